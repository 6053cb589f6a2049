"""Keeping a click, or a buffer of garbage, out of what a causal separator learns from."""

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.signals import Array

OUTLYING = 4.0  # times the recent peak. Sound is never touched: it must be beyond full scale too, or in one channel
RISE_DB_PER_S, FALL_DB_PER_S = 100.0, 1.0
OPENING_S = 1.0  # shows how the audio is scaled


class BurstGuard:
    """One sample of 30 has the energy of ten seconds of speech, and would spoil the filters while it is remembered."""

    def __init__(self) -> None:
        self._peak, self._n_heard = 0.0, 0

    def tamed(self, tick: Array) -> Array:
        """Silence for a tick that is far above what came before. A sound that lasts is soon let through."""
        (second, peak), tick_s = sorted(np.abs(tick).max(axis=1).tolist())[-2:], tick.shape[1] / RATE_HZ
        self._n_heard += tick.shape[1]
        if (
            peak > (ceiling := max(OUTLYING * self._peak, min(OUTLYING * second, 1.0)))
            and self._n_heard > OPENING_S * RATE_HZ
        ):
            self._peak = ceiling / OUTLYING * 10 ** (RISE_DB_PER_S * tick_s / 20)
            return np.zeros_like(tick)
        self._peak = max(peak, self._peak * 10 ** (-FALL_DB_PER_S * tick_s / 20))
        return tick
