"""Samples that carry their rate."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from hearsim._core.arguments import checked, require_type
from hearsim._core.paging import is_paged, long_zeros
from hearsim.errors import HearsimError

Array: TypeAlias = NDArray[Any]

Reference: TypeAlias = Literal["clean", "anechoic", "reverberant", "interfered", "noisy", "binaural"]
"""The kinds of signal that can stand for a talker (Aroudi 2019, table I)."""

FRONT_PAIR = [0, 1]
"""Microphones come in left-right pairs from front to rear. The front pair stands for the two ears."""

MOST_MICS, LOWEST_RATE_HZ = 256, 1000

TINY = 1e-30
"""Keeps a ratio finite when its denominator is digital silence."""


@runtime_checkable
class Raw(Protocol):
    """MNE-Python's `Raw`, which hearsim takes without importing MNE."""

    info: Any
    ch_names: list[str]
    first_samp: int

    def get_data(self, *, reject_by_annotation: str) -> Array: ...

    def get_channel_types(self) -> list[str]: ...


@dataclass(frozen=True, eq=False)
class Signal:
    """Audio, EEG or envelopes. Sample n lies at n / rate_hz seconds.

    Parameters
    ----------
    data : shape (n_channels, n_samples)
    channels
        A name per channel, where they are known.

    Examples
    --------
    >>> hearsim.Signal(np.zeros((6, 32000)), 16000).between(0.5, 2).duration_s
    1.5
    """

    data: Array
    rate_hz: float
    channels: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.data, np.ndarray) or not isinstance(self.rate_hz, int | float):  # the quick test first
            require_type("A signal's data", self.data, Array)
            require_type("A signal's rate", self.rate_hz, float)
        if self.data.ndim != 2:
            hint = " For one channel, pass `data[None]`." * (self.data.ndim == 1)
            raise HearsimError(f"A signal has the shape (n_channels, n_samples), not {np.shape(self.data)}.{hint}")
        if not 0 < self.rate_hz < np.inf:
            raise HearsimError(f"A signal's rate must be positive, not {self.rate_hz} Hz.")
        if self.channels is not None and len(self.channels) != self.n_channels:
            raise HearsimError(f"There are {len(self.channels)} names for {self.n_channels} channels.")

    @classmethod
    @checked
    def from_mne(cls, raw: Raw) -> "Signal":
        """The channels of the type EEG in an MNE `Raw`, in volts, without those that are marked bad.

        Stretches that are annotated as bad become NaN, which hearsim leaves out wherever it takes EEG.

        Examples
        --------
        >>> info = mne.create_info(["Cz", "Pz", "VEOG"], 128, ["eeg", "eeg", "eog"])
        >>> hearsim.Signal.from_mne(mne.io.RawArray(np.zeros((3, 256)), info, verbose="error")).channels
        ('Cz', 'Pz')
        """
        kinds = enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        if not (rows := [row for row, (name, kind) in kinds if kind == "eeg" and name not in raw.info["bads"]]):
            raise HearsimError("The Raw has no channel of the type EEG that is not marked bad.")
        return cls(raw.get_data(reject_by_annotation="NaN"), float(raw.info["sfreq"]), tuple(raw.ch_names)).pick(rows)

    @property
    def n_channels(self) -> int:
        return self.data.shape[0]

    @property
    def n_samples(self) -> int:
        return self.data.shape[1]

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    def with_data(self, data: Array) -> "Signal":
        """Other samples at the same rate, for the same channels."""
        return replace(self, data=data)

    def amplified(self, gain_db: float) -> "Signal":
        if not gain_db:
            return self
        louder = long_zeros(self.data.shape) if is_paged(self.data.size) else None
        return self.with_data(np.multiply(self.data, amplitude(gain_db), out=louder))

    def pick(self, rows: list[int]) -> "Signal":
        """The channels with these indices. Adjacent ones share the signal's memory."""
        names = None if self.channels is None else tuple(self.channels[row] for row in rows)
        are_adjacent = (
            bool(rows)
            and list(rows) == list(range(rows[0], rows[-1] + 1))
            and 0 <= rows[0] <= rows[-1] < self.n_channels
        )
        return Signal(self.data[rows[0] : rows[-1] + 1] if are_adjacent else self.data[rows], self.rate_hz, names)

    def between(self, start_s: float, stop_s: float) -> "Signal":
        """As much of a stretch as the signal covers, sharing its memory."""
        start, stop = (round(min(max(time_s * self.rate_hz, 0), self.n_samples)) for time_s in (start_s, stop_s))
        return self.with_data(self.data[:, start:stop])


def as_signal(given: Signal | Array, rate_hz: float | None, name: str) -> Signal:
    """A signal as it is, or an array with its rate. Time is taken to be the array's longer axis."""
    if isinstance(given, Signal):
        return given
    if rate_hz is None:
        raise HearsimError(f"{name} is an array, which states no rate. Give the rate too, or pass a Signal.")
    if given.dtype.kind not in "iuf":
        raise HearsimError(f"{name} must hold real numbers, not {given.dtype}.")
    data = np.atleast_2d(given)
    return Signal(data.T if len(data) > data.shape[-1] else data, rate_hz)


def require_audio(name: str, n_channels: int, n_samples: int, rate_hz: float) -> None:
    """Refuse a transposed array and a rate in kilohertz, which would be hours of work and not an error."""
    if n_channels > max(n_samples, MOST_MICS):
        raise HearsimError(
            f"{name} has {n_channels} channels of {n_samples} samples. Transpose it: time is the last axis."
        )
    if rate_hz < LOWEST_RATE_HZ:
        raise HearsimError(f"{name} has a rate of {rate_hz:g} Hz, which is too low for speech. Give it in Hz, not kHz.")


class OnDemand(Mapping[str, Signal]):
    """Named signals that are made each time that they are asked for, and so need not all be in memory at once."""

    def __init__(self, names: list[str], make: Callable[[str], Signal]) -> None:
        self._names, self._make = names, make

    def __getitem__(self, name: str) -> Signal:
        if name not in self._names:
            raise KeyError(name)
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def are_equal(one: Array, other: Array, block: int = 2**16) -> bool:
    """Of two channels. It stops at the first block in which they differ."""
    return all(np.array_equal(one[at : at + block], other[at : at + block]) for at in range(0, len(one), block))


def energy(data: Array) -> Array:
    """Sum of squares over time, added up in double precision."""
    return np.einsum("...t,...t->...", data, data, dtype=np.float64)


def power(data: Array) -> Array:
    """Mean square over time."""
    return energy(data) / max(data.shape[-1], 1)


def amplitude(level_db: Any) -> Any:
    """The factor that changes a signal's level by this many decibels."""
    return 10 ** (level_db / 20)


def decibels(power_ratio: Any) -> Any:
    """A ratio of powers, in decibels."""
    return 10 * np.log10(np.maximum(power_ratio, TINY))
