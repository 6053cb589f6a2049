"""Wind, which each microphone makes for itself. Sound of so low a pitch is nearly the same at all of them."""

from collections.abc import Iterable, Iterator

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.wola import Spectra
from hearsim.separation.filtering.frames import FRAME_S, FRAMES, N_OFFSET_BINS
from hearsim.separation.filtering.packed import unpacked
from hearsim.signals import TINY, Array

GUST_BAND_HZ = (20, 300)
COHERENT_HZ = 200  # below it, the wavelength is ten times the head's width

# Tuned on simulated wind.
INCOHERENT = 0.25  # the weaker eigenvalues against the mean
AUDIBLE = 0.03  # of all the sound
STEADY_QUANTILE, CALM_QUANTILE = 0.02, 0.2


class WindMeter:
    """Whether much of the low band differs from one microphone to the next, over the last seconds or all time."""

    def __init__(self, memory_s: float = np.inf) -> None:
        self._low = slice(N_OFFSET_BINS, round(COHERENT_HZ * FRAMES.frame_length / RATE_HZ))
        self._cov, self._power, self._kept = np.zeros((1, 1, 1)), 0.0, np.exp(-FRAME_S / memory_s)
        self.is_windy = False

    def hear(self, spectra: Spectra) -> None:
        low, sound = unpacked(spectra[..., self._low]).T, spectra[..., N_OFFSET_BINS:]
        self._cov = self._kept ** len(spectra) * self._cov + low @ low.conj().mT
        self._power = self._kept ** len(spectra) * self._power + float(np.einsum("tmcf,tmcf->", sound, sound))
        values, n_mics = np.linalg.eigvalsh(self._cov).sum(axis=0), spectra.shape[1]
        # Once there is wind, half as much keeps it so.
        incoherent = values[(n_mics - 2) // 2] * n_mics * (1 + self.is_windy)
        self.is_windy = bool(n_mics > 1 and incoherent > max(INCOHERENT * values.sum(), AUDIBLE * self._power))


class RecordingWind:
    """Judges a whole recording from the frames that are analysed for another purpose."""

    def __init__(self, n_samples: int, channels: list[int]) -> None:
        self.meter, self._rows = WindMeter(), sorted({*channels})
        self._inner = range(1, FRAMES.n_frames(n_samples) - 2)  # at an end, an offset is a click

    def overhearing(self, chunks: Iterable[tuple[slice, Spectra]]) -> Iterator[tuple[slice, Spectra]]:
        for frames, spectra in chunks:
            inner = spectra[max(self._inner.start - frames.start, 0) : max(self._inner.stop - frames.start, 0)]
            self.meter.hear(inner if len(self._rows) == inner.shape[1] else inner[:, self._rows])
            yield frames, spectra


def wind_powers(spectra: Array, gust_bins: slice) -> Array:
    """The wind's power at each point of spectra (n_bins, n_mics, n_frames), as one spectrum times one envelope.

    Both come from the weaker half of each bin's principal directions, which at a low pitch hold almost no sound.
    """
    evened = spectra / np.sqrt(_gusts(_mean_power(spectra), gust_bins))
    directions = np.linalg.eigh((evened @ evened.conj().mT).astype(complex))[1][..., : spectra.shape[1] // 2]
    incoherent = _mean_power(directions.astype(np.complex64).conj().mT @ spectra)
    gusts = _gusts(incoherent, gust_bins)
    steady = np.quantile(_mean_power(spectra), STEADY_QUANTILE, axis=1, keepdims=True)
    return np.asarray(np.outer(incoherent @ gusts / (gusts @ gusts), gusts) + steady, np.float32)


def without_gusts(spectra: Array, wind: Array) -> Array:
    """The spectra, scaled down where the wind is loud. No point changes its direction, but the lulls count most."""
    calm = np.quantile(wind, CALM_QUANTILE, axis=1, keepdims=True).astype(np.float32) + np.float32(TINY)
    return spectra / np.sqrt(1 + wind / calm)[:, None]


def _mean_power(spectra: Array) -> Array:
    return np.mean(np.abs(spectra) ** 2, axis=1)


def _gusts(powers: Array, bins: slice) -> Array:
    relative = powers[bins] / (powers[bins].mean(axis=1, keepdims=True) + np.float32(TINY))
    return relative.mean(axis=0) + np.float32(1e-4)  # a lull is not endlessly calm
