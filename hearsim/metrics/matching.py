"""Which stream holds which talker at each moment."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import scipy

from hearsim.dsp.statistics import standardise
from hearsim.signals import Array, Signal

STEP_S = 0.5
TREND_S = 2.0
SWAP_COST_S = 3.0
"""A swap must add as much correlation as one perfectly separated talker gives in this time."""


@dataclass(frozen=True)
class Matching:
    """`streams` (n_talkers, n_steps) has each talker's stream in each half second. The last column holds on."""

    streams: Array

    def at(self, times_s: Array | float) -> Array:
        """Shape (n_talkers, n_times), or (n_talkers,) for one time."""
        return self.streams[:, np.clip(np.asarray(times_s) // STEP_S, 0, self.streams.shape[1] - 1).astype(int)]

    @property
    def n_swaps(self) -> int:
        return int(np.diff(self.streams).any(axis=0).sum())


def match_over_time(streams: Signal, talkers: Signal) -> Matching:
    """The sequence of one-to-one matches whose energy envelopes agree most, less a cost for each swap (Viterbi).

    Envelopes are scaled once for the whole scene, so a pause, or a faint leak into an empty stream, decides nothing.
    """
    step, n_samples = round(STEP_S * streams.rate_hz), min(streams.n_samples, talkers.n_samples)
    heard, said = (_fluctuations(each, n_samples // step * step) for each in (streams, talkers))
    agreement = np.einsum("jsn,isn->sij", *(each.reshape(len(each), -1, step) for each in (heard, said)))
    rows = range(len(heard))  # with too few streams, talkers share them
    matches = np.array([*permutations(rows, len(said))] or [*product(rows, repeat=len(said))])
    totals, leaders, stays = np.zeros(len(matches)), [], []
    for of_step in agreement / streams.rate_hz:
        leaders.append(totals.argmax())
        stays.append(totals >= totals.max() - SWAP_COST_S)
        totals = np.maximum(totals, totals.max() - SWAP_COST_S) + of_step[np.arange(len(said)), matches].sum(axis=1)
    chosen = [totals.argmax()]
    for leader, stay in zip(leaders[:0:-1], stays[:0:-1], strict=True):
        chosen.append(chosen[-1] if stay[chosen[-1]] else leader)
    return Matching(matches[chosen[::-1]].T)


def _fluctuations(energies: Signal, n_samples: int) -> Array:
    amplitudes = np.sqrt(np.nan_to_num(energies.data[:, :n_samples], posinf=0).clip(0), dtype=float)
    return standardise(amplitudes - scipy.ndimage.uniform_filter1d(amplitudes, round(TREND_S * energies.rate_hz)))
