"""Telling music by its frequencies, which keep to a scale of semitones in any tuning."""

import math

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.dsp.tones import HOP_S, N_BINS
from hearsim.signals import Array

BINS = (8, 130)  # 250 Hz to 4 kHz, above any hum
MEMORY_S, SHARES = 4.0, (0.12, 0.18)
"""The share of the sound that keeps to a scale over this time, below which music has ended and above which it has
begun. Eight readers stay under 0.09, in any room."""


class MusicDetector:
    def __init__(self) -> None:
        self._last, self._state = np.zeros((2, N_BINS), np.complex64), np.zeros(3, complex)

    def process(self, spectra: Array) -> Array:
        """Whether each of the next frames of both ears (n_hops, 2, N_BINS) is music."""
        return _are_music(spectra, self._last, self._state)


@kernel
def _are_music(spectra: Array, last: Array, state: Array) -> Array:
    """`state` holds the mean phasor, the number of hops so far, and the last verdict."""
    verdicts = np.empty(len(spectra), np.bool_)
    for hop, ears in enumerate(spectra):
        state[1] += 1
        state[0] += (_tuning(ears, last) - state[0]) / min(state[1].real + 2 / HOP_S, MEMORY_S / HOP_S)
        state[2] = verdicts[hop] = abs(state[0]) > (SHARES[0] if state[2].real else SHARES[1])
        for ear, f in np.ndindex(last.shape):
            last[ear, f] = ears[ear, f]
    return verdicts


@kernel
def _tuning(ears: Array, last: Array) -> complex:
    """A phasor whose angle is the scale's tuning. Its mean over time is near 0 for speech, and 1 for one tone."""
    total, weight = 0j, 1e-30
    for f in range(BINS[0], BINS[1]):
        turn = (ears[0, f] * last[0, f].conjugate() + ears[1, f] * last[1, f].conjugate()) * (1 - 2 * (f % 2))
        angle = 2 * math.pi * 12 * math.log2(f + math.atan2(turn.imag, turn.real) / math.pi)
        size = math.sqrt(ears[0, f].real ** 2 + ears[0, f].imag ** 2 + ears[1, f].real ** 2 + ears[1, f].imag ** 2)
        total += size * complex(math.cos(angle), math.sin(angle)) * (turn != 0)
        weight += size
    return total / weight
