"""Who speaks now, and from where: hidden Markov models of a direction and an activity, which explain each other away.

A bin's direction has a complex angular central Gaussian distribution, about the noise or about the noise and one voice.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.dsp.search import descending
from hearsim.separation.array.head import N_DIRECTIONS, LearntHead
from hearsim.separation.filtering.cholesky import solve
from hearsim.separation.filtering.low_delay import N_BINS
from hearsim.separation.filtering.packed import FLOOR, products
from hearsim.signals import Array

N_VOICES, FRAME_S = 5, 0.008
N_RANKS, N_COSINES = 10, 64  # steps of the table, to a dimension and in all

# Tuned on the restaurant set's tuning scenes.
SNR, SHARE = 5.0, 0.3  # of a bin that a voice holds, and of the bins that it holds while it speaks
TEMPER = 0.3  # neighbouring bins and frames are not independent
BINS = (3, 100)
STARTS, NEWCOMER, STOPS = 0.02, 0.002, 0.03  # probabilities in each frame: for a known voice, for the free one, for all
DRIFTS, ROAMS = (0.015, 0.05), 0.1  # of a step aside, in silence and in speech, and of the free voice's going anywhere
APART, ANOTHER = 2, 4  # two voices are more than so many steps apart, and one that jumps further is another
PROMINENCE_S, RECENT_S, LEVEL_S = 0.4, 2.0, 1.0
LOUD = 1.5  # a bin has `SHARE` at so many times its usual power, and up to twice that if it is louder
_IMPORTANCE = np.interp(np.arange(N_BINS), [2, 3, 25, 35, 100, 101], [0, 1, 1, 0.2, 0.2, 0]).astype(np.float32) / 12


class Voices(NamedTuple):
    """One frame's findings, a row for each of `N_VOICES`.

    Attributes
    ----------
    activities
        The probability that the voice speaks.
    prominences
        How much of the sound it has held of late, where loud and low bins count most. A lone talker has about 1.
    masks : shape (N_VOICES + 1, N_BINS)
        The probability that it holds each bin. The last row is the noise's.
    powers, usual_powers, noise_powers : shape (N_BINS,)
        Whitened and for each dimension: the frame's, their mean, and what no voice's direction explains.
    """

    directions: Array
    activities: Array
    prominences: Array
    masks: Array
    powers: Array
    usual_powers: Array
    noise_powers: Array


@cache
def _table() -> Array:
    """A bin's likelihood ratio, by the rank of the noise and by its squared cosine with a direction."""
    ranks, cosines = np.arange(6 * N_RANKS + 1)[:, None] / N_RANKS, (np.arange(N_COSINES) + 0.5) / N_COSINES
    return ((1 - SNR / (1 + SNR) * cosines) ** -ranks / (1 + SNR)).astype(np.float32)


class VoiceTracker:
    """The voice that has been heard least of late is free to start anywhere."""

    def __init__(self, head: LearntHead) -> None:
        self._head, self._beliefs = head, np.zeros((N_VOICES, 2, N_DIRECTIONS))  # silent, and speaking
        self._beliefs[:, 0] = 1 / N_DIRECTIONS
        self._directions, self._activities = np.zeros(N_VOICES, int), np.zeros(N_VOICES)
        self._recent, self._level, self._n_frames = np.zeros((2, N_VOICES)), np.zeros(N_BINS, np.float32), 0

    def step(self, spectrum: Array) -> Voices:
        head, self._n_frames = self._head, self._n_frames + 1
        powers, ratios, cosines = _ratios(spectrum, head.root, head.sought, head.gains, head.ranks, _table())
        states = self._level, self._beliefs, self._directions, self._activities, self._recent
        return Voices(*_found(powers, ratios, cosines, head.ranks, self._n_frames, *states))


@kernel
def _found(
    powers: Array,
    ratios: Array,
    cosines: Array,
    ranks: Array,
    n_frames: int,
    level: Array,
    beliefs: Array,
    directions: Array,
    activities: Array,
    recent: Array,
) -> tuple[Array, ...]:
    """The fields of `Voices`. The last five arguments are renewed."""
    (shares, salience), before = _shares(powers, level, n_frames), directions.copy()
    _forward(ratios, shares, beliefs, directions, activities, descending(recent[1]))
    masks, missed = _masks(ratios, cosines, shares, directions, activities)
    for voice in range(N_VOICES):
        kept = 0.1 if (directions[voice] - before[voice] + ANOTHER) % N_DIRECTIONS > 2 * ANOTHER else 1.0
        prominence = np.float32(0)
        for f in range(N_BINS):
            prominence += masks[voice, f] * salience[f]
        for row, memory_s in enumerate((PROMINENCE_S, RECENT_S)):
            recent[row, voice] *= kept
            recent[row, voice] += FRAME_S / memory_s * (prominence - recent[row, voice])
    each = np.empty((3, N_BINS), np.float32)
    for f in range(N_BINS):
        each[0, f], each[1, f] = powers[f] / ranks[f], level[f] / ranks[f]
        each[2, f] = powers[f] * missed[f] / max(ranks[f] - 1 + masks[-1, f], 0.3)
    return directions.copy(), activities.copy(), recent[0].copy(), masks, each[0], each[1], each[2]


@kernel
def _shares(powers: Array, level: Array, n_frames: int) -> tuple[Array, Array]:
    """Renews each bin's usual `level`. Gives its prior of being a voice's, and what it adds to a voice's prominence."""
    shares, salience = np.empty_like(powers), np.empty_like(powers)
    for f, power in enumerate(powers):
        risen = min(power, 4 * level[f] + power / n_frames)  # a bang does not raise it for long
        level[f] += max(FRAME_S / LEVEL_S, 1 / n_frames) * (risen - level[f])
        shares[f] = 2 * SHARE * power / (power + LOUD * level[f])
        salience[f] = math.log1p(power / (level[f] + FLOOR)) * _IMPORTANCE[f]
    return shares, salience


@kernel
def _masks(ratios: Array, cosines: Array, shares: Array, directions: Array, activities: Array) -> tuple[Array, Array]:
    """Also gives the share of each bin's power that no voice's direction explains."""
    masks, missed = np.empty((N_VOICES + 1, N_BINS), np.float32), np.ones(N_BINS, np.float32)
    for f in range(N_BINS):
        masks[-1, f] = total = 1 - shares[f]
        for voice in range(N_VOICES):
            masks[voice, f] = activities[voice] * shares[f] * ratios[directions[voice], f]
            total += masks[voice, f]
        masks[-1, f] /= total
        for voice in range(N_VOICES):
            masks[voice, f] /= total
            missed[f] -= masks[voice, f] * cosines[directions[voice], f]
    return masks, missed


@kernel
def _ratios(
    spectrum: Array, root: Array, sought: Array, gains: Array, ranks: Array, table: Array
) -> tuple[Array, Array, Array]:
    """Each bin's whitened power, and for each direction its likelihood ratio and its squared cosine."""
    ratios, cosines, solved = np.empty_like(gains), np.empty_like(gains), spectrum.copy()
    solve(root, solved)
    powers, rows = products(spectrum.reshape(1, *spectrum.shape), solved)[0, 0], np.empty(N_BINS, np.uint32)
    for f in range(N_BINS):
        powers[f] += FLOOR
        rows[f] = N_COSINES * min(max(int(ranks[f] * N_RANKS + 0.5), 0), len(table) - 1)
    values, places = table.ravel(), np.empty(N_BINS, np.uint32)
    for d in range(len(gains)):
        beam = products(sought[d : d + 1], solved)[0]
        for f in range(N_BINS):
            cosine = (beam[0, f] ** 2 + beam[1, f] ** 2) / (gains[d, f] * powers[f] + FLOOR)
            cosines[d, f] = cosine if np.float32(0) <= cosine < np.float32(0.999) else np.float32(0.999)
            places[f] = rows[f] + np.uint32(np.int32(cosines[d, f] * np.float32(N_COSINES)))
        for f in range(N_BINS):
            ratios[d, f] = values[places[f]]
    return powers, ratios, cosines


@kernel
def _forward(ratios: Array, shares: Array, beliefs: Array, directions: Array, activities: Array, order: Array) -> None:
    for voice in order:
        others, is_free = np.ones(N_BINS, np.float32), np.ones(N_DIRECTIONS)
        for other in order:
            if other != voice:
                others += np.float32(activities[other]) * shares * (ratios[directions[other]] - np.float32(1))
                for step in range(-APART, APART + 1):
                    is_free[(directions[other] + step) % N_DIRECTIONS] *= 1 - activities[other]
        weights, old = shares / np.maximum(others, np.float32(0.2)), beliefs[voice].copy()
        start = NEWCOMER if voice == order[-1] else STARTS
        if voice == order[-1]:
            old[0] += ROAMS * (old[0].mean() - old[0])
        for d in range(N_DIRECTIONS):
            ratio, row, after = 1.0, ratios[d], (d + 1) % N_DIRECTIONS
            for f in range(BINS[0], BINS[1]):
                ratio *= np.float32(1) - shares[f] + weights[f] * row[f]
            silent = old[0, d] + DRIFTS[0] * (old[0, d - 1] + old[0, after] - 2 * old[0, d])
            speaking = old[1, d] + DRIFTS[1] * (old[1, d - 1] + old[1, after] - 2 * old[1, d])
            beliefs[voice, 0, d] = silent * (1 - start) + speaking * STOPS + 1e-12
            likelihood = math.exp(min(TEMPER * math.log(ratio), 30.0)) * (is_free[d] + 1e-6)
            beliefs[voice, 1, d] = (silent * start + speaking * (1 - STOPS)) * likelihood
        beliefs[voice] /= beliefs[voice].sum()
        activities[voice], directions[voice] = beliefs[voice, 1].sum(), np.argmax(beliefs[voice, 0] + beliefs[voice, 1])
