"""What a device knows of its own microphones, for those who design a beamformer."""

from dataclasses import dataclass

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.jit import kernel
from hearsim.dsp.sphere import CENTRE_TAP, MICROPHONES, N_TAPS, RADIUS_M, even_directions, scattered, unit_vectors
from hearsim.errors import HearsimError
from hearsim.signals import TINY, Array


@dataclass(frozen=True)
class ArrayGeometry:
    """The nominal device: the first `n_mics` of six microphones on a rigid sphere. No real head is quite so.

    Examples
    --------
    >>> hearsim.ArrayGeometry(4).steering_vectors(-30, np.fft.rfftfreq(64, 1 / 16000)).shape
    (33, 4)
    """

    n_mics: int = len(MICROPHONES)

    def __post_init__(self) -> None:
        if self.n_mics not in range(2, len(MICROPHONES) + 1, 2):
            raise HearsimError(f"The nominal geometry is that of 2, 4 or 6 microphones, not {self.n_mics}.")

    @property
    def positions_m(self) -> Array:
        """From the centre of the head, as (ahead, right, up); shape (n_mics, 3)."""
        return RADIUS_M * MICROPHONES[: self.n_mics]

    def steering_vectors(self, azimuth_deg: Array | float, frequencies_hz: Array) -> Array:
        """The response to a plane wave, against the free field at the head's centre; (..., n_frequencies, n_mics).

        A delay is a negative phase, as in `numpy.fft`. Above 7.2 kHz the responses fade out together.
        """
        return self._responses(unit_vectors(azimuth_deg), frequencies_hz)

    def diffuse_coherence(self, frequencies_hz: Array) -> Array:
        """Of sound that comes evenly from all round; shape (n_frequencies, n_mics, n_mics)."""
        responses = self._responses(even_directions(), frequencies_hz).transpose(1, 2, 0)
        responses /= np.linalg.norm(responses, axis=-1, keepdims=True) + TINY
        return responses @ responses.conj().mT

    def _responses(self, directions: Array, frequencies_hz: Array) -> Array:
        phasors = np.exp(-2j * np.pi * np.outer(frequencies_hz, np.arange(N_TAPS) - CENTRE_TAP) / RATE_HZ)
        return phasors @ scattered(directions)[..., : self.n_mics, :].mT


def shortest_deg(turns_deg: Array) -> Array:
    """The same turns, the shorter way round."""
    return (turns_deg + 180) % 360 - 180


@kernel
def turn_between_deg(to_deg: float, from_deg: float) -> float:
    """As `shortest_deg`, in a kernel."""
    turn_deg = to_deg - from_deg
    return turn_deg - 360 * np.floor((turn_deg + 180) / 360)
