"""Samples of microphones as users hand them over: integers, and numbers that are no sound."""

import numpy as np

from hearsim.errors import HearsimError
from hearsim.io.audio import require_finite
from hearsim.signals import Array, Signal

GREATEST_SAMPLE = 2.0**32  # no format goes further, even unscaled


def as_float(samples: Array) -> Array:
    """Integers are scaled as in audio files, so that full scale is 1."""
    if samples.dtype == np.float32:
        return np.asarray(samples)
    if samples.dtype.kind in "iu":
        return samples.astype(np.float32) / np.float32(full_scale(samples)) - np.float32(samples.dtype.kind == "u")
    with np.errstate(over="ignore"):
        return np.asarray(samples, np.float32)


def full_scale(integers: Array) -> int:
    """No audio has 64 bits: those are Python's own integers, and are taken for 16."""
    return 1 << (15 if integers.itemsize == 8 else 8 * integers.itemsize - 1)


def require_sound(audio: Signal, name: str, *, start_s: float = 0.0, greatest: float = GREATEST_SAMPLE) -> None:
    """Refuse audio with a sample that is not finite or is beyond `greatest`, and say where it is."""
    if -greatest <= float(audio.data.min(initial=0)) and float(audio.data.max(initial=0)) <= greatest:
        return
    require_finite(audio, name, start_s=start_s)
    sample, channel = np.argwhere(np.abs(audio.data.T) > greatest)[0]
    raise HearsimError(
        f"{name} has a sample of {audio.data[channel, sample]:.3g} in channel {channel + 1} at "
        f"{start_s + sample / audio.rate_hz:.3f} s, which is no sound: full scale is 1. Mend it, or scale the audio."
    )
