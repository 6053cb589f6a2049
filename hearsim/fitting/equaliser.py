"""Band gains as a filter of minimum phase, which adds no look-ahead."""

from functools import cache

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.fading import faded_convolution
from hearsim.dsp.fft import Plan, plan_for, restored, workspace
from hearsim.dsp.jit import kernel, plain
from hearsim.dsp.statistics import peak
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
        if gains_db.shape != (expected := (hops.shape[1], 2, len(BANDS_HZ))) or not peak(gains_db) < np.inf:
            raise HearsimError(f"A fitting must give finite gains of the shape {expected}, not {gains_db.shape}.")
        return _taps(plain(gains_db), _log_spectra(), plan_for(N_FFT))


@kernel
def _taps(gains_db: Array, log_spectra: Array, plan: Plan) -> Array:
    taps, work = np.empty((len(gains_db), 2, N_TAPS), np.float32), workspace(plan)
    spectrum = np.empty(log_spectra.shape[1:], np.float32)
    for hop in range(len(taps)):
        for ear in range(2):
            spectrum[:] = 0
            for band in range(len(log_spectra)):
                for part in range(2):
                    for f in range(log_spectra.shape[2]):
                        spectrum[part, f] += gains_db[hop, ear, band] * log_spectra[band, part, f]
            _exponentiate(spectrum[0], spectrum[1])
            samples = restored(spectrum, plan, work)
            for n in range(N_TAPS):
                taps[hop, ear, n] = samples[N_TAPS - 1 - n]
    return taps


@kernel
def _exponentiate(real: Array, imaginary: Array) -> None:
    """In place, as the 256th power of a short series. Unlike `exp`, that vectorises. It suffices up to 200 dB."""
    for f in range(len(real)):
        z = complex(real[f] / 256, imaginary[f] / 256)
        z = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))))
        for _ in range(8):
            z *= z
        real[f], imaginary[f] = z.real, z.imag


@cache
def _log_spectra() -> Array:
    """For 1 dB in each band, with straight lines over log frequency. Folding the cepstrum adds the phase."""
    log_hz = np.log(np.maximum(np.fft.rfftfreq(N_FFT, 1 / RATE_HZ), 1))
    cepstra = (
        np.fft.irfft([np.interp(log_hz, np.log(BANDS_HZ), row) for row in np.eye(len(BANDS_HZ))]) * np.log(10) / 20
    )
    cepstra[:, 1 : N_FFT // 2] *= 2
    spectra = np.fft.rfft(cepstra[:, : N_FFT // 2 + 1], N_FFT)
    return np.stack([spectra.real, spectra.imag], axis=1, dtype=np.float32)
