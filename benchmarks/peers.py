"""Other people's separators, called as their documentation shows."""

import numpy as np
import pyroomacoustics
import scipy.signal

from hearsim import Signal
from hearsim.signals import FRONT_PAIR

AUXIVA_FRAME = 2048
AUXIVA_ITERATIONS = 20


def auxiva(mics: Signal) -> list[Signal]:
    """pyroomacoustics' AuxIVA for two sources, each projected back to both front microphones."""
    spectra = scipy.signal.stft(mics.data.astype(float), nperseg=AUXIVA_FRAME)[2].T
    sources = pyroomacoustics.bss.auxiva(spectra, n_src=2, n_iter=AUXIVA_ITERATIONS, proj_back=False)
    scales = [pyroomacoustics.bss.projection_back(sources, spectra[..., ear]).conj() for ear in FRONT_PAIR]
    ears = scipy.signal.istft(np.stack([(sources * scale).T for scale in scales], axis=1), nperseg=AUXIVA_FRAME)[1]
    return [Signal(stream[:, : mics.n_samples].astype(np.float32), mics.rate_hz) for stream in ears]
