"""Sound that arrives from all directions at once (Habets, Cohen and Gannot, 2008)."""

from collections.abc import Iterable

import numpy as np
import scipy

from hearsim.dsp.filters import add_convolved
from hearsim.dsp.sphere import even_directions
from hearsim.scene.heads import Head
from hearsim.signals import TINY, Array

N_TAPS = 512
SPECTRUM_SAMPLES = 2**19
"""Half a minute is enough to tell a signal's long-term spectrum."""


def diffuse_spectra(head: Head) -> Array:
    """The microphones' cross-spectra, h hᴴ averaged evenly over the sphere; shape (n_bins, n_mics, n_mics)."""
    directions = even_directions()
    spectra = scipy.fft.rfft(head.toward(directions), N_TAPS).T
    return spectra @ spectra.conj().mT / len(directions)


def mixing_spectra(head: Head) -> Array:
    """The symmetric root of the cross-spectra, which does not jump from bin to bin."""
    values, vectors = np.linalg.eigh(diffuse_spectra(head))
    return (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.conj().mT


def add_diffuse(total: Array, sources: Iterable[Array], mixing: Array, *, equalise: bool = False) -> None:
    """Add a diffuse field to `total` (n_mics, n_samples), from one independent source per microphone.

    The coherence is right only if the sources' spectra are equal. With `equalise`, all are given the first one's.
    """
    first_spectrum = None
    for column, source in enumerate(sources):
        gains = mixing[:, :, column].T
        if equalise:
            spectrum = scipy.signal.welch(source[:SPECTRUM_SAMPLES], nperseg=N_TAPS, detrend=False)[1] + TINY
            first_spectrum = spectrum if first_spectrum is None else first_spectrum
            gains = gains * np.sqrt(first_spectrum / spectrum)
        taps = np.roll(scipy.fft.irfft(gains), N_TAPS // 2, axis=-1) * scipy.signal.windows.tukey(N_TAPS, sym=False)
        add_convolved(total, source, taps, advance=N_TAPS // 2)
