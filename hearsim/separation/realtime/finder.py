"""Keep track of the talkers: the sources found so far are refined, and challenged by a fresh start from M-NICA."""

import numpy as np
import scipy

from hearsim.dsp.statistics import correlations
from hearsim.separation.iva import SourceModel, cross_powers
from hearsim.separation.mnica import mnica_steps
from hearsim.separation.realtime.memory import BAND_BINS, Memory
from hearsim.separation.steps import Steps
from hearsim.signals import TINY, Array

MNICA_ITERATIONS = 30
N_ITERATIONS = 3
SAME_SOURCE = 0.55  # the envelopes of two parts of one voice mostly correlate by more, and those of two voices by less
SAME_VECTOR = 1e-3  # steering vectors that differ by less are the same


class TalkerFinder:
    """Finds the talkers in a memory, and gives each the output that they had before."""

    def __init__(self, n_mics: int, n_talkers: int) -> None:
        self.n_talkers = n_talkers
        # The likelihood ignores level, so a soft but isolated noise can take a talker's place. A spare absorbs it.
        self._n_sources = min(n_talkers + 1, n_mics)
        self._sources = self._talkers = np.empty((0, n_mics, BAND_BINS), complex)  # their demixers
        self._steering_vectors = np.zeros((n_talkers, n_mics, BAND_BINS), complex)
        self._n_updates = 0

    def update(self, memory: Memory) -> Steps[dict[int, Array]]:
        """By output, its talker's power in each short frame. An output for which no talker is found is left out."""
        model = SourceModel(memory.sparse_short)
        yield
        self._sources = yield from self._most_likely(model, memory)
        talkers = yield from _refit(model, (yield from _distinct(model, self._sources))[: self.n_talkers])
        if len(talkers) < len(self._talkers):  # in a room, the parts of a loud talker can crowd out one who has paused
            talkers = max(talkers, (yield from _refit(model, self._talkers)), key=len)
        self._talkers = talkers
        outputs = self._assign(np.stack([cross_powers(model.cov, demixer)[0] for demixer in talkers]))
        return dict(zip(outputs, (yield from model.powers(talkers)), strict=True))

    def _most_likely(self, model: SourceModel, memory: Memory) -> Steps[Array]:
        """The sources so far, or those that M-NICA finds in the band whose turn it is."""
        energies = memory.energies[self._n_updates % len(memory.energies)]
        self._n_updates += 1
        fresh = yield from _settle(model, (yield from mnica_steps(energies, self._n_sources, MNICA_ITERATIONS)))
        if len(self._sources) == 0:
            return fresh
        carried = yield from model.fit((yield from model.powers(self._sources)), n_iterations=N_ITERATIONS)
        return fresh if (yield from model.cost(fresh)) < (yield from model.cost(carried)) else carried

    def _assign(self, vectors: Array) -> list[int]:
        """Each talker gets the output whose last talker's steering vectors were most like theirs."""
        vectors = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + TINY)
        alike = np.abs(np.einsum("kmf,omf->kof", vectors.conj(), self._steering_vectors)) ** 2
        outputs = scipy.optimize.linear_sum_assignment(np.log(1 - alike + SAME_VECTOR).mean(axis=2))[1]
        self._steering_vectors[outputs] = vectors
        return outputs.tolist()


def _settle(model: SourceModel, powers: Array) -> Steps[Array]:
    """Fit twice: the second time, bins start from better powers, and those that went to the wrong source return."""
    demixers = yield from model.fit(powers, n_iterations=N_ITERATIONS)
    return (yield from model.fit((yield from model.powers(demixers)), n_iterations=N_ITERATIONS))


def _refit(model: SourceModel, demixers: Array) -> Steps[Array]:
    """Fit these sources without any others. Where two prove to be one, fit again, so that it becomes whole."""
    while True:
        fitted = yield from _settle(model, (yield from model.powers(demixers)))
        demixers = yield from _distinct(model, fitted)
        if len(demixers) == len(fitted):
            return demixers


def _distinct(model: SourceModel, demixers: Array) -> Steps[Array]:
    """The demixers, loudest first, without those whose source is part of a louder one.

    With more sources than talkers, a fit splits a talker by frequency, and the parts rise and fall together.
    """
    demixers = model.loudest_first(demixers)
    envelopes = np.sqrt((yield from model.powers(demixers)))
    alike = correlations(envelopes, envelopes)
    kept: list[int] = []
    for source in range(len(demixers)):
        if np.all(alike[source, kept] < SAME_SOURCE):
            kept.append(source)
    return demixers[kept]
