"""Adding up the talkers' streams, with gains that do not click."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.jit import vector_kernel
from hearsim.signals import Array, Signal, amplitude

RAMP_S = 0.1


class Mixer:
    """Mixes block by block. New gains are reached in a straight line of `ramp` samples.

    A change of the balance by more than `speed_db_per_s` is made in equal parts, one in each second.
    """

    def __init__(self, gains_db: Array, ramp: int, *, speed_db_per_s: float = np.inf, rate_hz: float = RATE_HZ) -> None:
        self._old = self._new = amplitude(gains_db).astype(np.float32)
        self._ramp = self._n_ramped = max(ramp, 1)
        self._speed_db_per_s, self._second = speed_db_per_s, round(rate_hz)
        self._aim_db, self._later_db = gains_db, list[Array]()
        self.n_streams, self._n_mixed, self._scheduled = len(gains_db), 0, deque[tuple[int, Array]]()

    def schedule(self, sample: int, gains_db: Array) -> None:
        """Have `mix` change the gains from this sample on. Changes must be scheduled in their order."""
        self._scheduled.append((sample, gains_db))

    def mix(self, streams: Array) -> Array:
        """The next samples (n_sounds, n_streams, n_ears, n_samples), summed over the streams."""
        n_sounds, n_streams, n_ears, n_samples = streams.shape
        total = np.zeros((n_sounds * n_ears, n_samples), np.float32)
        self.add_scheduled(total, np.ascontiguousarray(streams.swapaxes(0, 1)).reshape(n_streams, *total.shape))
        return total.reshape(n_sounds, n_ears, n_samples)

    def add_scheduled(self, total: Array, streams: Sequence[Array] | Array) -> None:
        """As `add`, with the changes that are scheduled for these samples."""
        start = 0
        while self._scheduled and (stop := max(self._scheduled[0][0] - self._n_mixed, start)) <= total.shape[1]:
            self.add(total[:, start:stop], [stream[:, start:stop] for stream in streams])
            self.change(self._scheduled.popleft()[1])
            start = stop
        self.add(total[:, start:], [stream[:, start:] for stream in streams] if start else streams)
        self._n_mixed += total.shape[1]

    def change(self, gains_db: Array) -> None:
        n_parts = max(math.ceil(np.ptp(gains_db - self._aim_db) / self._speed_db_per_s), 1)
        self._later_db = [*np.linspace(self._aim_db, gains_db, n_parts + 1)[1:]]
        self._aim_at_next()

    def add(self, total: Array, streams: Sequence[Array] | Array) -> None:
        """Add the next samples of the streams to `total`; each of the shape (n_ears, n_samples)."""
        while self._later_db and (n_left := self._second - self._n_ramped) < total.shape[1]:
            self.add(total[:, :n_left], [stream[:, :n_left] for stream in streams])
            total, streams = total[:, n_left:], [stream[:, n_left:] for stream in streams]
            self._aim_at_next()
        for stream, old, new in zip(streams, self._old, self._new, strict=True):
            if total.flags.c_contiguous and stream.flags.c_contiguous:
                _add_ramped(total, np.asarray(stream, np.float32), old, new, self._n_ramped, self._ramp)
                continue
            for ear, samples in zip(total[:, None], stream[:, None], strict=True):
                _add_ramped(ear, np.ascontiguousarray(samples, np.float32), old, new, self._n_ramped, self._ramp)
        self._n_ramped += total.shape[1]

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
        output = Signal(np.zeros(streams[0].data.shape, np.float32), streams[0].rate_hz)
        self.mixer(output.rate_hz).add_scheduled(output.data, [stream.data for stream in streams])
        return output


@vector_kernel
def _add_ramped(total: Array, samples: Array, old: float, new: float, n_ramped: int, ramp: int) -> None:
    for ear in range(len(total)):
        row, heard = total[ear], samples[ear]
        for n in range(len(row)):
            row[n] += heard[n] * (old + (new - old) * np.float32(min(n_ramped + n + 1, ramp)) / np.float32(ramp))
