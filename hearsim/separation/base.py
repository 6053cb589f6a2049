"""What every separator offers."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from hearsim.separation.array_state import ArrayStates
from hearsim.signals import Array, Signal

CLEAN_TALKERS = "clean talkers"
BEST_MICROPHONES = "choice of microphone envelopes"

StreamCues = tuple[float, Array, Array, Array]
"""A time, and each stream's presence, facing and answers."""


class Separation(Protocol):
    """Filters learnt from one recording. They are linear, so they can be replayed on that recording's stems."""

    def apply(self, mics: Signal) -> list[Signal]:
        """One binaural stream per talker, as at the front pair, at the rate and length of `mics`."""
        ...


def apply_each(filters: Separation, sounds: Sequence[Signal]) -> list[list[Signal]]:
    """Each sound's streams, in one pass where the separation has a method of this name."""
    each = filters.apply_each(sounds) if hasattr(filters, "apply_each") else map(filters.apply, sounds)
    return [list(streams) for streams in each]


@runtime_checkable
class Separator(Protocol):
    """It may also say `takes_any_rate`, to learn from a recording at its own rate, at which alone clipping shows;
    `takes_yaw`, if `separate` takes `yaw_deg` and its stream has `feed_yaw`; `removes_own_voice`; and
    `gives_cues`, if its streams are conversations and its stream appends `StreamCues` to a deque `cues`."""

    def separate(self, mics: Signal, n_talkers: int) -> Separation:
        """Learn from the microphones alone how to pull their talkers apart. The talkers come in any order."""
        ...


class SeparatorStream(Protocol):
    def process(self, block: Array) -> Array:
        """From the next samples (n_mics, n_samples) at 16 kHz, each stream at both ears (n_streams, 2, n_samples).

        Where the stream or its separator says `takes_stems`, both have a further first axis of sounds. The first sound
        adapts the filter, and the others get the very same.
        """
        ...


@runtime_checkable
class StreamingSeparator(Protocol):
    """A separator that runs block by block, and so can serve in a causal aid. Its output is `delay` samples late."""

    delay: int

    def stream(self, n_mics: int, n_talkers: int) -> SeparatorStream:
        """A fresh stream. With a further parameter `geometry`, it is given the `ArrayGeometry`."""
        ...


@runtime_checkable
class VadSeparator(Protocol):
    """A separator whose filters come from voice activity alone, as `steering: splice` needs."""

    def filters(self, mics: Signal, vad: Signal) -> Separation: ...


def mixups_of(separation: object) -> Sequence[float]:
    """When the streams of a separation may have traded talkers. A stream adds to its one list."""
    return getattr(separation, "mixups_s", ())


def drained_cues(stream: object) -> list[StreamCues]:
    """Those that a stream has given since the last call."""
    cues = getattr(stream, "cues", None)
    return [cues.popleft() for _ in range(len(cues))] if isinstance(cues, deque) else []


def cues_of(separation: object) -> Sequence[StreamCues]:
    """Of a whole recording."""
    return getattr(separation, "cues", ())


def array_of(separation: object) -> ArrayStates:
    """What a separation or a stream found wrong with the microphones, which gives the front pair that it stands on."""
    states = getattr(separation, "array_states", None)
    return ArrayStates() if states is None else states


@runtime_checkable
class OracleSeparator(Protocol):
    """A separator that asks a simulation for a part of the truth: `CLEAN_TALKERS`, `BEST_MICROPHONES`, or None."""

    oracle: str | None


@dataclass(frozen=True)
class Detection:
    """When each talker speaks, with one channel per talker. Sample n is centred on n / rate_hz.

    Attributes
    ----------
    energies
        Demixed energy envelopes, of any scale.
    vad
        True where the talker is taken to be active.
    """

    energies: Signal
    vad: Signal


@dataclass(frozen=True)
class DetectedSeparation:
    """Filters, and the voice activity that they were learnt from. `count` is from one that `counts_sources`."""

    filters: Separation
    detection: Detection
    array_states: ArrayStates = field(default_factory=ArrayStates)
    count: Any = None

    @property
    def mixups_s(self) -> Sequence[float]:
        return mixups_of(self.filters)

    def apply(self, mics: Signal) -> list[Signal]:
        return self.filters.apply(mics.with_data(self.array_states.corrected(mics.data, 0, mics.rate_hz)))
