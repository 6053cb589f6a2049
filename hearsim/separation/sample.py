"""The frames of a recording that a separator learns from: few enough to hold in memory and go through many times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hearsim.dsp.wola import Spectra, Wola
from hearsim.separation.gevd import LOADING, beamformed_powers, covariances, principal_pair
from hearsim.signals import TINY, Array, energy

MAX_FRAMES = 1200  # 120 MB with six microphones and the longest frames
MUTED = 1e-8
"""A frame with less than this share of the mean power says nothing about where the noise comes from."""

N_OFFSET_BINS = 2  # the window's main lobe at 0 Hz: no speech, but an offset there would be taken for a talker
CHUNK_VALUES = 2**17  # stays in the processor's cache
MAX_CHUNK_FRAMES = 128  # a chunk is summed in single precision


@dataclass(frozen=True)
class Sample:
    """Spectra of frames that need not be neighbours.

    Attributes
    ----------
    added_noise : shape (n_mics,)
        Covariances and powers count white noise of this power per bin, as if it were in the spectra.
    """

    spectra: Spectra
    added_noise: Array

    @property
    def n_frames(self) -> int:
        return self.spectra.shape[0]

    @property
    def n_mics(self) -> int:
        return self.spectra.shape[1]

    @property
    def n_bins(self) -> int:
        return self.spectra.shape[3]

    def covariance(self, frame_weights: Array | None = None) -> Array:
        """As `iva.Frames` has it. That of all frames is loaded, so that it is positive definite."""
        weights = np.ones(self.n_frames) if frame_weights is None else frame_weights
        cov = covariances(self._chunks(), weights[None])[0] + np.diag(self.added_noise)
        if frame_weights is None:
            values = np.linalg.eigvalsh(cov)
            load = LOADING * values.mean(axis=1) - np.minimum(values[:, 0], 0)  # rounding can make the least negative
            cov += load[:, None, None] * np.eye(self.n_mics)
        return np.ascontiguousarray(cov.transpose(1, 2, 0))

    def output_power(self, demixer: Array) -> Array:
        return beamformed_powers(self.spectra, demixer.T[None])[0] + np.mean(self.added_noise @ np.abs(demixer) ** 2)

    def principal_vector(self, speech_cov: Array, noise_cov: Array) -> Array:
        return principal_pair(speech_cov.transpose(2, 0, 1), noise_cov.transpose(2, 0, 1))[1].T

    def band_energies(self, bins: slice) -> Array:
        """Each microphone's energy in these bins; shape (n_mics, n_frames)."""
        band = self.spectra[..., bins]
        return np.einsum("tmcf,tmcf->mt", band, band).astype(np.float64)

    def at_bins(self, bins: Array) -> "Sample":
        return Sample(np.ascontiguousarray(self.spectra[..., bins]), self.added_noise)

    def _chunks(self) -> Iterator[tuple[slice, Spectra]]:
        size = int(np.clip(CHUNK_VALUES // self.spectra[0].size, 16, MAX_CHUNK_FRAMES))
        for first in range(0, self.n_frames, size):
            yield slice(first, first + size), self.spectra[first : first + size]


def take_sample(
    audio: Array, wola: Wola, channels: list[int], *, added_noise: Array, usable: Array | None = None
) -> Sample:
    """Frames spread evenly over `audio`, less the muted ones, with these channels and scaled to unit power.

    `added_noise` is a power per sample, for each channel of `audio`. `usable` has a truth value for each of any number
    of equal parts of `audio`.
    """
    n_frames = wola.n_frames(audio.shape[1])
    last_whole = max(n_frames - 3, 1)  # in a frame that overhangs an end, an offset would look like a loud click
    wanted = np.zeros(n_frames, bool)
    frames_in_use = np.arange(1, last_whole + 1)
    if usable is not None:
        frames_in_use = frames_in_use[usable[frames_in_use * len(usable) // n_frames]]
    wanted[
        frames_in_use[np.linspace(1, len(frames_in_use), min(len(frames_in_use), MAX_FRAMES)).round().astype(int) - 1]
    ] = True
    spectra = np.empty((wanted.sum(), len(channels), 2, wola.n_bins), np.float32)
    filled = 0
    for frames, chunk in wola.analyse(audio):
        for t in np.flatnonzero(wanted[frames]):
            spectra[filled] = chunk[t, channels]
            filled += 1

    sound = spectra[..., N_OFFSET_BINS:]  # a muted stretch may keep an offset
    powers = np.einsum("tmcf,tmcf->t", sound, sound).astype(np.float64) / spectra[0].size
    heard = np.flatnonzero(powers >= MUTED * powers.mean())
    scale = np.float32(1 / np.sqrt(powers.mean() + TINY))
    for row, t in enumerate(heard):  # in place, since this is the separator's one large array
        np.multiply(spectra[t], scale, out=spectra[row])
    return Sample(spectra[: len(heard)], added_noise[channels] * energy(wola.window) * float(scale) ** 2)
