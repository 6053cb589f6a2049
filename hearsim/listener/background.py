"""All in the EEG that has nothing to do with the sound."""

from functools import cache

import numpy as np
import scipy

from hearsim.dsp.jit import kernel
from hearsim.listener.electrodes import CAP, patch, position, positions
from hearsim.listener.streaming import EEG_RATE_HZ, Convolver, FrameFilter
from hearsim.signals import Array

# Sizes are the model's own choices, in the usual range for awake adults.
PINK_UV = 10.0
PINK_POLES_HZ = np.array([0.25, 1.5, 9.0])
CORRELATION_LENGTH = 1.0  # in head radii
SENSOR_UV = 1.0

ALPHA_CENTRES = ("PO7", "POz", "PO8")
ALPHA_WIDTH_DEG = 30.0
ALPHA_BANDWIDTH_HZ = 1.5

BLINKS_PER_S = 0.25
BLINK_S = 0.3
BLINK_UV = 120.0
BLINK_WIDTH_DEG = 30.0

SETTLING_S = 5  # eight time constants of the slowest pole


class Background:
    """1/f activity, alpha rhythm and sensor noise over the whole cap, stationary from the first frame."""

    def __init__(self, rng: np.random.Generator, *, alpha_hz: float, alpha_uv: float) -> None:
        self._rng = rng
        self._pink = _with_unit_power(*_pink_filter(), len(CAP))
        numerator, denominator = scipy.signal.iirpeak(alpha_hz, alpha_hz / ALPHA_BANDWIDTH_HZ, fs=EEG_RATE_HZ)
        self._alpha = _with_unit_power(numerator, denominator, len(ALPHA_CENTRES))
        self._alpha_uv = alpha_uv
        self.draw(SETTLING_S * EEG_RATE_HZ)

    def draw(self, n_frames: int) -> Array:
        """The next frames, in microvolts; shape (n_electrodes, n_frames)."""
        # Drawn frame by frame, so that a frame gets the same numbers in a block of any size.
        white = standard_normals(self._rng, n_frames, 2 * len(CAP) + len(ALPHA_CENTRES))
        eeg = self._pink(white) @ (PINK_UV * _volume_conduction().T)
        eeg += self._alpha(white, 2 * len(CAP)) @ (self._alpha_uv * _alpha_maps().T)
        eeg += SENSOR_UV * white[:, len(CAP) : 2 * len(CAP)]
        return eeg.T


class Blinks:
    """Pulses over the eyes, at random times."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._pulse = Convolver(np.hanning(round(BLINK_S * EEG_RATE_HZ)))
        self._map = BLINK_UV * patch(position("Fpz"), BLINK_WIDTH_DEG)
        self.draw(SETTLING_S * EEG_RATE_HZ)

    def draw(self, n_frames: int) -> Array:
        """The next frames, in microvolts; shape (n_electrodes, n_frames)."""
        starts = self._rng.random(n_frames) < BLINKS_PER_S / EEG_RATE_HZ
        return np.outer(self._map, self._pulse(starts.astype(float)))


@kernel
def standard_normals(rng: np.random.Generator, n_rows: int, n_columns: int) -> Array:
    """The very numbers that NumPy would draw, in half the time. Drawing is the dearest part of simulating EEG."""
    return rng.standard_normal((n_rows, n_columns))


def _pink_filter() -> tuple[Array, Array]:
    """Poles and zeros that alternate at even steps of log frequency: on average, power falls as 1/f."""
    zeros_hz = PINK_POLES_HZ * np.sqrt(PINK_POLES_HZ[1] / PINK_POLES_HZ[0])
    numerator, denominator = (np.poly(np.exp(-2 * np.pi * hz / EEG_RATE_HZ)) for hz in (zeros_hz, PINK_POLES_HZ))
    return numerator, denominator


def _with_unit_power(numerator: Array, denominator: Array, n_signals: int) -> FrameFilter:
    """The filter, scaled to keep the power of white noise."""
    response = scipy.signal.lfilter(numerator, denominator, scipy.signal.unit_impulse(SETTLING_S * EEG_RATE_HZ))
    return FrameFilter(numerator / np.linalg.norm(response), denominator, n_signals)


@cache
def _volume_conduction() -> Array:
    """Mixes independent signals so that their correlation falls exponentially with the distance between electrodes."""
    places = positions()
    return np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / CORRELATION_LENGTH))


@cache
def _alpha_maps() -> Array:
    return np.stack([patch(position(name), ALPHA_WIDTH_DEG) for name in ALPHA_CENTRES], axis=1)
