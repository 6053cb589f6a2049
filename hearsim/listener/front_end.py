"""The ear and brainstem: from each source's sound at the two ears to how hard it drives the cortex."""

from functools import cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from hearsim.dsp.design import butterworth, hann
from hearsim.errors import HearsimError
from hearsim.hearing.audiograms import Audiogram
from hearsim.listener.streaming import EEG_RATE_HZ, Filter, RunningMean, leak
from hearsim.signals import TINY, Array

RATE_HZ = 16000
N_EARS = 2
HOP = RATE_HZ // EEG_RATE_HZ
FRAME_LENGTH = 256  # about two hops, so that frame n is centred on n / EEG_RATE_HZ
SPECTRA_PER_CHUNK = 256  # as many as stay in the processor's cache
FRAMES_PER_CHUNK = 4096

BAND_EDGES_HZ = (90, 220, 410, 660, 1030, 1600, 2400, 3600, 5500)  # about three ERB each
COMPRESSION = 0.3  # Stevens's law: loudness grows as this power of energy
THRESHOLD_POWER = 1e-9  # with speech of 0.05 RMS at 65 dB SPL, this is about 0 dB SPL

# The rest are the model's own choices; docs/listener.md says what each stands for.
ADAPTATION_S = 0.1
ADAPTED_FRACTION = 0.5
MODULATION_BAND_HZ = (2.0, 8.0)
GAIN_CONTROL_S = 4.0
LEAST_MODULATION = 0.2
AUDIBILITY_S = 2.0


class FrontEnd:
    """Causal. The size of the blocks does not change the output.

    In each ear and band, only the energy above the audiogram's threshold goes on. `gain_db` is the level of the sound
    against the usual one, at which an RMS of 0.05 is 65 dB SPL.
    """

    def __init__(self, n_sources: int, audiogram: Audiogram | None = None, gain_db: float = 0.0) -> None:
        if n_sources < 1:
            raise HearsimError(f"A listener needs at least one source to hear, not {n_sources}.")
        self.n_sources, self._gain = n_sources, 10 ** (gain_db / 10)
        self._thresholds = np.zeros((N_EARS, 1, 1))
        if audiogram is not None:
            centres_hz = np.sqrt(np.multiply(BAND_EDGES_HZ[1:], BAND_EDGES_HZ[:-1]))
            self._thresholds = THRESHOLD_POWER * 10 ** (audiogram.thresholds_db_spl(centres_hz)[..., None] / 10)
        self._pending = np.zeros((n_sources, N_EARS, FRAME_LENGTH - HOP), np.float32)
        self._adaptation = leak(ADAPTATION_S)
        self._modulation = Filter(*butterworth(1, *MODULATION_BAND_HZ, EEG_RATE_HZ).reshape(2, 3))
        self._usual_swing = RunningMean(GAIN_CONTROL_S)
        self._usual_energies = RunningMean(AUDIBILITY_S)

    def process(self, ears: Array) -> Array:
        """The drive for the next block of sound.

        Parameters
        ----------
        ears : shape (n_sources, 2, n_samples)
            What each source contributes at the left and the right ear, at 16 kHz.

        Returns
        -------
        drive : shape (n_sources, n_frames)
            One frame for each 125 samples; samples left over wait for the next block. Zero is silence, and a lone
            talker's syllables swing it by about 1.
        """
        if ears.shape[:-1] != (self.n_sources, N_EARS):
            raise HearsimError(f"The ears' sound has the shape ({self.n_sources}, 2, n_samples), not {ears.shape}.")
        drives = [np.zeros((self.n_sources, 0))]
        for start in range(0, ears.shape[-1], FRAMES_PER_CHUNK * HOP):
            chunk = ears[..., start : start + FRAMES_PER_CHUNK * HOP]
            samples = np.concatenate([self._pending, chunk], axis=-1, dtype=np.float32)
            n_frames = (samples.shape[-1] - FRAME_LENGTH) // HOP + 1
            self._pending = samples[..., n_frames * HOP :].copy()
            if n_frames:
                energies = np.maximum(self._gain * _band_energies(samples, n_frames) - self._thresholds, 0)
                drives.append(self._normalised(self._adapted(_loudness(energies))) * self._audibility(energies))
        return np.concatenate(drives, axis=-1)

    def _adapted(self, loudness: Array) -> Array:
        """Nerve fibres fire most at an onset, and less while the sound lasts."""
        return np.maximum(loudness - ADAPTED_FRACTION * self._adaptation(loudness), 0)

    def _normalised(self, firing: Array) -> Array:
        """Contrast gain control: any voice at any level swings alike, but steady noise is not raised to match."""
        swing = self._modulation(firing) ** 2 + (LEAST_MODULATION * firing) ** 2
        return firing / np.sqrt(self._usual_swing(swing) + THRESHOLD_POWER ** (2 * COMPRESSION))

    def _audibility(self, energies: Array) -> Array:
        """Each source's recent share of the energy at its better ear, compressed, and averaged over the bands."""
        usual = self._usual_energies(energies)
        share = usual / (usual.sum(axis=0) + THRESHOLD_POWER)
        return np.mean((share.max(axis=1) + TINY) ** COMPRESSION, axis=1)


def _loudness(energies: Array) -> Array:
    """Compressed energy above the threshold of hearing, summed over ears and bands; shape (n_sources, n_frames)."""
    return np.sum((energies.sum(axis=1) + THRESHOLD_POWER) ** COMPRESSION - THRESHOLD_POWER**COMPRESSION, axis=1)


def _band_energies(samples: Array, n_frames: int) -> Array:
    """Mean square in each band and frame; shape (n_sources, 2, n_bands, n_frames)."""
    window, bands = _analysis()
    energies = np.zeros((*samples.shape[:-1], bands.shape[1], n_frames))
    for source in np.flatnonzero(samples.any(axis=(1, 2))):
        frames = sliding_window_view(samples[source], FRAME_LENGTH, axis=-1)[:, ::HOP]
        for start in range(0, n_frames, SPECTRA_PER_CHUNK):
            some = slice(start, start + SPECTRA_PER_CHUNK)
            parts = scipy.fft.rfft(frames[:, some] * window).view(np.float32)
            energies[source, ..., some] = (np.square(parts, out=parts) @ bands).swapaxes(1, 2)
    return energies


@cache
def _analysis() -> tuple[Array, Array]:
    """The window, and the matrix that adds a spectrum's squared real and imaginary parts into bands."""
    window = hann(FRAME_LENGTH)
    window *= np.sqrt(2 / (FRAME_LENGTH * window @ window))
    band_of_part = np.digitize(np.fft.rfftfreq(FRAME_LENGTH, 1 / RATE_HZ), BAND_EDGES_HZ).repeat(2)
    bands = band_of_part[:, None] == np.arange(1, len(BAND_EDGES_HZ))
    return window.astype(np.float32), bands.astype(np.float32)
