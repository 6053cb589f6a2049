"""What the device knows of its own microphones: how a sphere would hear each direction. No real head is quite so."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from hearsim.dsp.jit import kernel
from hearsim.dsp.sphere import even_directions, scattered, unit_vectors
from hearsim.separation.array.matching import MicrophoneMatcher
from hearsim.separation.filtering.frames import FRAMES
from hearsim.separation.filtering.packed import packed, products, squared_norm, unpacked
from hearsim.signals import TINY, Array

WHITENING_FLOOR = 0.03  # tuned on a measured head, whose differences from the sphere the whitening must not amplify
HEARD_EVERY, MATCHED_EVERY = 2, 32  # frames; microphones change slowly


@dataclass(frozen=True, eq=False)
class Geometry:
    """Spectra are whitened, so that diffuse sound has no preferred direction. Azimuths are whole degrees from 0 to 359.

    Attributes
    ----------
    diffuse : shape (n_bins, n_mics, n_mics)
        The covariance of a diffuse field before the whitening, with a mean power of 1.
    steering_vectors, phasors : shape (360, n_mics, 2, n_bins)
        Whitened and of unit length; and not whitened, with a magnitude of 1 at each microphone.
    gains : shape (360, n_bins)
        The squared length that whitening gives a steering vector.
    """

    mics: tuple[int, ...]
    diffuse: Array
    whitener: Array
    steering_vectors: Array
    phasors: Array
    gains: Array

    @property
    def n_mics(self) -> int:
        return len(self.whitener)


class Whitener:
    """Takes frames to the sphere's terms. It learns how the microphones differ, which whitening would amplify."""

    def __init__(self, geometry: Geometry, bins: slice = slice(0, None)) -> None:
        self._bins, self._rows, self._n_heard = bins, np.ascontiguousarray(geometry.whitener[..., bins]), 0
        self._nominal, self._matcher = unpacked(self._rows), MicrophoneMatcher(geometry.mics, bins)

    def direction_of(self, spectrum: Array) -> Array:
        """The next frame's spectrum in these bins, whitened and of unit length in each."""
        self._n_heard += 1
        if self._n_heard % HEARD_EVERY == 0 and len(spectrum) > 2:
            self._matcher.hear(spectrum)
            if self._n_heard % MATCHED_EVERY == 0:
                self._rows = packed(self._nominal * (1 / self._matcher.responses.conj()).astype(np.complex64))
        return _of_unit_length(self._rows, np.ascontiguousarray(spectrum[..., self._bins]))


@kernel
def _of_unit_length(rows: Array, spectrum: Array) -> Array:
    vector = products(rows, spectrum)
    scales = squared_norm(vector)
    for f in range(len(scales)):
        scales[f] = np.float32(1) / np.sqrt(scales[f])
    for mic in range(len(vector)):
        for part in range(2):
            for f in range(len(scales)):
                vector[mic, part, f] *= scales[f]
    return vector


@cache
def nominal_geometry(mics: tuple[int, ...]) -> Geometry:
    """Of these microphones, which are counted from 0 in hearsim's order."""

    def spectra(directions: Array) -> Array:
        return scipy.fft.rfft(scattered(directions)[:, mics].astype(np.float32), FRAMES.frame_length).T

    around, everywhere = spectra(unit_vectors(np.arange(360))), spectra(even_directions())
    diffuse = (everywhere @ everywhere.conj().mT).astype(complex) / everywhere.shape[-1]
    power = np.trace(diffuse, axis1=1, axis2=2).real[:, None, None] / len(mics) + TINY
    values, vectors = np.linalg.eigh(diffuse / power)
    whitener = (vectors / np.sqrt(values + WHITENING_FLOOR)[:, None]) @ vectors.conj().mT
    whitened = (whitener / np.sqrt(power)).astype(np.complex64) @ around
    lengths = np.linalg.norm(whitened, axis=1, keepdims=True) + TINY
    phasors = around / (np.abs(around) + TINY)
    gains = np.ascontiguousarray(lengths[:, 0].T ** 2)
    return Geometry(mics, diffuse / power, packed(whitener.T), packed((whitened / lengths).T), packed(phasors.T), gains)


def row_of(azimuth_deg: float) -> int:
    return round(azimuth_deg) % 360


def can_follow(n_mics: int, working: Sequence[int]) -> bool:
    """Whether these could be pairs of a hearing aid's microphones, of which the first two that work face apart."""
    return n_mics in (2, 4, 6) and [mic % 2 for mic in working[:2]] == [0, 1] and len(set(working)) == len(working)
