"""Dry speech: the user's recordings, and the synthetic voices that ship with hearsim."""

import math
from pathlib import Path
from typing import Literal

import numpy as np

from hearsim._core.limits import MAX_DURATION_S, MIN_DURATION_S, RATE_HZ
from hearsim._core.messages import note, warn
from hearsim._core.threads import on_both_cores
from hearsim.dsp.filters import excerpt, resample
from hearsim.errors import HearsimError, suggest
from hearsim.io.audio import AUDIO_SUFFIXES, audio_duration_s, read_audio
from hearsim.scene.pauses import shorten_pauses
from hearsim.scene.places import PlacedSound
from hearsim.scene.spec import NOMINAL_RMS, Acoustics, Noise
from hearsim.signals import Array, Signal, amplitude, decibels, power

VOICES = ("cori", "john", "ljspeech")
"""What `builtin` stands for. Each has every kind of material."""

STORY_VOICES = (*VOICES, "kristin", "norman", "bryce")
SILENCE_RMS = 1e-7  # below the last bit of 24-bit audio
FAINT_DB = -85.0  # dithered 16-bit silence lies near -96 dB
LENGTH_TOLERANCE_S = 0.001
FADE_S = 0.02

Material = Literal["story", "babble", "calibration"]


def speech_files(sources: list[str], material: Material) -> list[Path]:
    """The audio files that a list of files, folders and built-in voices stands for."""
    paths = []
    for source in sources:
        kind, _, voice = source.partition(":")
        if kind == "builtin":
            if voice and voice not in STORY_VOICES:
                raise HearsimError(f"There is no built-in voice '{voice}'. {suggest(voice, STORY_VOICES)}")
            if voice and voice not in VOICES and material != "story":
                raise HearsimError(
                    f"The built-in voice '{voice}' can be a talker, but has no speech for {material}. "
                    f"Use `builtin`, or one of {', '.join(VOICES)}."
                )
            folder = Path(__file__).with_name("speech")
            paths += [folder / f"{name}-{material}.opus" for name in ([voice] if voice else VOICES)]
        elif Path(source).is_dir():
            found = sorted(path for path in Path(source).glob("[!.]*") if path.suffix.lower() in AUDIO_SUFFIXES)
            if not found:
                raise HearsimError(f"The folder {source} holds no audio files.")
            paths += found
        else:
            paths.append(Path(source))
    return paths


def read_speech(path: Path, *, start_s: float = 0.0, duration_s: float | None = None) -> Array:
    """A recording as one channel at the scenes' rate and nominal level; shape (n_samples,)."""
    audio = read_audio(path, start_s=start_s, duration_s=duration_s)
    if audio.n_channels > 1:
        note(f"{path.name} has {audio.n_channels} channels, which were mixed down to one.")
        audio = Signal(_mix_down(audio.data)[None], audio.rate_hz)
    samples = audio.data[0] - audio.data[0].mean(dtype=np.float64).astype(np.float32)
    if power(samples) < SILENCE_RMS**2:
        raise HearsimError(f"{path} is silent from {start_s:g} to {start_s + audio.duration_s:g} s.")
    if (level_db := decibels(power(samples))) < FAINT_DB:
        warn(f"{path.name} is nearly silent ({level_db:.0f} dB full scale). It was amplified, but may be only noise.")
    if audio.rate_hz != RATE_HZ:
        note(f"{path.name} was resampled from {audio.rate_hz:g} to {RATE_HZ} Hz.")
        samples = resample(audio.with_data(samples[None]), RATE_HZ).data[0]
    return at_nominal_level(samples)


def at_nominal_level(samples: Array) -> Array:
    return samples * np.float32(NOMINAL_RMS / max(math.sqrt(power(samples)), SILENCE_RMS))


def _mix_down(channels: Array) -> Array:
    """The mean of the channels, with any that is wired in opposite phase to the loudest turned round."""
    loudest = channels[power(channels).argmax()]
    return np.where(channels @ loudest < 0, -1, 1).astype(np.float32) @ channels / len(channels)


def recordings(acoustics: Acoustics) -> tuple[list[Array], float]:
    """Each talker's (n_voices, n_samples), at their level and as long as they are there; and the scene's duration."""
    if acoustics.max_pause_s is None:
        duration_s = scene_duration_s(acoustics)
        said = on_both_cores(lambda talker: _read(talker, _time_present_s(talker, duration_s)), acoustics.voices)
    else:
        said = [shorten_pauses(_read(talker, 2 * MAX_DURATION_S), acoustics.max_pause_s) for talker in acoustics.voices]
        duration_s = scene_duration_s(acoustics, [len(samples) / RATE_HZ for samples in said])
    fitted = (_fitted(*each, duration_s) for each in zip(acoustics.voices, said, strict=True))
    return [np.stack([next(fitted) for _ in talker.voices]) for talker in acoustics.talkers], duration_s


def noise_sound(noise: Noise, duration_s: float) -> Array:
    """What a noise emits during the scene, at its level; shape (n_samples,)."""
    return in_scene(noise, _fitted(noise, _read(noise, _time_present_s(noise, duration_s)), duration_s), duration_s)


def scene_duration_s(acoustics: Acoustics, lengths_s: list[float] | None = None) -> float:
    """The duration that was asked for, or else until the first talker who neither loops nor leaves runs out."""
    if acoustics.duration_s is not None:
        return acoustics.duration_s
    lengths_s = lengths_s or [audio_duration_s(_file(talker.audio)) - talker.start_s for talker in acoustics.voices]
    _, duration_s, name = min(
        (each.loop or each.leaves_s is not None, each.joins_s + length_s, each.name)
        for each, length_s in zip(acoustics.voices, lengths_s, strict=True)
    )
    if not MIN_DURATION_S <= duration_s <= MAX_DURATION_S:
        raise HearsimError(
            f"The shortest talker, '{name}', has {max(duration_s, 0):.1f} s of audio. "
            f"A scene lasts from {MIN_DURATION_S} to {MAX_DURATION_S} s."
        )
    return duration_s


def read_source(audio: str, title: str, start_s: float, duration_s: float) -> Array:
    """As `read_speech`, for an `audio` field of a scene."""
    try:
        return read_speech(_file(audio), start_s=start_s, duration_s=duration_s)
    except HearsimError as error:
        raise HearsimError(f"{title}: {error}") from None


def faded(samples: Array, *, start: bool, stop: bool) -> Array:
    """In place, so that a cut in mid-word does not click."""
    ramp = np.sin(np.linspace(0, np.pi / 2, min(round(FADE_S * RATE_HZ), samples.shape[-1]), dtype=np.float32)) ** 2
    if start:
        samples[..., : len(ramp)] *= ramp
    if stop:
        samples[..., samples.shape[-1] - len(ramp) :] *= ramp[::-1]
    return samples


def _title(source: PlacedSound) -> str:
    return source.title[0].upper() + source.title[1:]


def _read(source: PlacedSound, duration_s: float) -> Array:
    return read_source(source.audio, _title(source), source.start_s, duration_s)


def _time_present_s(source: PlacedSound, duration_s: float) -> float:
    if (present_s := min(source.leaves_s or duration_s, duration_s) - source.joins_s) < FADE_S:
        raise HearsimError(
            f"{_title(source)} joins at {source.joins_s:g} s, and is never heard in a scene of {duration_s:g} s."
        )
    return present_s


def _fitted(source: PlacedSound, samples: Array, duration_s: float) -> Array:
    present_s = _time_present_s(source, duration_s)
    n_samples = round(present_s * RATE_HZ)
    if source.loop:
        samples = np.resize(samples, n_samples)
    elif len(samples) / RATE_HZ < present_s - LENGTH_TOLERANCE_S:
        needs = "the scene lasts" if present_s == duration_s else "is in the scene for"
        raise HearsimError(
            f"{_title(source)} has {len(samples) / RATE_HZ:g} s of audio in {source.audio}, but {needs} "
            f"{present_s:g} s. Shorten `duration_s`, or set `loop: true`."
        )
    return at_nominal_level(excerpt(samples, 0, n_samples)) * np.float32(amplitude(source.level_db))


def in_scene(source: PlacedSound, samples: Array, duration_s: float) -> Array:
    """With silence before the source joins, and after it leaves."""
    start, leaves = round(source.joins_s * RATE_HZ), (source.leaves_s or duration_s) < duration_s
    return excerpt(faded(samples, start=start > 0, stop=leaves), -start, round(duration_s * RATE_HZ) - start)


def _file(audio: str) -> Path:
    if audio == "builtin" or Path(audio).is_dir():
        voices = ", ".join(f"builtin:{voice}" for voice in STORY_VOICES)
        raise HearsimError(f"This `audio` is one file or one of {voices}, not {audio}.")
    return speech_files([audio], "story")[0]
