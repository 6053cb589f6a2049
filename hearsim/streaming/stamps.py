"""Trusting a sender's time stamps only as far as the times of arrival bear them out."""

import math

import numpy as np

from hearsim.signals import Array
from hearsim.streaming.clock import GAP_S

BELIEVED_S = 1.0  # by so much, and twice a chunk's length, its stamps may differ from its arrival


class StampGuard:
    """Samples that arrive without a break belong together, whatever their stamps say.

    Attributes
    ----------
    n_jumps
        How often the sender's clock was found elsewhere than this machine's, or than it had been.
    """

    def __init__(self, rate_hz: float) -> None:
        self._step_s, self._shift_s = 1 / rate_hz, 0.0
        self._last_s = self._arrived_s = math.nan
        self._is_new, self.n_jumps = True, 0

    def reconnected(self) -> None:
        self._is_new = True

    def corrected(self, stamps_s: Array, arrived_s: float) -> Array:
        stamps_s, length_s = np.nan_to_num(stamps_s, posinf=0, neginf=0), len(stamps_s) * self._step_s
        pause_s = arrived_s - self._arrived_s - length_s
        if self._is_new:
            usual_age_s = 0.0 if math.isnan(pause_s) else self._arrived_s - self._last_s
            self._shift_s = arrived_s - usual_age_s - (stamps_s[0] + length_s - self._step_s)
            if abs(self._shift_s) <= BELIEVED_S + 2 * length_s:
                self._shift_s = 0.0
            self._last_s, self._is_new = stamps_s[0] + self._shift_s - self._step_s, False
            self.n_jumps, pause_s = self.n_jumps + bool(self._shift_s), 0.0
        times_s = []
        for piece in np.split(stamps_s, np.flatnonzero(np.abs(np.diff(stamps_s)) > GAP_S) + 1):
            gap_s = piece[0] + self._shift_s - self._last_s - self._step_s
            if not -GAP_S <= gap_s <= max(pause_s, 0) + GAP_S:
                self._shift_s += (pause_s if pause_s > GAP_S else 0) - gap_s
                self.n_jumps += 1
            times_s.append(piece + self._shift_s)
            pause_s -= times_s[-1][0] - self._last_s - self._step_s
            self._last_s = times_s[-1][-1]
        self._arrived_s = arrived_s
        return np.concatenate(times_s)
