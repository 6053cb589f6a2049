"""What keeps a separating aid safe: no sound is removed altogether, and warnings and music are not removed at all."""

from functools import cache

import numpy as np
import scipy

from hearsim.dsp.fading import faded_convolution
from hearsim.dsp.jit import kernel, plain
from hearsim.dsp.music import MusicDetector
from hearsim.dsp.tones import HOP, HOP_S, N_BINS, Hops, ToneDetector
from hearsim.signals import Array, amplitude

N_TAPS = 256  # enough for the width of one tone
MASKING = 0.1  # of the front pair, which keeps a faint remainder of the talkers from passing for a tone

# Tuned on four readers, against warning sounds made by code.
OPENING = (-1.0, 1.0)  # the log odds of a tone at which its bin begins to open, and at which it is open
DOUBT, ALERT_S = 2.0, 0.5  # the log odds count so much less, until some tone is expected back for so long
SURE, HOLD, LONGEST_HOLD_S = 3.0, 12, 5.0  # a tone that is so sure is expected back for so many times as long

_CAUSAL = np.r_[1, 1 + np.cos(np.pi * np.arange(1, N_TAPS) / N_TAPS)].astype(np.float32)


class Floor:
    """Gives back `floor_db` of what the streams leave of the front pair, and in a tone's bands all that is lacking.

    In music that is every band, so that the output is the front pair. The filter adds no delay. The real part of its
    response is each band's share, so what it gives back never cancels what the output has already.
    """

    def __init__(self, floor_db: float) -> None:
        self._least, self._phase = np.float32(amplitude(floor_db)), 0
        self._hops, self._tones, self._music = Hops(2, 2), ToneDetector(), MusicDetector()
        self._held_s = np.zeros(N_BINS, np.float32)
        self._taps = np.zeros((2, 2, N_TAPS), np.float32)  # reversed; each hop fades from the first to the second
        self._past: Array | None = None
        self._is_open = False

    def given_back(self, left_over: Array, taken: Array, *, judged: Array) -> Array:
        """Of the shape (n_sounds, 2, n_samples), as are what the streams leave and what the steering takes from them.

        Parameters
        ----------
        judged : shape (2, 2, n_samples)
            The sum of those two in the first sound, and its front pair, before any fitting. They decide for all.
        """
        taps, phase = self._taps, self._phase
        past = np.zeros((len(taken), 2, N_TAPS - 1), np.float32) if self._past is None else self._past
        given, lacking = _given_and_lacking(plain(left_over), plain(taken), self._least, past)
        if len(spectra := self._hops.spectra(judged)):
            taps = np.concatenate([taps, self._next_taps(spectra)[:, None].repeat(2, 1)])
            self._taps, self._is_open = taps[-2:], bool(taps.any())
        self._past, self._phase = lacking, (phase + given.shape[-1]) % HOP
        if not self._is_open:
            return given
        is_used = np.asarray(taps.any(axis=(1, 2)))
        edges = np.flatnonzero(np.diff(np.concatenate([[False], is_used[:-1] | is_used[1:], [False]]))).tolist()
        for first, last in zip(edges[::2], edges[1::2], strict=True):
            start, stop = max(first * HOP - phase, 0), last * HOP - phase
            piece = np.ascontiguousarray(lacking[..., start : stop + N_TAPS - 1])
            given[..., start:stop] += faded_convolution(piece, taps[first:], 0 if first else phase, HOP)
        return given

    def _next_taps(self, spectra: Array) -> Array:
        removed, front = spectra[:, 0], np.ascontiguousarray(spectra[:, 1])
        shares = _shares(self._tones.process(removed + np.float32(MASKING) * front), self._held_s)
        shares[self._music.process(front)] = 1
        if not shares.any():
            return np.zeros((len(shares), N_TAPS), np.float32)
        return (scipy.fft.irfft(shares)[:, :N_TAPS] * _CAUSAL)[:, ::-1]


@kernel
def _given_and_lacking(left_over: Array, taken: Array, least: np.float32, past: Array) -> tuple[Array, Array]:
    """What is always given back, and what the output still lacks, which begins with the end of `past`."""
    n_sounds, _, n_samples = taken.shape
    given, lacking = np.empty_like(taken), np.empty((n_sounds, 2, N_TAPS - 1 + n_samples), np.float32)
    for sound in range(n_sounds):
        for ear in range(2):
            before, old, new = past[sound, ear, 1 - N_TAPS :], lacking[sound, ear], lacking[sound, ear, N_TAPS - 1 :]
            for n in range(N_TAPS - 1):
                old[n] = before[n]
            for n in range(n_samples):
                given[sound, ear, n] = least * left_over[sound, ear, n]
                new[n] = left_over[sound, ear, n] + taken[sound, ear, n] - given[sound, ear, n]
    return given, lacking


@kernel
def _shares(log_odds: Array, held_s: Array) -> Array:
    shares = np.zeros_like(log_odds)
    for odds, row in zip(log_odds, shares):  # noqa: B905 (numba has no `strict`)
        shut = OPENING[0] + DOUBT * max(1 - held_s.max() / ALERT_S, 0)
        for f in range(N_BINS):
            held_s[f] = min(max(held_s[f] - HOP_S, 0) + (odds[f] > SURE) * HOLD * HOP_S, LONGEST_HOLD_S)
            share = min(max((odds[f] - shut) / (OPENING[1] - OPENING[0]), held_s[f] / (HOLD * HOP_S) - 1, 0), 1)
            for neighbour in range(max(f - 1, 0), min(f + 2, N_BINS) * (share > 0)):  # the taps blur it by as much
                row[neighbour] = max(row[neighbour], share)
    return shares


@cache
def warm_up() -> None:
    """Hear a tone, so that the first alarm does not wait for a kernel or for a part of SciPy."""
    tone = np.tile(np.sin(np.arange(32 * HOP, dtype=np.float32)), (2, 2, 1))
    Floor(-15).given_back(tone, tone, judged=tone)
