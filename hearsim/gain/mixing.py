"""Adding up the talkers' streams, with gains that do not click."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.jit import kernel
from hearsim.signals import Array, Signal, amplitude

RAMP_S = 0.1
BLOCK = 2**15


class Mixer:
    """Gives the gains block by block. New ones are reached in a straight line of `ramp` samples.

    A change of the balance by more than `speed_db_per_s` is made in equal parts, one in each second.
    """

    def __init__(self, gains_db: Array, ramp: int, *, speed_db_per_s: float = np.inf, rate_hz: float = RATE_HZ) -> None:
        self._old = self._new = amplitude(gains_db).astype(np.float32)
        self._ramp = self._n_ramped = max(ramp, 1)
        self._speed_db_per_s, self._second = speed_db_per_s, round(rate_hz)
        self._aim_db, self._later_db = gains_db, list[Array]()
        self.n_streams, self._n_mixed, self._scheduled = len(gains_db), 0, deque[tuple[int, Array]]()

    def schedule(self, sample: int, gains_db: Array) -> None:
        """Change the gains from this sample on. Changes must be scheduled in their order."""
        self._scheduled.append((sample, gains_db))

    def gains(self, n_samples: int) -> Array:
        """For the next samples; shape (n_streams, n_samples)."""
        gains, start = np.empty((self.n_streams, n_samples), np.float32), 0
        while True:
            to_change = max(self._scheduled[0][0] - self._n_mixed, 0) if self._scheduled else n_samples + 1
            to_part = self._second - self._n_ramped if self._later_db else n_samples + 1
            size = min(to_change, to_part, n_samples - start)
            _ramp(gains, start, size, self._old, self._new, self._n_ramped, self._ramp)
            start, self._n_mixed, self._n_ramped = start + size, self._n_mixed + size, self._n_ramped + size
            if size == to_change:
                self._change(self._scheduled.popleft()[1])
            elif start == n_samples:
                return gains
            else:
                self._aim_at_next()

    def _change(self, gains_db: Array) -> None:
        n_parts = max(math.ceil(np.ptp(gains_db - self._aim_db) / self._speed_db_per_s), 1)
        parts_db = [self._aim_db + (gains_db - self._aim_db) * part / n_parts for part in range(1, n_parts)]
        self._later_db = [*parts_db, gains_db]
        self._aim_at_next()

    def _aim_at_next(self) -> None:
        left, self._aim_db = np.float32(1 - min(self._n_ramped / self._ramp, 1)), self._later_db.pop(0)
        self._old, self._new = self._new + left * (self._old - self._new), amplitude(self._aim_db).astype(np.float32)
        self._n_ramped = 0


@dataclass(frozen=True)
class Gains:
    """Each stream's gain over time, as a record that can be replayed on any stem.

    Attributes
    ----------
    times_s : shape (n_decisions,)
    gains_db : shape (n_streams, 1 + n_decisions)
        The first column holds before any decision.
    """

    times_s: Array
    gains_db: Array
    speed_db_per_s: float = np.inf

    @classmethod
    def neutral(cls, n_streams: int) -> "Gains":
        return cls(np.empty(0), np.zeros((n_streams, 1)))

    def mixer(self, rate_hz: float = RATE_HZ) -> Mixer:
        """A fresh one, with every change scheduled."""
        starts = np.round(self.times_s * rate_hz).astype(np.int64)
        ramp = int(np.diff(starts).min(initial=round(RAMP_S * rate_hz)))
        mixer = Mixer(self.gains_db[:, 0], ramp, speed_db_per_s=self.speed_db_per_s, rate_hz=rate_hz)
        for start, gains_db in zip(starts.tolist(), self.gains_db.T[1:], strict=True):
            mixer.schedule(start, gains_db)
        return mixer

    def mix(self, streams: Sequence[Signal]) -> Signal:
        output, mixer = np.empty(streams[0].data.shape, np.float32), self.mixer(streams[0].rate_hz)
        for start in range(0, streams[0].n_samples, BLOCK):
            block = np.array([[stream.data[:, start : start + BLOCK] for stream in streams]], np.float32)
            output[:, start : start + BLOCK] = mixed(block, mixer.gains(block.shape[-1]))[0]
        return Signal(output, streams[0].rate_hz)


@kernel
def _ramp(gains: Array, start: int, size: int, old: Array, new: Array, n_ramped: int, ramp: int) -> None:
    for stream in range(len(gains)):
        row, first, change = gains[stream, start:], old[stream], new[stream] - old[stream]
        for n in range(size):
            row[n] = first + change * np.float32(min(n_ramped + n + 1, ramp)) / np.float32(ramp)


@kernel
def mixed(streams: Array, gains: Array) -> Array:
    """The sum of as many `streams` (n_sounds, n_streams, n_ears, n_samples) as there are rows of `gains`."""
    n_sounds, _, n_ears, n_samples = streams.shape
    total = np.zeros((n_sounds, n_ears, n_samples), np.float32)
    for sound in range(n_sounds):
        for stream in range(len(gains)):
            for ear in range(n_ears):
                for n in range(n_samples):
                    total[sound, ear, n] += streams[sound, stream, ear, n] * gains[stream, n]
    return total
