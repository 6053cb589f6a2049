"""The one direction from which most of a frame's new sound comes. Talkers take turns at this many times a second."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.following.geometry import Geometry
from hearsim.separation.following.packed import unpacked
from hearsim.signals import Array

BINS = slice(12, 240)  # 190 to 3750 Hz: above, real heads part from the sphere
STEP_DEG = 3
ONSET_KEPT, ONSET_MARGIN = 0.4, 2.0  # a bin counts where it rises above its recent past, as direct sound does
LEVEL_KEPT = 0.99  # about 3 s
LOUD_SHARE = 0.15  # of the recent level: a frame below this may hold only background
N_DIFFUSE_DRAWS = 64
SENSOR_NOISE = 1e-3


class Bearing(NamedTuple):
    """
    Attributes
    ----------
    strength, mirror_strength
        Of the peak, and of its mirror image between front and back, in SDs of what diffuse sound would give.
    fit
        The strength as a share of what a lone talker at the nominal sphere would give.
    loudness
        Near 1 in a frame with speech, and near 0 in a pause.
    """

    azimuth_deg: float
    strength: float
    mirror_strength: float
    fit: float
    loudness: float


SILENCE = Bearing(0.0, 0.0, 0.0, 0.0, 0.0)


class Localiser:
    def __init__(self, geometry: Geometry) -> None:
        self._vectors, self._means, self._variances = _tables(geometry)
        self._past, self._level = np.zeros(len(self._means), np.float32), 0.0

    def hear(self, power: Array, direction: Array) -> Bearing:
        """From a frame's power in each bin, and its `Geometry.direction_of`."""
        power = power[BINS]
        weights = power / (power + ONSET_MARGIN * self._past)
        self._past += (1 - ONSET_KEPT) * (power - self._past)
        level = float(power.sum())
        self._level += (1 - LEVEL_KEPT) * (level - self._level)

        spread = np.sqrt(float(self._variances @ weights**2) + 1e-9)
        scores = _scores(self._vectors, direction, weights, BINS.start) - weights @ self._means
        best = int(scores.argmax())
        before, peak, after = scores.take([best - 1, best, best + 1], mode="wrap").tolist()
        azimuth_deg = STEP_DEG * (best + (before - after) / 2 / (before - 2 * peak + after - 1e-9))
        mirror = float(scores[round((180 - azimuth_deg) / STEP_DEG) % len(scores)])
        fit = peak / (float(weights @ (1 - self._means[:, best])) + 1e-9)
        return Bearing(azimuth_deg, peak / spread, mirror / spread, fit, level / (level + LOUD_SHARE * self._level))


@cache
def _tables(geometry: Geometry) -> tuple[Array, Array, Array]:
    """Steering vectors with directions innermost, and the mean and variance of a bin's score in diffuse sound."""
    vectors = np.ascontiguousarray(geometry.steering_vectors[::STEP_DEG, ..., BINS].transpose(3, 1, 2, 0))
    values, modes = np.linalg.eigh(geometry.diffuse[BINS])
    draws = np.random.default_rng(0).standard_normal((len(values), geometry.n_mics, N_DIFFUSE_DRAWS, 2)) @ [1, 1j]
    heard = unpacked(geometry.whitener[..., BINS]).T @ (modes * np.sqrt(values + SENSOR_NOISE)[:, None]) @ draws
    heard = (heard / np.linalg.norm(heard, axis=1, keepdims=True)).astype(np.complex64)
    scores = np.abs(heard.conj().mT @ unpacked(vectors)) ** 6
    return vectors, scores.mean(axis=1), scores.var(axis=1).mean(axis=1)


@kernel
def _scores(vectors: Array, direction: Array, weights: Array, first_bin: int) -> Array:
    """For each azimuth, the weighted sum over bins of cos⁶ of the angle to its steering vector."""
    n_bins, n_mics, _, n_azimuths = vectors.shape
    scores, re, im = (
        np.zeros(n_azimuths, np.float32),
        np.empty(n_azimuths, np.float32),
        np.empty(n_azimuths, np.float32),
    )
    for f in range(n_bins):
        re[:] = 0
        im[:] = 0
        for mic in range(n_mics):
            y_re, y_im, a = direction[mic, 0, first_bin + f], direction[mic, 1, first_bin + f], vectors[f, mic]
            for n in range(n_azimuths):
                re[n] += a[0, n] * y_re + a[1, n] * y_im
                im[n] += a[0, n] * y_im - a[1, n] * y_re
        for n in range(n_azimuths):
            match = re[n] * re[n] + im[n] * im[n]
            scores[n] += weights[f] * match * match * match
    return scores
