"""The built-in head: a rigid sphere that scatters plane waves, with three microphones behind each ear."""

from functools import cache

import numpy as np
import scipy.signal
import scipy.special

from hearsim.limits import RATE_HZ
from hearsim.scene.heads.base import SPEED_OF_SOUND_M_S, no_positions, roll_off, speech_gain, unit_vectors
from hearsim.signals import Array

RADIUS_M = 0.0875

# The devices sit on top of the ears, a little behind the centre of the head, and slope down to the rear.
# Neighbouring microphones are 7.6 and 7.3 mm apart, as in Kayser and others (2009).
MICROPHONES = unit_vectors(
    azimuth_deg=np.array([-96.0, 96.0, -100.9, 100.9, -105.1, 105.1]),
    elevation_deg=np.array([12.0, 12.0, 10.7, 10.7, 8.3, 8.3]),
)

N_TAPS = 128
CENTRE_TAP = 32
N_ORDERS = 32  # the series has converged well before this at 8 kHz, where ka is 13


class SphereHead:
    centre_tap: float = CENTRE_TAP

    def responses(self, azimuth_deg: float) -> Array:
        return self.toward(unit_vectors(azimuth_deg)[None])[0]

    def toward(self, directions: Array) -> Array:
        return _scattered(directions) / speech_gain(_scattered(unit_vectors(0.0)))

    def at_position(self, name: str) -> Array:
        raise no_positions("the built-in head", name)


def _scattered(direction: Array) -> Array:
    """Pressure at the microphones for a plane wave of unit amplitude from `direction`."""
    return np.polynomial.legendre.legvander(direction @ MICROPHONES.T, N_ORDERS - 1) @ _modes()


@cache
def _modes() -> Array:
    """Impulse response of each Legendre order on the sphere (Rayleigh's series); shape (n_orders, n_taps)."""
    n_fft = 8 * N_TAPS
    frequencies_hz = np.fft.rfftfreq(n_fft, 1 / RATE_HZ)
    ka = 2 * np.pi * np.maximum(frequencies_hz, 0.01) * RADIUS_M / SPEED_OF_SOUND_M_S
    order = np.arange(N_ORDERS)[:, None]
    hankel_slope = scipy.special.spherical_jn(order, ka, True) - 1j * scipy.special.spherical_yn(order, ka, True)
    spectra = (2 * order + 1) * 1j ** (order - 1) / (ka**2 * hankel_slope)
    taps = np.roll(np.fft.irfft(spectra * roll_off(frequencies_hz, RATE_HZ)), CENTRE_TAP, axis=-1)
    return taps[:, :N_TAPS] * scipy.signal.windows.tukey(N_TAPS, 0.2)
