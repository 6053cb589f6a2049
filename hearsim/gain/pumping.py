"""Keeps the streams of a crowd from pumping.

A separator that finds no talker still passes whatever comes from some direction, so its gain rises and falls with the
voices there. While the front pair is as steady as only a crowd is, one gain on all streams makes their sum follow it.
That leaves each moment's ratio of the sounds alone, so a talker who is too soft to be noticed loses little.
"""

import math

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.jit import kernel, plain
from hearsim.signals import Array

HOP = 128
FAST, SLOW, SPREAD = (HOP / RATE_HZ / seconds for seconds in (0.012, 1.0, 3.0))

# Tuned on babble from three readers, with and without talkers.
CROWD_DB, TALKER_DB = 2.7, 3.4  # the SD of the front pair's level
STREAMS_DB = (7.0, 9.0)  # that of the streams' sum, which beyond this holds a talker whom the noise hides in front
MOST_DB = 6.0


class PumpingGuard:
    def __init__(self) -> None:
        # Of the streams' sum and of the front pair: this hop's energy, the power, and its level's mean and variance.
        self._levels, self._gains, self._n_heard = np.zeros((4, 2)), np.ones(2), 0
        self._levels[3] = TALKER_DB**2

    def gains(self, streams: Array, front: Array) -> Array:
        """For each sample of `streams` (n_streams, 2, n_samples), from the samples before it."""
        start, self._n_heard = self._n_heard, self._n_heard + front.shape[1]
        return _gains(plain(streams), plain(front), start, self._levels, self._gains)


@kernel
def _gains(streams: Array, front: Array, start: int, levels: Array, ends: Array) -> Array:
    gains = np.empty(front.shape[1], np.float32)
    for n in range(len(gains)):
        hop, phase = divmod(start + n, HOP)
        gains[n] = ends[0] + (ends[1] - ends[0]) * (phase + 1) / HOP
        for ear in range(2):
            total = np.float32(0)
            for stream in range(len(streams)):
                total += streams[stream, ear, n]
            levels[0, 0] += total**2
            levels[0, 1] += front[ear, n] ** 2
        if phase == HOP - 1:
            ends[0], ends[1] = ends[1], _next_gain(levels, hop)
    return gains


@kernel
def _next_gain(levels: Array, hop: int) -> float:
    energies, powers, means_db, variances = levels[0], levels[1], levels[2], levels[3]
    swings_db = np.zeros(2)
    for sound in (1, 0):
        powers[sound] += FAST * (energies[sound] - powers[sound])
        swings_db[sound] = 10 * math.log10(powers[sound] + 1e-4 * powers[1] + 1e-20) - means_db[sound]
        means_db[sound] += max(SLOW, 1 / (hop + 1)) * swings_db[sound]
        variances[sound] += SPREAD * (min(swings_db[sound] ** 2, (400, 100)[sound]) - variances[sound])
        energies[sound] = 0
    is_crowd = min(max((TALKER_DB - math.sqrt(variances[1])) / (TALKER_DB - CROWD_DB), 0), 1)
    is_crowd *= min(max((STREAMS_DB[1] - math.sqrt(variances[0])) / (STREAMS_DB[1] - STREAMS_DB[0]), 0), 1)
    return 10 ** (is_crowd * min(max(swings_db[1] - swings_db[0], -MOST_DB), MOST_DB) / 20)
