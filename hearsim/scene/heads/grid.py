"""Responses that were measured in some directions, standing in for all."""

import numpy as np
import scipy

from hearsim.dsp.filters import excerpt
from hearsim.signals import FRONT_PAIR, Array

N_TAPS = 192  # 12 ms hold the head, the pinnae and the shoulders
LEAD_TAPS = 24  # before the first arrival, for the ringing of a band-limited pulse
FADE_IN_TAPS, FADE_OUT_TAPS = 8, 32
UPSAMPLING = 8
MAX_GAP_DEG = 15.0  # a direction that is farther than this from every measured one lies outside the grid
PLANE_DEG = 2.0
LATERAL_WEIGHT = 20.0  # so that the angle between two directions only breaks ties between cones


class Grid:
    """Short versions of measured responses, looked up by direction.

    Parameters
    ----------
    directions : shape (n_directions, 3)
    responses : shape (n_directions, n_mics, n_taps)
    """

    def __init__(self, directions: Array, responses: Array) -> None:
        sideways = directions[:, 1]
        if min(sideways.max(), -sideways.min()) < np.sin(np.radians(PLANE_DEG)) and responses.shape[1] % 2 == 0:
            # Only one side was measured, and heads are nearly symmetric.
            directions = np.concatenate([directions, directions * [1, -1, 1]])
            responses = np.concatenate([responses, responses[:, np.arange(responses.shape[1]) ^ 1]])
        self._directions = directions
        self._is_flat = bool(np.abs(directions[:, 2]).max() < np.sin(np.radians(PLANE_DEG)))
        self._responses = shortened(responses)

        # A wave in the median plane reaches the ears as it passes the centre.
        off_centre = np.abs(directions[:, 1])
        median = self._responses[off_centre <= off_centre.min() + 0.01][:, FRONT_PAIR]
        self.centre_tap = float(first_peaks(median).mean())

    def toward(self, directions: Array) -> Array:
        """The nearest responses; outside the grid, the nearest on the same cone of confusion."""
        cosines = directions @ self._directions.T
        chosen = cosines.argmax(axis=1)
        outside = self._is_flat | (cosines.max(axis=1) < np.cos(np.radians(MAX_GAP_DEG)))
        off_cone = np.abs(_lateral(directions[outside])[:, None] - _lateral(self._directions))
        chosen[outside] = (LATERAL_WEIGHT * off_cone + np.arccos(np.clip(cosines[outside], -1, 1))).argmin(axis=1)
        return self._responses[chosen]


def shortened(responses: Array) -> Array:
    """The direct sound, without the delay that all directions share; shape (n_directions, n_mics, N_TAPS)."""
    # A percentile, since one faulty measurement must not move the window of all the others.
    start = int(np.percentile(_onsets(np.abs(responses).max(axis=1)), 5)) - LEAD_TAPS
    return excerpt(responses, start, start + N_TAPS) * _window()


def _lateral(directions: Array) -> Array:
    """The angle to the median plane, which sets the delay between the ears."""
    return np.arcsin(np.clip(directions[:, 1], -1, 1))


def _onsets(magnitudes: Array) -> Array:
    return (magnitudes >= magnitudes.max(axis=-1, keepdims=True) / 2).argmax(axis=-1)


def first_peaks(responses: Array) -> Array:
    """Where each response first peaks at half its greatest size or more, to a fraction of a tap."""
    fine = np.abs(scipy.signal.resample(responses, UPSAMPLING * responses.shape[-1], axis=-1))
    large = fine >= fine.max(axis=-1, keepdims=True) / 2
    return (large & (fine >= np.roll(fine, -1, axis=-1))).argmax(axis=-1) / UPSAMPLING


def _window() -> Array:
    taps = np.arange(N_TAPS) + 0.5
    return np.sin(np.pi / 2 * np.minimum(np.minimum(taps / FADE_IN_TAPS, taps[::-1] / FADE_OUT_TAPS), 1)) ** 2
