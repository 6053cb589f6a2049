"""The user's own microphone recordings."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from os import PathLike
from pathlib import Path

import numpy as np

from hearsim.errors import HearsimError
from hearsim.io.audio import BLOCK_SAMPLES, audio_duration_s, read_audio, require_finite
from hearsim.io.long_audio import audio_blocks
from hearsim.limits import MAX_DURATION_S, MIN_DURATION_S
from hearsim.messages import warn
from hearsim.signals import Array, Signal, amplitude, power

MAX_MICS = 16
OPENING_S = 30
DEAD_DB = -50.0  # against the loudest channel
CLIPPED_SHARE = 1e-3
OFFSET_SHARE = 0.5  # of a channel's standard deviation


class Recording:
    """Microphones in left-right pairs from front to rear, at their own rate. Nothing is read before it is needed."""

    def __init__(self, source: str | PathLike[str] | Signal, order: str | Sequence[int]) -> None:
        self._source = source if isinstance(source, Signal) else Path(source)
        if isinstance(self._source, Signal):
            self._name, self.duration_s, opening = "The recording", self._source.duration_s, self._source
        else:
            self._name, self.duration_s = str(source), audio_duration_s(self._source)
            opening = read_audio(self._source, duration_s=MIN_DURATION_S)
        if not MIN_DURATION_S <= self.duration_s <= MAX_DURATION_S:
            raise HearsimError(
                f"{self._name} lasts {self.duration_s:.3g} s, but {MIN_DURATION_S} to {MAX_DURATION_S} s are needed."
            )
        self.rate_hz, self.rows = opening.rate_hz, channel_rows(self._name, opening.n_channels, order)

    def whole(self) -> Signal:
        """Without offsets."""
        return Signal(self._checked(self.duration_s + 1)[0], self.rate_hz)

    def blocks(self, n_samples: int = BLOCK_SAMPLES) -> Iterator[Array]:
        """Only the opening is checked for faulty channels. It looks ahead, so only a gross offset is removed."""
        data, offsets = self._checked(OPENING_S)
        offsets[np.abs(offsets[:, 0]) <= OFFSET_SHARE * np.sqrt(power(data))] = 0
        return (block[self.rows] - offsets for block in self._finite_blocks(n_samples))

    def front_pair(self, duration_s: float) -> Signal:
        """From the start, for at most this long."""
        blocks = islice(audio_blocks(self._source, round(self.rate_hz)), math.ceil(duration_s))
        return Signal(np.hstack([block[self.rows[:2]] for block in blocks]), self.rate_hz)

    def _finite_blocks(self, n_samples: int) -> Iterator[Array]:
        for index, block in enumerate(audio_blocks(self._source, n_samples)):
            require_finite(Signal(block, self.rate_hz), self._name, start_s=index * n_samples / self.rate_hz)
            yield block

    def _checked(self, duration_s: float) -> tuple[Array, Array]:
        """The samples without their offsets, and those; shape (n_mics, 1)."""
        if isinstance(self._source, Signal):
            require_finite(mics := self._source.between(0, duration_s), self._name)
        else:
            mics = read_audio(self._source, duration_s=duration_s)
        data = np.asarray(mics.data[self.rows], np.float32)
        offsets = data.mean(axis=1, keepdims=True, dtype=np.float64).astype(np.float32)
        data -= offsets
        if not _check_channels(data, offsets[:, 0], [row + 1 for row in self.rows]) and duration_s >= self.duration_s:
            raise HearsimError(f"{self._name} is silent.")
        return data, offsets


def channel_rows(name: str, n_channels: int, order: str | Sequence[int]) -> list[int]:
    """The rows of a recording that hold front left, front right, and so on."""
    if order == "pairs":
        rows = list(range(n_channels))
    elif order == "ears":
        if n_channels % 2:
            raise HearsimError(f"{name} has {n_channels} channels, which cannot be shared equally by two ears.")
        rows = np.arange(n_channels).reshape(2, -1).T.ravel().tolist()
    else:
        words = [str(word).strip() for word in (order.split(",") if isinstance(order, str) else order)]
        rows = [int(word) - 1 if word.isdecimal() else -1 for word in words]
        if len(set(rows)) < len(rows) or not all(0 <= row < n_channels for row in rows):
            raise HearsimError(
                f"The order is 'pairs', 'ears' or different channels from 1 to {n_channels}, not '{order}'."
            )
    if not 2 <= len(rows) <= MAX_MICS:
        raise HearsimError(f"{name} gives {len(rows)} microphones, but 2 to {MAX_MICS} are needed.")
    return rows


def _check_channels(data: Array, offsets: Array, numbers: list[int]) -> bool:
    """Warn of each faulty channel, and say whether there is any sound."""
    spreads = np.sqrt(power(data))
    dead = spreads <= np.maximum(amplitude(DEAD_DB) * spreads.max(), 1e-6 * np.abs(offsets))
    if dead.all():
        return False
    for row, samples in enumerate(data):
        if dead[row]:
            warn(f"Channel {numbers[row]} is silent, or nearly so.")
        elif np.mean((samples == samples.max()) | (samples == samples.min())) > CLIPPED_SHARE:
            warn(f"Channel {numbers[row]} is clipped, which limits the separation.")
        if not dead[row] and abs(offsets[row]) > OFFSET_SHARE * spreads[row]:
            warn(f"Channel {numbers[row]} has an offset of {offsets[row]:.3g}, which was removed.")
    for one, other in combinations(np.flatnonzero(~dead), 2):
        if np.array_equal(data[one], data[other]):
            warn(f"Channels {numbers[one]} and {numbers[other]} are identical, so one of them adds nothing.")
    return True
