"""The nominal device: a rigid sphere that scatters plane waves, with three microphones behind each ear."""

from functools import cache

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.design import tukey
from hearsim.signals import Array

SPEED_OF_SOUND_M_S = 343.0
FLAT_SHARE = 0.9  # of the band up to half the rate
N_EVEN_DIRECTIONS = 400


def unit_vectors(azimuth_deg: Array | float, elevation_deg: Array | float = 0.0) -> Array:
    """Directions as (ahead, right, up); shape (..., 3)."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], -1)


def turned(vectors: Array, yaw_deg: float) -> Array:
    """Vectors (n, 3) as seen by a head with this yaw."""
    return vectors @ np.vstack([unit_vectors(np.array([0, 90]) + yaw_deg), [0, 0, 1]]).T


RADIUS_M = 0.0875

# The devices sit on top of the ears, a little behind the centre of the head, and slope down to the rear.
# Neighbouring microphones are 7.6 and 7.3 mm apart, as in Kayser and others (2009).
MICROPHONES = unit_vectors(
    azimuth_deg=np.array([-96.0, 96.0, -100.9, 100.9, -105.1, 105.1]),
    elevation_deg=np.array([12.0, 12.0, 10.7, 10.7, 8.3, 8.3]),
)

MOUTH_M, MOUTH_ELEVATION_DEG = 0.11, -30.0
N_MOUTH_ORDERS = 60

N_TAPS = 128
CENTRE_TAP = 32
N_ORDERS = 32  # the series has converged well before this at 8 kHz, where ka is 13


def even_directions(n: int = N_EVEN_DIRECTIONS) -> Array:
    """Unit vectors that cover the sphere evenly, along a golden spiral."""
    turns, golden_deg = np.arange(n) + 0.5, 180 * (3 - np.sqrt(5))
    return unit_vectors(golden_deg * turns, np.degrees(np.arcsin(1 - 2 * turns / n)))


def roll_off(frequencies_hz: Array, rate_hz: float) -> Array:
    """Gains that fall smoothly to nothing just below half the rate, which keeps fractional delays short."""
    edge = np.clip((2 * frequencies_hz / rate_hz - FLAT_SHARE) / (1 - FLAT_SHARE), 0, 1)
    return np.cos(np.pi / 2 * edge) ** 2


def scattered(direction: Array) -> Array:
    """Pressure at the microphones for a plane wave of unit amplitude from `direction`."""
    return np.polynomial.legendre.legvander(direction @ MICROPHONES.T, N_ORDERS - 1) @ _modes()


def mouth_against_ahead(n_fft: int) -> Array:
    """The microphones' spectra for the wearer's mouth, against those for a plane wave from ahead; shape (6, n_bins).

    The mouth is a point source just off the sphere (Duda and Martens, 1998). Its scale and delay are arbitrary.
    """
    hz = np.maximum(np.fft.rfftfreq(n_fft, 1 / RATE_HZ), 20)
    k, order = 2 * np.pi * hz / SPEED_OF_SOUND_M_S, np.arange(N_MOUTH_ORDERS)[:, None]
    slope = _hankel(order, k * RADIUS_M, slope=True)

    def at_microphones(direction: Array, modes: Array) -> Array:
        legendre = np.polynomial.legendre.legvander(direction @ MICROPHONES.T, N_MOUTH_ORDERS - 1)
        return legendre @ ((2 * order + 1) * modes / slope)

    near = at_microphones(unit_vectors(0.0, MOUTH_ELEVATION_DEG), k * _hankel(order, k * MOUTH_M))
    return near / at_microphones(unit_vectors(0.0), 1j ** (order + 1))


def _hankel(order: Array, x: Array, *, slope: bool = False) -> Array:
    return scipy.special.spherical_jn(order, x, slope) - 1j * scipy.special.spherical_yn(order, x, slope)


@cache
def _modes() -> Array:
    """Impulse response of each Legendre order on the sphere (Rayleigh's series); shape (n_orders, n_taps)."""
    n_fft = 8 * N_TAPS
    frequencies_hz = np.fft.rfftfreq(n_fft, 1 / RATE_HZ)
    ka = 2 * np.pi * np.maximum(frequencies_hz, 0.01) * RADIUS_M / SPEED_OF_SOUND_M_S
    order = np.arange(N_ORDERS)[:, None]
    spectra = (2 * order + 1) * 1j ** (order - 1) / (ka**2 * _hankel(order, ka, slope=True))
    taps = np.roll(np.fft.irfft(spectra * roll_off(frequencies_hz, RATE_HZ)), CENTRE_TAP, axis=-1)
    return taps[:, :N_TAPS] * tukey(N_TAPS, 0.2)
