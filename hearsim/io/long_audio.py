"""Audio that is read and written a block at a time, so that memory does not grow with its length."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np
import scipy
import soundfile

from hearsim.errors import HearsimError
from hearsim.io.audio import BLOCK_SAMPLES, WAV_LIMIT_BYTES, gain_below_full_scale_db, open_audio
from hearsim.signals import Array, Signal, amplitude


def audio_blocks(source: Path | Signal, n_samples: int = BLOCK_SAMPLES) -> Iterator[Array]:
    """Each of the shape (n_channels, n_samples), but for the last."""
    if isinstance(source, Signal):
        yield from (source.data[:, start : start + n_samples] for start in range(0, source.n_samples, n_samples))
        return
    with open_audio(source) as file:
        try:
            while len(block := file.read(n_samples, "float32", always_2d=True)):
                yield block.T
        except soundfile.LibsndfileError as error:
            raise HearsimError(f"{source} is damaged or cut off ({error.error_string}). Export it again.") from None


class SoundFiles:
    """Float WAV files that grow together, and get one shared gain at the end if they would pass full scale."""

    def __init__(self, folder: Path, rate_hz: int, *, most_samples: float) -> None:
        self._folder, self._rate_hz = folder, rate_hz
        self._format = "RF64" if 4 * most_samples > WAV_LIMIT_BYTES else "WAV"  # in the largest file, over all channels
        self._files: dict[str, soundfile.SoundFile] = {}
        self._stack, self._peak = ExitStack(), 0.0
        self.gain_db = 0.0

    def __enter__(self) -> Self:
        return self

    def write(self, blocks: Mapping[str, Array]) -> None:
        for name, block in blocks.items():
            if name not in self._files:
                self._files[name] = self._stack.enter_context(self._create(self._folder / name, len(block)))
            self._peak = max(self._peak, float(np.abs(block).max(initial=0)))
            self._files[name].write(np.ascontiguousarray(block.T, np.float32))

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        try:
            self._stack.close()
            if kind is None:
                self._turn_down()
        except soundfile.LibsndfileError as late:
            error = late
        if isinstance(error, soundfile.LibsndfileError):  # which calls a full disk a "System error."
            raise OSError(f"{error.error_string.rstrip('.')}; the disk may be full")

    def _turn_down(self) -> None:
        self.gain_db = gain_below_full_scale_db(self._peak)
        for name, file in self._files.items() if self.gain_db else []:
            loud = (self._folder / name).rename(self._folder / f"loud-{name}")
            with self._create(self._folder / name, file.channels) as softer:
                for block in audio_blocks(loud):
                    softer.write(block.T * amplitude(self.gain_db))
            loud.unlink()

    def _create(self, path: Path, n_channels: int) -> soundfile.SoundFile:
        return soundfile.SoundFile(path, "w", self._rate_hz, n_channels, "FLOAT", format=self._format)


def mapped_audio(path: Path) -> Signal:
    """A float WAV file whose samples are read only when they are used.

    Not on Windows, where a later run could not move a mapped file aside.
    """
    with warnings.catch_warnings(action="ignore", category=scipy.io.wavfile.WavFileWarning):
        rate_hz, frames = scipy.io.wavfile.read(path, mmap=os.name != "nt")
    return Signal(frames.T, rate_hz)
