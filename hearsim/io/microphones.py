"""The user's own microphone recordings."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hearsim._core.arguments import require_type
from hearsim._core.limits import MAX_DURATION_S, MIN_DURATION_S
from hearsim._core.messages import note, warn
from hearsim._core.paging import long_stack
from hearsim.errors import HearsimError
from hearsim.io.audio import BLOCK_SAMPLES, audio_duration_s, read_audio
from hearsim.io.channel_order import channel_rows, stored_rows
from hearsim.io.files import without_channel
from hearsim.io.long_audio import audio_blocks
from hearsim.io.samples import require_sound
from hearsim.signals import Array, Signal, amplitude, are_equal, power, require_audio

MAX_MISMATCH_S = 2.0  # between the lengths of files that were recorded together
OPENING_S = 30
DEAD_DB = -50.0  # against the loudest channel
CLIPPED_SHARE = 1e-3
OFFSET_SHARE = 0.5  # of a channel's standard deviation


Mics: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]] | Signal


class Recording:
    """Microphones in left-right pairs from front to rear, at their own rate. Nothing is read before it is needed.

    The channels of several files are counted through, in the order of the files.
    """

    def __init__(self, source: Mics, order: str | Sequence[int]) -> None:
        self._parts: list[Path | Signal]
        if isinstance(source, Signal):
            self._parts, self._name, self.duration_s = [source], "The recording", source.duration_s
            self.rate_hz, rows = source.rate_hz, list(range(source.n_channels))
        else:
            files = [source] if isinstance(source, str | PathLike) else list(source)
            require_type("`mics`", files, list[str | PathLike[str]])
            paths = [Path(file) for file in files]
            self._parts, self._name = [*paths], " + ".join(map(str, paths))
            self.rate_hz, self.duration_s, rows = _joined(paths, is_numbered=order not in ("pairs", "ears"))
        require_audio(self._name, len(rows), round(self.duration_s * self.rate_hz), self.rate_hz)
        if not MIN_DURATION_S <= self.duration_s <= MAX_DURATION_S:
            raise HearsimError(
                f"{self._name} lasts {self.duration_s:.3g} s, but {MIN_DURATION_S} to {MAX_DURATION_S} s are needed."
            )
        self.rows = [rows[row] for row in channel_rows(self._name, len(rows), order)]

    def whole(self) -> Signal:
        """Without offsets."""
        return Signal(self._checked(self.duration_s + 1)[0], self.rate_hz)

    def blocks(self, n_samples: int = BLOCK_SAMPLES) -> Iterator[Array]:
        """Only the opening is checked for faulty channels. It looks ahead, so only a gross offset is removed."""
        data, offsets = self._checked(OPENING_S)
        offsets[np.abs(offsets[:, 0]) <= OFFSET_SHARE * np.sqrt(power(data))] = 0
        return (block[self.rows] - offsets for block in self._finite_blocks(n_samples))

    def opening(self, duration_s: float) -> Array:
        """The samples as they are stored, for at most this long."""
        blocks = islice(self._finite_blocks(round(self.rate_hz)), math.ceil(duration_s))
        return np.hstack([block[self.rows] for block in blocks], dtype=np.float32)

    def _finite_blocks(self, n_samples: int) -> Iterator[Array]:
        for index, parts in enumerate(zip(*(audio_blocks(part, n_samples) for part in self._parts), strict=False)):
            block = _stacked(parts)
            require_sound(Signal(block, self.rate_hz), self._name, start_s=index * n_samples / self.rate_hz)
            yield block

    def _checked(self, duration_s: float) -> tuple[Array, Array]:
        """The samples without their offsets, and those; shape (n_mics, 1)."""
        parts = [
            part.between(0, duration_s) if isinstance(part, Signal) else read_audio(part, duration_s=duration_s)
            for part in self._parts
        ]
        require_sound(parts[0], self._name)
        data = _stacked([part.data for part in parts])
        if isinstance(self._parts[0], Signal) or self.rows != list(range(len(data))):  # a file's need no copy
            data = long_stack([data[row] for row in self.rows])
        offsets = data.mean(axis=1, keepdims=True, dtype=np.float64).astype(np.float32)
        data -= offsets
        if not _check_channels(data, offsets[:, 0], [row + 1 for row in self.rows]) and duration_s >= self.duration_s:
            raise HearsimError(f"{self._name} is silent.")
        return data, offsets


def _joined(paths: Sequence[Path], *, is_numbered: bool) -> tuple[float, float, list[int]]:
    """The files' rate, their common duration, and their channels. Those that the user numbers count as stored."""
    if not paths:
        raise HearsimError("No file of microphones was given.")
    if chosen := [path for path in paths if without_channel(path)[1] is not None]:
        raise HearsimError(
            f"Microphones are whole files, unlike {chosen[0].name}. Choose their channels with `--order`."
        )
    openings = [read_audio(path, duration_s=MIN_DURATION_S) for path in paths]
    durations_s, rows = [audio_duration_s(path) for path in paths], list[int]()
    for index, (path, opening) in enumerate(zip(paths, openings, strict=True)):
        if any(path.samefile(earlier) for earlier in paths[:index]):
            raise HearsimError(f"{path} is given twice.")
        if opening.rate_hz != openings[0].rate_hz:
            raise HearsimError(
                f"{path} has a rate of {opening.rate_hz:g} Hz, but {paths[0]} has {openings[0].rate_hz:g} Hz. "
                "Resample them to one rate."
            )
        rows += [len(rows) + row for row in (range(opening.n_channels) if is_numbered else stored_rows(path))]
    (shortest_s, short), *_, (longest_s, long) = sorted(2 * list(zip(durations_s, paths, strict=True)))
    lengths = f"{short.name} lasts {shortest_s:.3f} s and {long.name} {longest_s:.3f} s"
    if longest_s - shortest_s > MAX_MISMATCH_S + 1e-3 * longest_s:
        raise HearsimError(f"{lengths}, so they do not seem to be of one recording. Cut them to the same stretch.")
    if longest_s > shortest_s:
        note(f"{lengths}. All were cut to the shortest.")
    return openings[0].rate_hz, shortest_s, rows


def _stacked(parts: Sequence[Array]) -> Array:
    n_samples = min(part.shape[1] for part in parts)
    return parts[0] if len(parts) == 1 else long_stack([row[:n_samples] for part in parts for row in part])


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
        if are_equal(data[one], data[other]):
            warn(f"Channels {numbers[one]} and {numbers[other]} are identical, so one of them adds nothing.")
    return True
