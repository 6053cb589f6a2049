"""Trusting a sender's time stamps only as far as the times of arrival bear them out."""

import math

import numpy as np

from hearsim.signals import Array
from hearsim.streaming.clock import GAP_S

BELIEVED_S = 1.0  # by so much, and twice a chunk's length, its stamps may differ from its arrival
STUCK, MOST_DRIFT = 0.01, 0.01


class StampGuard:
    """Samples that arrive without a break belong together, whatever their stamps say.

    Attributes
    ----------
    n_jumps
        How often the sender's clock was found elsewhere than this machine's, or than it had been.
    """

    def __init__(self, rate_hz: float) -> None:
        self._step_s, self._shift_s = 1 / rate_hz, 0.0
        self._last_s = self._last_stamp_s = self._least_age_s = math.nan
        self._is_new, self._is_stuck, self.n_jumps = True, False, 0

    def reconnected(self) -> None:
        self._is_new = True

    def corrected(self, stamps_s: Array, arrived_s: float) -> Array:
        stamps_s, steps_s = np.nan_to_num(stamps_s, posinf=0, neginf=0), np.arange(len(stamps_s)) * self._step_s
        by_arrival_s = arrived_s - np.nan_to_num(self._least_age_s) - steps_s[::-1]
        if self._is_new:
            self._shift_s = by_arrival_s[0] - stamps_s[0]
            if abs(self._shift_s) <= BELIEVED_S + 2 * len(stamps_s) * self._step_s:
                self._shift_s = 0.0
            self._last_s, self._is_new = stamps_s[0] + self._shift_s - self._step_s, False
            self._least_age_s = arrived_s - (stamps_s[0] + self._shift_s + steps_s[-1])
            self.n_jumps += bool(self._shift_s)
        is_stuck, self._last_stamp_s = abs(stamps_s[-1] - self._last_stamp_s) < STUCK * self._step_s, stamps_s[-1]
        self.n_jumps, self._is_stuck = self.n_jumps + bool(is_stuck and not self._is_stuck), is_stuck
        if is_stuck:
            stamps_s = self._last_s + self._step_s + steps_s - self._shift_s
        times_s = []
        for rows in np.split(np.arange(len(stamps_s)), np.flatnonzero(np.abs(np.diff(stamps_s)) > GAP_S) + 1):
            next_s, latest_s = self._last_s + self._step_s, by_arrival_s[rows[0]]
            # A gap is real unless it would have the samples taken after they arrived.
            if not next_s - GAP_S <= stamps_s[rows[0]] + self._shift_s <= max(next_s, latest_s) + GAP_S:
                self._shift_s = (latest_s if latest_s > next_s + GAP_S else next_s) - stamps_s[rows[0]]
                self.n_jumps += 1
            times_s.append(stamps_s[rows] + self._shift_s)
            self._last_s = times_s[-1][-1]
        self._least_age_s = min(self._least_age_s + MOST_DRIFT * len(stamps_s) * self._step_s, arrived_s - self._last_s)
        return np.concatenate(times_s)
