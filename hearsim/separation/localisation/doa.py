"""The direction of arrival (DOA) of most of a frame's new sound. Talkers take turns at it many times a second."""

import math
from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.dsp.statistics import peak
from hearsim.separation.array.geometry import Geometry, Whitener, can_follow, nominal_geometry
from hearsim.separation.array.wind import RecordingWind
from hearsim.separation.filtering.frames import FRAME_S, FRAMES
from hearsim.separation.filtering.packed import squared_norm, unpacked
from hearsim.signals import Array

BINS = slice(12, 240)  # 190 to 3750 Hz: above, real heads part from the sphere
FIRST_BIN, STEP_DEG, LEAST_CERTAINTY = BINS.start, 3, 1e-6

# Tuned on moving talkers, in quiet and in rooms.
ONSET_KEPT, ONSET_MARGIN = 0.4, 2.0  # a bin counts where it rises above its recent past, as direct sound does
CERTAIN = (5.0, 1.5)  # the middle and the width of the logistic curve from strength to certainty
PROMINENT_DB = (8.0, 2.0)  # likewise, from the level above the background
BACKGROUND_S, BACKGROUND_SHARE = 10.24, 0.2  # the softest of the recent frames


class Doa(NamedTuple):
    """
    Attributes
    ----------
    strength
        Of the peak, in SDs of what diffuse sound would give.
    fit
        The peak as a share of what a lone talker at the nominal sphere would give.
    prominence_db
        The frame's level above the background.
    certainty, mirrored
        The probability that the peak is a talker, and if so, that front and back are confused.
    """

    azimuth_deg: float
    strength: float
    fit: float
    prominence_db: float
    certainty: float
    mirrored: float
    level_db: float = -300.0


SILENCE = Doa(0.0, 0.0, 0.0, 0.0, LEAST_CERTAINTY, 0.5)


class DoaEstimator:
    def __init__(self, geometry: Geometry) -> None:
        self._tables, self._whitener = _tables(geometry), Whitener(geometry, BINS)
        self._past = np.zeros(BINS.stop - BINS.start, np.float32)
        self._recent, self._n_heard = np.zeros((3, round(BACKGROUND_S / FRAME_S))), 0

    def hear(self, spectrum: Array) -> Doa:
        if not peak(spectrum):
            return SILENCE
        direction, self._n_heard = self._whitener.direction_of(spectrum), self._n_heard + 1
        return Doa(*_doa(spectrum, direction, *self._tables, self._past, self._recent, self._n_heard - 1))


def estimate_doas(audio: Array, channels: list[int], wind: RecordingWind | None = None) -> list[Doa] | None:
    """One for each frame, or None if these cannot be a hearing aid's microphones. `wind` hears the same frames."""
    chunks = FRAMES.analyse(audio) if wind is None else wind.overhearing(FRAMES.analyse(audio))
    if not can_follow(len(audio), channels):
        deque(chunks if wind else (), maxlen=0)
        return None
    estimator = DoaEstimator(nominal_geometry(tuple(channels)))
    are_all = channels == [*range(len(audio))]
    return [estimator.hear(each) for _, some in chunks for each in (some if are_all else some.take(channels, axis=1))]


@kernel
def _doa(
    spectrum: Array,
    direction: Array,
    vectors: Array,
    means: Array,
    variances: Array,
    past: Array,
    recent: Array,
    n_heard: int,
) -> tuple[float, ...]:
    power, is_pair = squared_norm(spectrum)[FIRST_BIN : FIRST_BIN + len(past)], len(spectrum) == 2
    azimuth_deg, strength, fit, mirror, level_db = _peak(vectors, means, variances, direction, power, past)
    # To one pair of microphones, diffuse sound often seems to come from the side, which needs twice the strength.
    at_the_side = is_pair * math.sin(math.radians(azimuth_deg)) ** 4
    certainty = 0.99 * logistic(strength - CERTAIN[0] * at_the_side, CERTAIN)
    # Fans and distant voices have DOAs too. Where the soft frames show that, only loud ones are trusted.
    prominence_db, floor_strength = _against_background(recent, n_heard, level_db, strength)
    directional = min(max(floor_strength / CERTAIN[0] - 1, 0), 1)
    prominent = 0.9 * logistic(prominence_db, PROMINENT_DB)
    certainty = max(certainty * (1 - directional * (1 - prominent)), LEAST_CERTAINTY)
    mirrored = 0.5 if is_pair else 0.01 + 0.49 * math.exp((mirror - strength) / 2)
    return azimuth_deg, strength, fit, prominence_db, certainty, mirrored, level_db


@kernel
def logistic(value: float, middle_and_width: tuple[float, float]) -> float:
    return (1 + math.tanh((value - middle_and_width[0]) / middle_and_width[1] / 2)) / 2


@kernel
def _peak(
    vectors: Array, means: Array, variances: Array, direction: Array, power: Array, past: Array
) -> tuple[float, float, float, float, float]:
    """Its azimuth, strength and fit, the strength at its mirror image, and the frame's level. `past` is renewed."""
    weights, variance, total = np.empty(len(power), np.float32), 1e-9, 0.0
    for f in range(len(power)):
        weights[f] = power[f] / (power[f] + ONSET_MARGIN * past[f])
        past[f] += (1 - ONSET_KEPT) * (power[f] - past[f])
        variance += variances[f] * weights[f] ** 2
        total += power[f]
    scores, spread = _scores(vectors, means, direction, weights), math.sqrt(variance)
    best, most = scores.argmax(), 1e-9
    for f in range(len(power)):
        most += weights[f] * (1 - means[f, best])
    before, peak, after = float(scores[best - 1]), float(scores[best]), float(scores[(best + 1) % len(scores)])
    azimuth_deg = STEP_DEG * (best + (before - after) / 2 / (before - 2 * peak + after - 1e-9))
    mirror = scores[round((180 - azimuth_deg) / STEP_DEG) % len(scores)]
    return float(azimuth_deg), peak / spread, peak / most, mirror / spread, 10 * math.log10(total)


@kernel
def _against_background(recent: Array, n_heard: int, level_db: float, strength: float) -> tuple[float, float]:
    """The frame's prominence, and the background's strength. The frame joins `recent`: levels, strengths and ranks."""
    levels_db, strengths, ranks = recent[0], recent[1], recent[2]
    slot, n_kept = n_heard % len(ranks), min(n_heard + 1, len(ranks))
    old_rank, rank = ranks[slot] if n_heard >= len(ranks) else np.inf, 0
    levels_db[slot] = np.inf
    for frame in range(n_kept):
        ranks[frame] += (levels_db[frame] > level_db) - (ranks[frame] > old_rank)
        rank += levels_db[frame] <= level_db
    levels_db[slot], strengths[slot], ranks[slot] = level_db, strength, rank
    n_soft, floor_db, floor_strength = math.ceil(BACKGROUND_SHARE * n_kept), 0.0, 0.0
    for frame in range(n_kept):
        floor_db += levels_db[frame] * (ranks[frame] < n_soft)
        floor_strength += strengths[frame] * (ranks[frame] < n_soft)
    return level_db - floor_db / n_soft, floor_strength / n_soft


@cache
def _tables(geometry: Geometry) -> tuple[Array, Array, Array]:
    """Steering vectors with directions innermost, and the mean and variance of a bin's score in diffuse sound.

    Those come from random draws, with the microphones' own noise 30 dB down.
    """
    vectors = np.ascontiguousarray(geometry.steering_vectors[::STEP_DEG, ..., BINS].transpose(3, 1, 2, 0))
    values, modes = np.linalg.eigh(geometry.diffuse[BINS])
    draws = np.random.default_rng(0).standard_normal((len(values), geometry.n_mics, 64, 2)) @ [1, 1j]
    heard = unpacked(geometry.whitener[..., BINS]).T @ (modes * np.sqrt(values + 1e-3)[:, None]) @ draws
    heard = (heard / np.linalg.norm(heard, axis=1, keepdims=True)).astype(np.complex64)
    matches = heard.conj().mT @ unpacked(vectors)
    scores = matches.real**2 + matches.imag**2
    scores *= scores**2
    return vectors, scores.mean(axis=1), scores.var(axis=1).mean(axis=1)


@kernel
def _scores(vectors: Array, means: Array, direction: Array, weights: Array) -> Array:
    """For each azimuth, the weighted sum over bins of cos⁶ of the angle to its steering vector, less its mean."""
    n_bins, n_mics, _, n_azimuths = vectors.shape
    scores = np.zeros(n_azimuths, np.float32)
    re, im = np.zeros_like(scores), np.zeros_like(scores)
    for f in range(n_bins):
        for mic in range(0, n_mics, 2):  # two at a time halve the traffic to and from the sums
            other = min(mic + 1, n_mics - 1)
            y_re, y_im, a = direction[mic, 0, f], direction[mic, 1, f], vectors[f, mic]
            is_second, b = np.float32(other > mic), vectors[f, other]
            z_re, z_im = is_second * direction[other, 0, f], is_second * direction[other, 1, f]
            for n in range(n_azimuths):
                re[n] += a[0, n] * y_re + a[1, n] * y_im + b[0, n] * z_re + b[1, n] * z_im
                im[n] += a[0, n] * y_im - a[1, n] * y_re + b[0, n] * z_im - b[1, n] * z_re
        for n in range(n_azimuths):
            match = re[n] * re[n] + im[n] * im[n]
            scores[n] += weights[f] * (match * match * match - means[f, n])
            re[n] = im[n] = 0
    return scores
