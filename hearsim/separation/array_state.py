"""Which microphones work and how they are wired, and the microphones as they would be without those faults."""

import math
from bisect import bisect
from dataclasses import dataclass, field

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim._core.paging import long_stack, long_zeros
from hearsim.errors import HearsimError
from hearsim.separation.filtering.frames import FRAME_S
from hearsim.signals import FRONT_PAIR, Array, Signal


@dataclass(frozen=True)
class ArrayState:
    """`order` has each microphone's channel. The other two hold channels."""

    order: tuple[int, ...]
    inverted: frozenset[int] = frozenset()
    faulty: frozenset[int] = frozenset()

    @property
    def is_as_stated(self) -> bool:
        return self == ArrayState(tuple(range(len(self.order))))

    @property
    def working(self) -> list[int]:
        """Microphones, starting with the foremost at each ear. An ear that has none shares the other's."""
        mics = [mic for mic, channel in enumerate(self.order) if channel not in self.faulty]
        ears = [next((mic for mic in mics if mic % 2 == side), mics[0]) for side in FRONT_PAIR]
        return ears + [mic for mic in mics if mic not in ears]

    def corrected(self, audio: Array) -> Array:
        """Of the shape (..., n_mics, n_samples). The nearest working microphone stands in for a faulty one."""
        if self.is_as_stated:
            return audio
        working, mics = self.working, range(len(self.order))
        rows = [self.order[min(working, key=lambda other: ((other - mic) % 2, abs(other - mic)))] for mic in mics]
        result = long_zeros(audio.shape)
        for mic, row in enumerate(rows):
            np.multiply(audio[..., row, :], -1.0 if row in self.inverted else 1.0, out=result[..., mic, :])
        return result


@dataclass
class ArrayStates:
    """Each state, by the sample at 16 kHz from which it fades in. Without any, the microphones are as stated."""

    changes: list[tuple[int, ArrayState]] = field(default_factory=list)

    @classmethod
    def throughout(cls, state: ArrayState) -> "ArrayStates":
        return cls([] if state.is_as_stated else [(-RATE_HZ, state)])

    def corrected(self, audio: Array, start: int = 0, rate_hz: float = RATE_HZ) -> Array:
        """Any sound at the microphones (..., n_mics, n_samples), which begins at the sample `start` of its own rate."""
        if not self.changes:
            return audio
        if audio.shape[-2] != (n_mics := len(self.changes[0][1].order)):
            raise HearsimError(f"These filters are for {n_mics} microphones, not {audio.shape[-2]}.")
        result, n_samples = long_stack([*audio]), audio.shape[-1]
        n_past = bisect(self.changes, start * RATE_HZ / rate_hz - RATE_HZ, key=lambda change: change[0])
        changes, before = self.changes[max(n_past - 1, 0) :], ArrayState(tuple(range(n_mics)))
        firsts = [min(max(math.ceil(sample * rate_hz / RATE_HZ) - start, 0), n_samples) for sample, _ in changes]
        for (sample, state), first, stop in zip(changes, firsts, [*firsts[1:], n_samples], strict=True):
            if first < stop:
                result[..., first:stop] = state.corrected(audio[..., first:stop])
                times_s = (start + np.arange(first, min(stop, first + FRAME_S * rate_hz))) / rate_hz - sample / RATE_HZ
                if len(old := np.cos(np.pi / 2 * times_s[times_s < FRAME_S] / FRAME_S) ** 2):
                    fade = np.s_[..., first : first + len(old)]
                    result[fade] += old.astype(np.float32) * (before.corrected(audio[fade]) - result[fade])
            before = state
        return result

    def front(self, mics: Signal) -> Signal:
        """The front pair of a whole recording or of a stem, put right."""
        ears = self.corrected(mics.data, 0, mics.rate_hz)[: len(FRONT_PAIR)]
        return Signal(long_stack([*ears]) if self.changes else ears, mics.rate_hz)  # a view would keep the whole copy
