"""Filters that follow movement, as causal taps."""

import numpy as np
import scipy

from hearsim.separation.following.filters import FollowingFilters
from hearsim.separation.following.geometry import FRAMES, nominal_geometry
from hearsim.separation.following.packed import packed, unpacked
from hearsim.separation.realtime.clock import DELAY
from hearsim.separation.realtime.design import N_TAPS
from hearsim.separation.realtime.learner import MUTED
from hearsim.separation.realtime.watch import Course
from hearsim.separation.steps import Steps
from hearsim.signals import Array

RECENT_S, STEADINESS = 0.15, 1.0
N_USED_TAPS, RISE_TAPS, FALL_TAPS = 512, 16, 64
"""These filters null a range of directions, and not deeply, so cutting their responses short costs under 0.5 dB."""

_TAPS = np.arange(N_USED_TAPS)
WINDOW = np.minimum(np.minimum((_TAPS + 1) / RISE_TAPS, (N_USED_TAPS - _TAPS) / FALL_TAPS), 1).astype(np.float32)


def spectrum_of(frame: Array) -> Array:
    """Of a frame's samples (n_mics, frame_length), without any offset. One that is muted or not finite has zeros."""
    if not np.isfinite(frame).all() or np.ptp(frame, axis=1).max() < MUTED:
        frame = np.zeros_like(frame)
    return packed(scipy.fft.rfft((frame - frame.mean(axis=1, keepdims=True)) * FRAMES.window))


class FollowingTaps:
    """The taps depend on the frames and their courses alone, so they can be made again from those."""

    def __init__(self, n_mics: int, n_talkers: int, *, mu: float) -> None:
        geometry = nominal_geometry(tuple(range(n_mics)))
        self._filters = FollowingFilters(geometry, n_talkers, mu=mu, recent_s=RECENT_S, steadiness=STEADINESS)

    def step(self, spectrum: Array, course: Course) -> Steps[Array | None]:
        if not spectrum.any():
            return None
        weights = yield from self._filters.step(spectrum, course.azimuths_deg, course.lostness)
        if not course.in_use:
            return None
        yield
        weights[..., 0] = 0  # an offset is to be expected, and stopped
        by_stream = weights.reshape(-1, 2, *weights.shape[1:])[course.tracks].reshape(weights.shape)
        taps = np.zeros((*weights.shape[:2], N_TAPS), np.float32)
        taps[..., :N_USED_TAPS] = scipy.fft.irfft(unpacked(by_stream))[..., DELAY - _TAPS] * WINDOW
        return taps
