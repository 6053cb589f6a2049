"""A multiband compressor's detector: each band's level, and the gain that a curve gives for it."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.filters import filtered_sample
from hearsim.dsp.jit import kernel, plain
from hearsim.fitting.base import BANDS_HZ, HOP
from hearsim.hearing.audiograms import SPEECH_DB, SPEECH_DB_SPL, THIRDS_HZ
from hearsim.signals import Array, decibels

EDGES_HZ = np.array([125, *np.sqrt(np.multiply(BANDS_HZ[1:], BANDS_HZ[:-1])), 7500])
LOWEST_DB_SPL = 0.0
# What lies this far above the level that has lasted is a brief sound, and is released quickly. Tuned on bangs in noise:
# any quicker, and loud speech drives the limiter harder.
BRIEF_DB, LASTING_MS, BRIEF_RELEASE_MS = 3.0, 500.0, 19.0


def speech_levels_db(level_db_spl: float = 65.0) -> Array:
    """Of standard speech in each band."""
    frequencies_hz = np.arange(*EDGES_HZ[[0, -1]])
    powers = 10 ** (np.interp(np.log(frequencies_hz), np.log(THIRDS_HZ), SPEECH_DB) / 10)
    return decibels(np.histogram(frequencies_hz, EDGES_HZ, weights=powers)[0]) + level_db_spl - SPEECH_DB_SPL


class Compressor:
    """`curve` turns levels in dB SPL (..., 2, n_bands) into gains. It starts as if it had heard speech at 65 dB."""

    def __init__(
        self,
        curve: Callable[[Array], Array],
        full_scale_db_spl: float,
        *,
        attack_ms: float,
        release_ms: float,
        linked: bool,
    ) -> None:
        self._curve, self._full_scale_db_spl, self._linked = curve, float(full_scale_db_spl), linked
        bands_hz = np.column_stack([EDGES_HZ[:-1], EDGES_HZ[1:]])
        self._sections = np.array(
            [scipy.signal.butter(3, each, "bandpass", fs=RATE_HZ, output="sos") for each in bands_hz]
        )
        self._states = np.zeros((2, *self._sections.shape[:2], 2))
        self._levels_db = np.tile(speech_levels_db(), (2, 2, 1))  # the level, and the lasting one
        times_ms = np.array([attack_ms, release_ms, LASTING_MS, min(BRIEF_RELEASE_MS, release_ms)])
        self._rates = (1 - np.exp(-1000 * HOP / RATE_HZ / times_ms)).tolist()

    def process(self, ears: Array) -> Array:
        levels_db = _levels_db(plain(ears), self._sections, self._states, self._full_scale_db_spl, self._linked)
        _smooth(levels_db, self._levels_db, *self._rates)
        return self._curve(levels_db)


@kernel
def _levels_db(ears: Array, sections: Array, states: Array, full_scale_db_spl: float, linked: bool) -> Array:
    levels_db = np.full((ears.shape[1], 2, len(sections)), 1e-30)
    for hop, powers in enumerate(levels_db):
        for n in range(ears.shape[2]):  # bands innermost, so that no sample waits for the one before
            for ear in range(2):
                for band in range(len(sections)):
                    powers[ear, band] += filtered_sample(ears[ear, hop, n], sections[band], states[ear, band]) ** 2
        for band in range(len(sections)):
            louder = max(powers[0, band], powers[1, band])
            for ear in range(2):
                level_db = 10 * math.log10((louder if linked else powers[ear, band]) / ears.shape[2])
                powers[ear, band] = max(level_db + full_scale_db_spl, LOWEST_DB_SPL)
    return levels_db


@kernel
def _smooth(levels_db: Array, states_db: Array, rise: float, fall: float, settle: float, quick_fall: float) -> None:
    """The level falls quickly after a brief sound, so that a bang leaves no hole in what follows."""
    for now_db in levels_db:
        for ear in range(2):
            for band in range(now_db.shape[1]):
                level_db, lasting_db = states_db[0, ear, band], states_db[1, ear, band]
                change_db = now_db[ear, band] - level_db
                if change_db > 0:
                    level_db += rise * change_db
                else:
                    brief_db = min(level_db - lasting_db - BRIEF_DB, -change_db)
                    level_db -= max(-fall * change_db, quick_fall * brief_db)
                states_db[1, ear, band] = min(lasting_db + settle * (level_db - lasting_db), level_db)
                now_db[ear, band] = states_db[0, ear, band] = level_db
