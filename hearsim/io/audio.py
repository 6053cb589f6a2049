"""Audio files."""

import re
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import scipy
import soundfile

from hearsim._core.inputs import note_once
from hearsim._core.messages import note, warn
from hearsim._core.paging import long_zeros
from hearsim.errors import HearsimError
from hearsim.io.files import require_file, without_channel
from hearsim.io.unfinished_wav import FileFrom, Samples, unstated_samples
from hearsim.signals import Array, Signal, decibels

PEAK_DB = -0.1
BLOCK_SAMPLES = 2**15
WAV_LIMIT_BYTES = 4e9
IEEE_FLOAT = 3
UNKNOWN_LENGTH = 2**62
AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff"}

# libsndfile reads what is left of a WAV, AIFF or Ogg file, and mentions the loss only in its log.
# What was written through a pipe states a size of 0, or the greatest that there can be.
_CUT_OFF = re.compile(
    r"(data|SSND)\s*: (?!0 |42949672\d\d|21474\d{5})\d+ \(should be \d+\)|lacks an end-of-stream bit\.\s+Ogg ?: Junk"
)


def audio_duration_s(path: Path) -> float:
    """The length of an audio file, without reading its samples."""
    with open_audio(path) as file:
        return file.frames / file.samplerate


def read_audio(path: Path, *, start_s: float = 0.0, duration_s: float | None = None) -> Signal:
    """Every channel of an audio file, or of a stretch of it, at the file's own rate."""
    with open_audio(path) as file:
        rate_hz = file.samplerate
        start = min(round(start_s * rate_hz), file.frames)
        n_wanted = file.frames - start if duration_s is None else min(round(duration_s * rate_hz), file.frames - start)
        try:
            file.seek(start)
            data = _by_channel(file, n_wanted)
        except soundfile.LibsndfileError as error:
            raise HearsimError(f"{path} is damaged or cut off ({error.error_string}). Export it again.") from None
        if data.shape[1] < n_wanted:
            held_s, promised_s = (start + data.shape[1]) / rate_hz, file.frames / rate_hz
            warn(f"{path.name} is cut off: it ends by {held_s:.1f} s, but its header promises {promised_s:.1f} s.")
        elif _CUT_OFF.search(file.extra_info):
            warn(f"{path.name} is cut off: it holds {file.frames / rate_hz:.1f} s, and its end is missing.")
    if data.size == 0:
        raise HearsimError(f"{path} holds no audio" + (f" after {start_s:g} s." if start_s else "."))
    if (channel := without_channel(path)[1]) is not None:
        if not 1 <= channel <= len(data):
            raise HearsimError(f"{path} has no such channel: they count from 1 to {len(data)}.")
        data = data[[channel - 1]]
    audio = Signal(np.ascontiguousarray(data), rate_hz)
    require_finite(audio, str(path), start_s=start_s)
    return audio


def _by_channel(file: soundfile.SoundFile, n_samples: int) -> Array:
    """A block at a time, since turning the whole file's samples round would hold them twice."""
    data, n_read = long_zeros((file.channels, n_samples)), 0
    while n_block := len(block := file.read(min(BLOCK_SAMPLES, n_samples - n_read), "float32", always_2d=True)):
        data[:, n_read : n_read + n_block] = block.T
        n_read += n_block
    return data[:, :n_read]


def require_finite(audio: Signal, name: str, *, start_s: float = 0.0) -> None:
    """Refuse audio with a sample that is NaN or infinite, and say where it is."""
    for channel, samples in enumerate(audio.data, start=1):
        if not (finite := np.isfinite(samples)).all():
            time_s = start_s + finite.argmin() / audio.rate_hz
            raise HearsimError(f"{name} has a NaN or infinite sample in channel {channel} at {time_s:.3f} s.")


def gain_below_full_scale_db(peak: float) -> float:
    """The gain that all files of a run share."""
    if peak <= 1:
        return 0.0
    gain_db = round(PEAK_DB - float(decibels(peak**2)), 2)
    note(f"All audio was turned down by {-gain_db:g} dB, to stay below full scale.")
    return gain_db


def shared_gain_db(sounds: Iterable[Signal]) -> float:
    return gain_below_full_scale_db(max(float(max(each.data.max(), -each.data.min())) for each in sounds))


def write_audio(path: Path, audio: Signal) -> None:
    """Write 32-bit float WAV. Unlike libsndfile's, it has no date in it, so equal runs give equal bytes."""
    rate_hz, frame_bytes = round(audio.rate_hz), 4 * audio.n_channels
    if (n_bytes := frame_bytes * audio.n_samples) > WAV_LIMIT_BYTES:  # SciPy then writes RF64, from a whole copy
        scipy.io.wavfile.write(path, rate_hz, np.ascontiguousarray(audio.data.T, np.float32))
        return
    with path.open("wb") as file:
        layout = IEEE_FLOAT, audio.n_channels, rate_hz, rate_hz * frame_bytes, frame_bytes, 32, 0
        file.write(struct.pack("<4sI4s4sIHHIIHHH", b"RIFF", 50 + n_bytes, b"WAVE", b"fmt ", 18, *layout))
        file.write(struct.pack("<4sII4sI", b"fact", 4, audio.n_samples, b"data", n_bytes))
        for start in range(0, audio.n_samples, BLOCK_SAMPLES):
            file.write(audio.data[:, start : start + BLOCK_SAMPLES].T.astype("<f4").tobytes())


def open_audio(path: Path) -> soundfile.SoundFile:
    require_file(path := without_channel(path)[0])
    try:
        if samples := unstated_samples(path):
            whole = _Unfinished(path, samples)
            note_once(
                path,
                f"The header of {path.name} was never finished: it states {samples.stated_s:.1f} s. "
                f"All {whole.frames / whole.samplerate:.1f} s in the file are read.",
            )
            return whole
        if (file := _Sequential(path)).frames < UNKNOWN_LENGTH:
            return file
        file.close()
        return _Piped(path)
    except (soundfile.LibsndfileError, TypeError) as error:  # TypeError: a .raw file, which states no rate
        cause = getattr(error, "error_string", "It has no header.")
        raise HearsimError(f"{path} cannot be read as audio. {cause} Use WAV, FLAC, Ogg or MP3.") from None


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile otherwise seeks after every read, at which an MP3's decoder loses its state and a few frames."""

    def seekable(self) -> bool:
        return False


class _Unfinished(_Sequential):
    def __init__(self, path: Path, samples: Samples) -> None:
        self._bytes = FileFrom(path, samples.start)
        super().__init__(self._bytes, **samples.layout)

    def close(self) -> None:
        super().close()
        self._bytes.close()


class _Piped(_Sequential):
    """A FLAC file that was written through a pipe, and so states no length. libsndfile can only read it through."""

    def __init__(self, path: Path) -> None:
        self._path, self._n_frames = path, 0
        super().__init__(path)

    @property
    def frames(self) -> int:
        if not self._n_frames:
            with _Piped(self._path) as again:
                while n_read := len(again.read(BLOCK_SAMPLES, "int16")):
                    self._n_frames += n_read
        return self._n_frames

    def seek(self, frames: int, whence: int = 0) -> int:
        """Only forward from the start."""
        for start in range(0, frames, BLOCK_SAMPLES):
            self.read(min(BLOCK_SAMPLES, frames - start), "int16")
        return frames
