"""The sound above 8 kHz, which the aid does not work on. Each output gets the share that it has just below."""

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.filters import filtered_sample, resample
from hearsim.dsp.jit import kernel, plain
from hearsim.signals import FRONT_PAIR, Array, Signal

GUIDE_BAND_HZ = (5000, 7000)
MEMORY_S = 0.008
FLOOR = 1e-4  # of the high band's power: a guide that is softer still says nothing


class HighBand:
    """Causal, and the same for any block size. Outputs that add up to the front pair still do so afterwards."""

    def __init__(self, n_outputs: int, rate_hz: float) -> None:
        self._sections = scipy.signal.butter(2, GUIDE_BAND_HZ, "bandpass", fs=rate_hz, output="sos")
        self._states = np.zeros((1 + n_outputs, 2, len(self._sections), 2))
        self._means, self._kept = np.zeros((1 + n_outputs, 2)), np.exp(-1 / (MEMORY_S * rate_hz))

    def add(self, outputs: Array, narrow: Array, front: Array) -> None:
        """To `outputs` (n_outputs, 2, n_samples), in place. `narrow` is the front pair after a trip through 16 kHz."""
        _add(outputs, narrow, plain(front), self._sections, self._states, self._means, self._kept)


def at_the_rate_of(mics: Signal, sounds: list[Signal]) -> list[Signal]:
    """Binaural sounds that the aid made of these microphones, at their rate and length."""
    sounds = [resample(sound, mics.rate_hz, n_samples=mics.n_samples) for sound in sounds]
    if mics.rate_hz > RATE_HZ:
        front = mics.pick(FRONT_PAIR)
        narrow = resample(resample(front, RATE_HZ), mics.rate_hz, n_samples=mics.n_samples)
        for sound in sounds:
            HighBand(1, mics.rate_hz).add(sound.data[None], narrow.data, front.data)
    return sounds


@kernel
def _add(
    outputs: Array, narrow: Array, front: Array, sections: Array, states: Array, means: Array, kept: float
) -> None:
    """The share is the coefficient of a running regression of the output's guide band on the front pair's."""
    for ear in range(2):
        for n in range(narrow.shape[1]):
            guide, high = filtered_sample(narrow[ear, n], sections, states[-1, ear]), front[ear, n] - narrow[ear, n]
            means[-1, ear] = kept * means[-1, ear] + guide**2 + FLOOR * high**2 + 1e-30
            for row in range(len(outputs)):
                output = filtered_sample(outputs[row, ear, n], sections, states[row, ear])
                means[row, ear] = kept * means[row, ear] + output * guide + 1e-60
                outputs[row, ear, n] += means[row, ear] / means[-1, ear] * high
