"""Fixed filters for a causal aid: remember what is heard, and every few seconds turn it into new taps."""

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.search import best_columns
from hearsim.separation.bss.bandwise import band_filters
from hearsim.separation.bss.iva import SourceModel, cross_powers
from hearsim.separation.bss.memory import BAND_BINS, LONG, SHORT_PER_LONG, Memory, in_long_frames
from hearsim.separation.bss.novelty import Novelty
from hearsim.separation.bss.search import TalkerSearch
from hearsim.separation.filtering.design import bounded_fir, limited
from hearsim.separation.filtering.frames import FRAMES, is_audible
from hearsim.separation.filtering.scheduling import DELAY, History, Steps
from hearsim.signals import FRONT_PAIR, TINY, Array

HOP = SHORT_PER_LONG * FRAMES.hop

# Tuned on two still talkers.
N_TAPS = 1024  # 64 ms, nearly all of it on the causal side, for a room's early reflections
FIRST_UPDATE = round(3 * RATE_HZ / HOP)  # frames; only after twice as many has a talker made all their sounds
RENEWED = 0.3  # an update is due when this share of the memory is new: any sooner, it would change little


class Learner:
    """Call `work` for every step.

    Attributes
    ----------
    taps : shape (2 n_talkers, n_mics, N_TAPS)
        New ones, until they are taken.
    is_paused
        While it is set, nothing is remembered.
    learnt_s
        How much of the present pose the last taps were learnt from.
    """

    def __init__(self, n_mics: int, n_talkers: int, *, mu: float, memory_s: float) -> None:
        self.history, self._n_talkers, self._mu = History(n_mics, 16), n_talkers, mu  # more than the longest update
        self._memory = Memory(n_mics, max(round(memory_s * RATE_HZ / HOP), FIRST_UPDATE))
        self._search, self._novelty = TalkerSearch(n_talkers, n_growing=0), Novelty()
        self._steering_vectors = np.zeros((n_talkers, n_mics, len(self._memory.sparse_short.spectra)), complex)
        self._frame_start, self._n_updates, self._due, self._all_found = 0, 0, FIRST_UPDATE, False
        self._restart_at: int | None = None
        self.taps: Array | None = None
        self.is_paused, self.learnt_s = False, 0.0
        self.work = self._run().__next__

    def start_again(self, past_s: float) -> None:
        """Forget all but the last seconds, whether or not they were heard in a pause."""
        self._restart_at, self.learnt_s = max(self.history.n_heard - round(past_s * RATE_HZ), 0), 0.0

    def _run(self) -> Steps[None]:
        """Frames wait while an update runs, so that it sees one memory throughout."""
        while True:
            if self._restart_at is not None:
                self._frame_start, self._restart_at, self._memory.n_added = self._restart_at, None, 0
                self._due, self._novelty = FIRST_UPDATE, Novelty()
            if self._frame_start + LONG.frame_length <= self.history.n_heard:
                yield from self._remember_frame()
            elif self._memory.n_added >= self._due:
                yield from self._update()
            yield

    def _remember_frame(self) -> Steps[None]:
        frame = self.history.before(self._frame_start + LONG.frame_length, LONG.frame_length)
        self._frame_start += HOP
        if self.is_paused or not is_audible(frame):
            return
        if self._novelty.hear((yield from self._memory.add(frame - frame.mean(axis=1, keepdims=True)))):
            if self._all_found:  # or it may be only a missing talker's first words
                # The first suspect frames still hold some of the old scene.
                self._frame_start -= min(self._novelty.n_suspect - 4, 2 * FIRST_UPDATE) * HOP
                self._memory.n_added = 0
            self._due, self._novelty = FIRST_UPDATE, Novelty()

    def _update(self) -> Steps[None]:
        memory = self._memory
        self._due, self._n_updates = memory.n_added + round(RENEWED * memory.n_frames), self._n_updates + 1
        if memory.n_added >= 2 * FIRST_UPDATE:
            self._novelty.expect(memory.sparse_long)
            yield
        model = SourceModel(memory.sparse_short)
        yield
        talkers = yield from self._search.run(model, [memory.energies[(self._n_updates - 1) % len(memory.energies)]])
        self._all_found = len(talkers) == self._n_talkers
        outputs = self._assign(np.stack([cross_powers(model.cov, demixer)[0] for demixer in talkers]))
        self.taps = yield from self._design((yield from model.powers(talkers)), outputs)
        self.learnt_s = memory.n_frames * HOP / RATE_HZ if self._restart_at is None else 0.0

    def _assign(self, vectors: Array) -> Array:
        """Each talker gets the output whose last talker's steering vectors were most like theirs."""
        vectors = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + TINY)
        alike = np.abs(np.einsum("kmf,omf->kof", vectors.conj(), self._steering_vectors)) ** 2
        outputs = best_columns(-np.log(1.001 - alike).mean(axis=2))
        self._steering_vectors[outputs] = vectors
        return outputs

    def _design(self, short_powers: Array, outputs: Array) -> Steps[Array]:
        """A Wiener filter for each output that has a talker. The rest share what those leave of the front pair."""
        memory, n_mics = self._memory, self._memory.n_mics
        below = overall = np.array([in_long_frames(each / (each.mean() + TINY)) for each in short_powers], np.float32)
        cov = np.zeros((n_mics, n_mics, LONG.n_bins), complex)
        cross = np.zeros((2 * len(overall), n_mics, LONG.n_bins), complex)  # R w, for each talker at each ear
        for index in range(LONG.n_bins // BAND_BINS):
            yield
            # Fricatives do not rise and fall with vowels. A band's tie to the one below keeps them with their talker.
            band = yield from band_filters(memory.band(index), np.sqrt(overall * below), mu=self._mu)
            bins = slice(1 + index * BAND_BINS, 1 + (index + 1) * BAND_BINS)
            cov[..., bins], below = band.cov, band.powers
            for output, weights in enumerate(band.weights[:, FRONT_PAIR].reshape(-1, n_mics, BAND_BINS)):
                cross[output, :, bins] = cross_powers(band.cov, np.ascontiguousarray(weights))[0]
        found = (yield from bounded_fir(cov, cross, N_TAPS)).reshape(len(outputs), 2, n_mics, N_TAPS)
        yield
        taps = np.empty((self._n_talkers, *found.shape[1:]), np.float32)
        taps[:] = -found.sum(axis=0)
        taps[:, FRONT_PAIR, FRONT_PAIR, DELAY] += 1
        taps /= max(self._n_talkers - len(outputs), 1)
        taps[outputs] = found
        return (yield from limited(taps.reshape(-1, n_mics, N_TAPS)))
