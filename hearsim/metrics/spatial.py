"""Whether talkers stay where they were: errors in the differences of time and level between the ears."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from hearsim.metrics.base import Undefined
from hearsim.signals import TINY, Array, Signal, decibels, energy

FRAME_LENGTH = 512
MAX_FRAMES = 1000
MAX_SECONDS = 60
PAUSE_DB = 20
ITD_BAND_HZ = (100, 1500)  # where the ears follow the waveform
ITD_CANDIDATES_MS = np.linspace(-1, 1, 401)
ILD_EDGES_HZ = (250, 500, 1000, 2000, 4000)


def interaural_errors(
    before: Sequence[Signal], after: Sequence[Signal], *, moving: bool = False
) -> tuple[float, float]:
    """The mean absolute change over talkers of the time difference in ms, and of the level difference in dB.

    Parameters
    ----------
    before, after
        Each talker's share in the front pair, and in the output.
    moving
        Compare the cues in each second in which the talker speaks, instead of over the whole time.
    """
    errors = [
        np.mean([_errors(one.between(*when), other.between(*when)) for when in _times_s(one, moving=moving)], axis=0)
        for one, other in zip(before, after, strict=True)
    ]
    itd_ms, ild_db = np.mean(errors, axis=0)
    return float(itd_ms), float(ild_db)


def _times_s(ears: Signal, *, moving: bool) -> list[tuple[float, float]]:
    if not moving or ears.duration_s < 1:
        return [(0, ears.duration_s)]
    seconds = range(0, int(ears.duration_s), math.ceil(ears.duration_s / MAX_SECONDS))
    levels_db = decibels(np.array([energy(ears.between(second, second + 1).data).sum() for second in seconds]))
    return [(each, each + 1) for each, db in zip(seconds, levels_db, strict=True) if db >= levels_db.max() - PAUSE_DB]


def _errors(before: Signal, after: Signal) -> tuple[float, float]:
    (itd_in, ilds_in), (itd_out, ilds_out) = _cues(before), _cues(after)
    return abs(itd_out - itd_in), np.abs(ilds_out - ilds_in).mean()


def _cues(ears: Signal) -> tuple[float, Array]:
    """The lag at which the ears correlate most, and their level difference in each octave."""
    frames = ears.data[:2, : ears.n_samples // FRAME_LENGTH * FRAME_LENGTH].reshape(2, -1, FRAME_LENGTH)
    frames = frames[:, :: max(frames.shape[1] // MAX_FRAMES, 1)]
    left, right = spectra = scipy.fft.rfft(frames * np.hanning(FRAME_LENGTH).astype(np.float32))
    hz = scipy.fft.rfftfreq(FRAME_LENGTH, 1 / ears.rate_hz)
    octaves = np.add.reduceat(np.sum(np.abs(spectra) ** 2, axis=1), np.searchsorted(hz, ILD_EDGES_HZ), axis=1)[:, :-1]
    if octaves.min() < TINY:
        raise Undefined("A talker is silent at one ear, or in one octave.")
    in_band = (hz >= ITD_BAND_HZ[0]) & (hz <= ITD_BAND_HZ[1])
    cross = np.sum(left[:, in_band] * right[:, in_band].conj(), axis=0)
    correlation = np.real(np.exp(2j * np.pi * np.outer(ITD_CANDIDATES_MS / 1000, hz[in_band])) @ cross)
    return float(ITD_CANDIDATES_MS[correlation.argmax()]), decibels(octaves[0] / octaves[1])
