"""The frames of a recording that a separator learns from: few enough to hold in memory and go through many times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hearsim.dsp.wola import Spectra, Wola
from hearsim.separation.beamforming.covariances import LOADING, covariances
from hearsim.separation.filtering.frames import MUTED, N_OFFSET_BINS
from hearsim.separation.filtering.packed import beamformed_powers, packed
from hearsim.signals import TINY, Array, energy

FRAME_LENGTHS = (4096, 2048, 1024, 512)  # a long frame holds more of a room's response, but a clip has too few
MAX_FRAMES = 1200  # 120 MB with six microphones and the longest frames


@dataclass(frozen=True)
class Sample:
    """Frames that need not be neighbours. Each microphone counts as if it had `added_noise` in every bin."""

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
        """As `iva.Spectrogram` has it. That of all frames is loaded, so that it is positive definite."""
        weights = np.ones(self.n_frames) if frame_weights is None else frame_weights
        cov = covariances(self._chunks(), weights[None])[0] + np.diag(self.added_noise)
        if frame_weights is None:
            values = np.linalg.eigvalsh(cov)
            load = LOADING * values.mean(axis=1) - np.minimum(values[:, 0], 0)  # rounding can make the least negative
            cov += load[:, None, None] * np.eye(self.n_mics)
        return np.ascontiguousarray(cov.transpose(1, 2, 0))

    def output_power(self, demixer: Array) -> Array:
        return beamformed_powers(self.spectra, packed(demixer[None]))[0] + np.mean(self.added_noise @ abs(demixer) ** 2)

    def band_energies(self, bins: slice) -> Array:
        """Each microphone's energy in these bins; shape (n_mics, n_frames)."""
        band = self.spectra[..., bins]
        return np.einsum("tmcf,tmcf->mt", band, band).astype(np.float64)

    def at_bins(self, bins: Array) -> "Sample":
        return Sample(np.ascontiguousarray(self.spectra[..., bins]), self.added_noise)

    def _chunks(self) -> Iterator[tuple[slice, Spectra]]:
        """Each stays in the processor's cache, and is short enough to be summed in single precision."""
        size = int(np.clip(2**17 // self.spectra[0].size, 16, 128))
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
    spread = np.linspace(1, len(frames_in_use), min(len(frames_in_use), MAX_FRAMES)).round().astype(int) - 1
    wanted[frames_in_use[spread]] = True
    spectra = np.empty((wanted.sum(), len(channels), 2, wola.n_bins), np.float32)
    filled = 0
    for first, stop in np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist():
        for _, chunk in wola.analyse(audio, range(first, stop)):
            chunk.take(channels, axis=1, out=spectra[filled : (filled := filled + len(chunk))], mode="clip")

    sound = spectra[..., N_OFFSET_BINS:]  # a muted stretch may keep an offset
    powers = np.einsum("tmcf,tmcf->t", sound, sound).astype(np.float64) / spectra[0].size
    heard = np.flatnonzero(powers >= MUTED * powers.mean())
    scale = np.float32(1 / np.sqrt(powers.mean() + TINY))
    for row, t in enumerate(heard):  # in place, since this is the separator's one large array
        np.multiply(spectra[t], scale, out=spectra[row])
    return Sample(spectra[: len(heard)], added_noise[channels] * energy(wola.window) * float(scale) ** 2)
