"""The causal separator, block by block or over a whole recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from hearsim.arguments import checked
from hearsim.dsp.filters import excerpt, resample
from hearsim.errors import HearsimError
from hearsim.limits import RATE_HZ
from hearsim.separation.microphones import require_enough
from hearsim.separation.realtime.clock import DELAY, STEP, TICK, split_at_ticks
from hearsim.separation.realtime.convolver import Convolver
from hearsim.separation.realtime.design import pass_through
from hearsim.separation.realtime.learner import Learner, warm_up
from hearsim.settings import NonNegative, Number
from hearsim.signals import Array, Signal


class RealtimeSeparator:
    """One binaural filter per talker, at 16 kHz, learnt from the past alone and renewed as the scene changes.

    Parameters
    ----------
    mu
        Above 1 removes more noise and distorts more; 0 is distortionless.
    memory_s
        How much of the past the filters are learnt from. More separates better, and follows a slow drift later.

    Attributes
    ----------
    delay
        The filters' look-ahead in samples, by which a stream's output is late.

    Examples
    --------
    >>> stream = hearsim.RealtimeSeparator().stream(n_mics=6, n_talkers=2)
    >>> stream.process(mics.data[:, :32]).shape
    (2, 2, 32)
    """

    delay: int = DELAY

    def __init__(self, *, mu: NonNegative = 1.0, memory_s: Annotated[Number, Field(ge=5, le=60)] = 30.0) -> None:
        self.mu = mu
        self.memory_s = memory_s

    def stream(self, n_mics: int, n_talkers: int) -> "RealtimeStream":
        """A fresh stream, with its kernels compiled."""
        require_enough(Signal(np.zeros((n_mics, 1)), RATE_HZ), n_talkers)
        return RealtimeStream(n_mics, n_talkers, self._learner(n_mics, n_talkers))

    @checked
    def separate(self, mics: Signal, n_talkers: int) -> "RecordedFilters":
        """The filters that a stream would use on this recording. Learning needs no output, so nothing is filtered."""
        require_enough(mics, n_talkers)
        audio = resample(mics, RATE_HZ).data
        learner = self._learner(mics.n_channels, n_talkers)
        changes = {}
        for tick in range(_n_ticks(audio)):
            learner.work(TICK // STEP)
            taps = learner.hear(_samples_of(audio, tick))
            if taps is not None:
                changes[tick] = taps
        return RecordedFilters(pass_through(mics.n_channels, n_talkers), changes)

    def _learner(self, n_mics: int, n_talkers: int) -> Learner:
        return Learner(n_mics, n_talkers, mu=self.mu, memory_s=self.memory_s)


class RealtimeStream:
    """The separator's state between blocks. It does not grow."""

    def __init__(self, n_mics: int, n_talkers: int, learner: Learner) -> None:
        self.n_mics, self.n_talkers = n_mics, n_talkers
        self._learner = learner
        self._convolver = Convolver(pass_through(n_mics, n_talkers))
        self._tick = np.zeros((n_mics, TICK), np.float32)
        warm_up()
        self._convolver.filter(self._tick)  # silence leaves its state as it was
        self._convolver.next_tick(None)

    def process(self, block: Array) -> Array:
        """From `block` (n_mics, n_samples) at 16 kHz, each talker at both ears; shape (n_talkers, 2, n_samples)."""
        if block.ndim != 2 or len(block) != self.n_mics:
            raise HearsimError(f"A block must have the shape ({self.n_mics}, n_samples), not {block.shape}.")
        convolver = self._convolver
        output = np.empty((2 * self.n_talkers, block.shape[1]), np.float32)
        for piece in split_at_ticks(block.shape[1], phase=convolver.phase):
            start = convolver.phase
            output[:, piece] = convolver.filter(block[:, piece])
            self._tick[:, start : convolver.phase] = block[:, piece]
            self._learner.work(convolver.phase // STEP - start // STEP)
            if convolver.phase == TICK:
                convolver.next_tick(self._learner.hear(self._tick))
        return output.reshape(self.n_talkers, 2, block.shape[1])


@dataclass(frozen=True)
class RecordedFilters:
    """A stream's filters over time, each of shape (2 n_talkers, n_mics, n_taps).

    Attributes
    ----------
    changes
        New taps, by the tick after which they fade in.
    """

    first: Array
    changes: Mapping[int, Array]

    def apply(self, mics: Signal) -> list[Signal]:
        """What the stream would give with these filters, moved earlier by its delay."""
        if mics.n_channels != self.first.shape[1]:
            raise HearsimError(f"These filters are for {self.first.shape[1]} microphones, not {mics.n_channels}.")
        audio = resample(mics, RATE_HZ).data
        convolver = Convolver(self.first)
        late = np.empty((len(self.first), _n_ticks(audio) * TICK), np.float32)
        for tick in range(_n_ticks(audio)):
            late[:, tick * TICK : (tick + 1) * TICK] = convolver.filter(_samples_of(audio, tick))
            convolver.next_tick(self.changes.get(tick))
        ears = late[:, DELAY : DELAY + audio.shape[1]]
        streams = [Signal(ears[left : left + 2], RATE_HZ) for left in range(0, len(ears), 2)]
        return [resample(stream, mics.rate_hz, n_samples=mics.n_samples) for stream in streams]


def _n_ticks(audio: Array) -> int:
    """Enough to bring the last sample out."""
    return -(-(audio.shape[1] + DELAY) // TICK)


def _samples_of(audio: Array, tick: int) -> Array:
    return excerpt(audio, tick * TICK, (tick + 1) * TICK)
