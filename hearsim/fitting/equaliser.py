"""Band gains as a filter of minimum phase, which adds no look-ahead."""

from functools import cache

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.fading import faded_convolution
from hearsim.dsp.jit import kernel
from hearsim.errors import HearsimError
from hearsim.fitting.base import BANDS_HZ, HOP, BandGains
from hearsim.signals import Array

N_TAPS, N_FFT = 128, 256
CHUNK = 256 * HOP


class Equaliser:
    """Each hop fades from the last filter but one to the last. The size of the blocks changes nothing."""

    def __init__(self, gains: BandGains) -> None:
        self._gains, self._pending = gains, np.zeros((2, 0), np.float32)
        self._taps = self._designed(np.zeros((2, 1, HOP), np.float32)).repeat(2, axis=0)
        self._past: Array | None = None

    def process(self, sounds: Array) -> Array:
        """Of the shape (n_sounds, 2, n_samples). The first sets the gains, and the others get the very same."""
        if len(starts := range(0, sounds.shape[-1], CHUNK)) <= 1:
            return self._filtered(sounds)
        return np.concatenate([self._filtered(sounds[..., start : start + CHUNK]) for start in starts], axis=-1)

    def _filtered(self, sounds: Array) -> Array:
        phase, heard = self._pending.shape[1], np.concatenate([self._pending, sounds[0]], axis=1, dtype=np.float32)
        taps, n_whole = self._taps, heard.shape[1] // HOP * HOP
        if n_whole:
            taps = np.concatenate([taps, self._designed(heard[:, :n_whole].reshape(2, -1, HOP))])
        past = np.zeros((len(sounds), 2, N_TAPS - 1), np.float32) if self._past is None else self._past
        padded = np.concatenate([past, sounds], axis=-1, dtype=np.float32)
        self._pending, self._taps, self._past = heard[:, n_whole:], taps[-2:], padded[..., 1 - N_TAPS :]
        return faded_convolution(padded, taps, phase, HOP)

    def _designed(self, hops: Array) -> Array:
        """Taps in reverse; shape (n_hops, 2, N_TAPS)."""
        gains_db = np.asarray(self._gains.process(hops), np.float32)
        if gains_db.shape != (expected := (hops.shape[1], 2, len(BANDS_HZ))) or not np.isfinite(gains_db).all():
            raise HearsimError(f"A fitting must give finite gains of the shape {expected}, not {gains_db.shape}.")
        taps = scipy.fft.irfft(_spectra(np.ascontiguousarray(gains_db), _log_spectra()))
        return np.ascontiguousarray(taps[..., N_TAPS - 1 :: -1])


@kernel
def _spectra(gains_db: Array, log_spectra: Array) -> Array:
    spectra = np.zeros((len(gains_db), 2, log_spectra.shape[1]), np.complex64)
    for hop, ear in np.ndindex(len(gains_db), 2):
        spectrum = spectra[hop, ear]
        for band, logs in enumerate(log_spectra):
            for f in range(len(spectrum)):
                spectrum[f] += gains_db[hop, ear, band] * logs[f]
        for f in range(len(spectrum)):
            spectrum[f] = np.exp(spectrum[f])
    return spectra


@cache
def _log_spectra() -> Array:
    """For 1 dB in each band, with straight lines over log frequency. Folding the cepstrum adds the phase."""
    log_hz = np.log(np.maximum(np.fft.rfftfreq(N_FFT, 1 / RATE_HZ), 1))
    cepstra = (
        np.fft.irfft([np.interp(log_hz, np.log(BANDS_HZ), row) for row in np.eye(len(BANDS_HZ))]) * np.log(10) / 20
    )
    cepstra[:, 1 : N_FFT // 2] *= 2
    return np.fft.rfft(cepstra[:, : N_FFT // 2 + 1], N_FFT).astype(np.complex64)
