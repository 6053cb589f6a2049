"""Other people's separators, called as their documentation shows."""

from collections.abc import Callable

import numpy as np
import pyroomacoustics
import scipy.signal

from hearsim import Signal
from hearsim.signals import FRONT_PAIR, Array

FRAME = 2048
AUXIVA_ITERATIONS = 20
N_ITERATIONS = 40


def auxiva(mics: Signal, n_iterations: int = AUXIVA_ITERATIONS) -> list[Signal]:
    """pyroomacoustics' AuxIVA for two sources, each projected back to both front microphones."""
    return _projected(mics, lambda x: pyroomacoustics.bss.auxiva(x, n_src=2, n_iter=n_iterations, proj_back=False))


def ilrma(mics: Signal) -> list[Signal]:
    """It gives as many sources as there are microphones."""
    np.random.seed(0)  # noqa: NPY002 (it draws from the global generator)
    return _projected(mics, lambda x: pyroomacoustics.bss.ilrma(x, n_iter=N_ITERATIONS, proj_back=False))


def fastmnmf2(mics: Signal) -> list[Signal]:
    np.random.seed(0)  # noqa: NPY002
    images = pyroomacoustics.bss.fastmnmf2(_spectra(mics), n_src=2, n_iter=N_ITERATIONS, mic_index="all")
    return _streams(images[FRONT_PAIR].transpose(3, 0, 2, 1), mics)


def _projected(mics: Signal, separate: Callable[[Array], Array]) -> list[Signal]:
    sources = separate(spectra := _spectra(mics))
    scales = [pyroomacoustics.bss.projection_back(sources, spectra[..., ear]).conj() for ear in FRONT_PAIR]
    return _streams(np.stack([(sources * scale).T for scale in scales], axis=1), mics)


def _spectra(mics: Signal) -> Array:
    return scipy.signal.stft(mics.data.astype(float), nperseg=FRAME)[2].T


def _streams(spectra: Array, mics: Signal) -> list[Signal]:
    ears = scipy.signal.istft(spectra, nperseg=FRAME)[1]
    return [Signal(stream[:, : mics.n_samples].astype(np.float32), mics.rate_hz) for stream in ears]
