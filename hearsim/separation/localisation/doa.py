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
N_FIELDS = len(SILENCE)


class DoaEstimator:
    def __init__(self, geometry: Geometry) -> None:
        self._tables, self._whitener = _tables(geometry), Whitener(geometry, BINS)
        self._past = np.zeros(BINS.stop - BINS.start, np.float32)
        self._recent, self._n_heard = np.zeros((3, round(BACKGROUND_S / FRAME_S))), 0

    def hear(self, spectrum: Array) -> Doa:
        return self.hear_each(spectrum[None])[0]

    def hear_each(self, spectra: Array) -> list[Doa]:
        """Frames that come together take less time each."""
        doas, heard = [SILENCE] * len(spectra), [frame for frame in range(len(spectra)) if peak(spectra[frame])]
        if heard:
            spectra = spectra if len(heard) == len(spectra) else spectra[heard]
            directions = np.array([self._whitener.direction_of(spectra[row]) for row in range(len(heard))])
            found = _doas(spectra, directions, *self._tables, self._past, self._recent, self._n_heard)
            self._n_heard += len(heard)
            for frame, fields in zip(heard, found.tolist(), strict=True):
                doas[frame] = Doa(*fields)
        return doas


def estimate_doas(audio: Array, channels: list[int], wind: RecordingWind | None = None) -> list[Doa] | None:
    """One for each frame, or None if these cannot be a hearing aid's microphones. `wind` hears the same frames."""
    chunks = FRAMES.analyse(audio) if wind is None else wind.overhearing(FRAMES.analyse(audio))
    if not can_follow(len(audio), channels):
        deque(chunks if wind else (), maxlen=0)
        return None
    estimator = DoaEstimator(nominal_geometry(tuple(channels)))
    are_all = channels == [*range(len(audio))]
    return [doa for _, some in chunks for doa in estimator.hear_each(some if are_all else some.take(channels, axis=1))]


@kernel
def _doas(
    spectra: Array,
    directions: Array,
    vectors: Array,
    means: Array,
    variances: Array,
    past: Array,
    recent: Array,
    n_heard: int,
) -> Array:
    """Each frame's fields of a `Doa`. `past` is renewed."""
    weights, totals = np.empty((len(spectra), len(past)), np.float32), np.zeros(len(spectra))
    for frame in range(len(spectra)):
        power = squared_norm(spectra[frame])[FIRST_BIN:]
        for f in range(len(past)):
            weights[frame, f] = power[f] / (power[f] + ONSET_MARGIN * past[f])
            past[f] += (1 - ONSET_KEPT) * (power[f] - past[f])
            totals[frame] += power[f]
    scores, doas = _scores(vectors, means, directions, weights), np.empty((len(spectra), N_FIELDS))
    for frame in range(len(spectra)):
        found, level_db = _peak(scores[frame], means, variances, weights[frame]), 10 * math.log10(totals[frame])
        for field, value in enumerate(_doa(found, level_db, spectra.shape[1] == 2, recent, n_heard + frame)):
            doas[frame, field] = value
    return doas


@kernel
def _doa(found: tuple[float, ...], level_db: float, is_pair: bool, recent: Array, n_heard: int) -> tuple[float, ...]:
    azimuth_deg, strength, fit, mirror = found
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
def _peak(scores: Array, means: Array, variances: Array, weights: Array) -> tuple[float, float, float, float]:
    """Its azimuth, strength and fit, and the strength at its mirror image."""
    best, most, variance = scores.argmax(), 1e-9, 1e-9
    for f in range(len(weights)):
        most += weights[f] * (1 - means[f, best])
        variance += variances[f] * weights[f] ** 2
    spread = math.sqrt(variance)
    before, peak, after = float(scores[best - 1]), float(scores[best]), float(scores[(best + 1) % len(scores)])
    azimuth_deg = STEP_DEG * (best + (before - after) / 2 / (before - 2 * peak + after - 1e-9))
    mirror = scores[round((180 - azimuth_deg) / STEP_DEG) % len(scores)]
    return float(azimuth_deg), peak / spread, peak / most, mirror / spread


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
def _scores(vectors: Array, means: Array, directions: Array, weights: Array) -> Array:
    """By frame and azimuth, the weighted sum over bins of cos⁶ of the angle to its steering vector, less its mean.

    The vectors do not fit the processor's cache, so each bin's serve all frames at once.
    """
    n_bins, n_mics, _, n_azimuths = vectors.shape
    scores = np.zeros((len(directions), n_azimuths), np.float32)
    re, im = np.zeros(n_azimuths, np.float32), np.zeros(n_azimuths, np.float32)
    for f, frame in np.ndindex(n_bins, len(directions)):
        for mic in range(0, n_mics, 3):  # three at a time spare traffic to and from the sums
            second, third = min(mic + 1, n_mics - 1), min(mic + 2, n_mics - 1)
            x_re, x_im = directions[frame, mic, 0, f], directions[frame, mic, 1, f]
            has_second, has_third = np.float32(second > mic), np.float32(third > second)
            y_re, y_im = has_second * directions[frame, second, 0, f], has_second * directions[frame, second, 1, f]
            z_re, z_im = has_third * directions[frame, third, 0, f], has_third * directions[frame, third, 1, f]
            for n in range(n_azimuths):
                a_re, b_re, c_re = vectors[f, mic, 0, n], vectors[f, second, 0, n], vectors[f, third, 0, n]
                a_im, b_im, c_im = vectors[f, mic, 1, n], vectors[f, second, 1, n], vectors[f, third, 1, n]
                re[n] += a_re * x_re + a_im * x_im + b_re * y_re + b_im * y_im + c_re * z_re + c_im * z_im
                im[n] += a_re * x_im - a_im * x_re + b_re * y_im - b_im * y_re + c_re * z_im - c_im * z_re
        weight = weights[frame, f]
        for n in range(n_azimuths):
            match = re[n] * re[n] + im[n] * im[n]
            scores[frame, n] += weight * (match * match * match - means[f, n])
            re[n] = im[n] = 0
    return scores
