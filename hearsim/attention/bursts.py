"""Turning the EEG down while it is far stronger than usual, as in chewing or a turn of the head."""

import math

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.signals import Array

# Choices, not tuned.
POWER_S = 0.1
DRIFT_PER_S = 0.2  # of the usual power's logarithm, once the start is over
FLAT = 0.01  # of the usual power; what is weaker is a dropout, and says nothing of the usual
ROUNDING = 1e-30  # no EEG is as weak, in any unit
LONGEST_BURST_S = 1.5  # what is turned down by half for longer is the new usual


class BurstLimiter:
    """Causal, and the size of the blocks changes nothing.

    All channels get one gain, so a decoder can still cancel what comes from one place. Beyond the limit it falls as
    the inverse of the power, which is how least squares would weigh a noisier sample.
    """

    def __init__(self, limit_db: float, rate_hz: float) -> None:
        self._limit, self._rate_hz, self._state = 10 ** (limit_db / 10), float(rate_hz), np.zeros(4)

    def process(self, eeg: Array) -> Array:
        powers = np.sort(np.square(eeg, dtype=float), axis=0)  # `median` takes ten times as long on a short block
        medians = (powers[len(eeg) // 2] + powers[(len(eeg) - 1) // 2]) / 2 + 0 * powers[-1]  # any NaN comes last
        return eeg * _gains(medians, self._state, self._limit, self._rate_hz)


@kernel
def _gains(powers: Array, state: Array, limit: float, rate_hz: float) -> Array:
    """`state` holds the power, the logarithm of its running median, and the samples in that median and in the burst."""
    gains = np.ones(len(powers))
    for n, power in enumerate(powers):
        if state[3] > LONGEST_BURST_S * rate_hz:
            state[2:] = 0
        if power > (FLAT * math.exp(state[1]) if state[2] else ROUNDING):  # and so not missing either
            state[2] += 1
            state[0] += max(1 - math.exp(-1 / (POWER_S * rate_hz)), 1 / state[2]) * (power - state[0])
            excess = math.log(state[0]) - state[1]
            step = math.inf if state[2] <= rate_hz else max(DRIFT_PER_S / rate_hz, 2 / state[2])
            state[1] += min(max(excess, -step), step)
            gains[n] = min(limit * math.exp(state[1]) / state[0], 1.0)
            state[3] = (state[3] + 1) * (gains[n] < 0.5)
    return gains
