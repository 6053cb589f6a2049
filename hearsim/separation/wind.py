"""Wind, which each microphone makes for itself. Sound of so low a pitch is nearly the same at all of them."""

import numpy as np

from hearsim.dsp.wola import Wola
from hearsim.limits import RATE_HZ
from hearsim.separation.sample import take_sample
from hearsim.signals import TINY, Array

FRAMES = Wola(512)
LOW_HZ, MEMORY_S = 200, 4.0
LOW_BINS = slice(2, round(LOW_HZ * FRAMES.frame_length / RATE_HZ))
INCOHERENT = 0.25  # the least eigenvalue against the mean
AUDIBLE = 0.03  # of all the sound


def is_windy(audio: Array, channels: list[int]) -> bool:
    sample = take_sample(audio, FRAMES, sorted(set(channels)), added_noise=np.zeros(len(audio)))
    values = np.linalg.eigvalsh(sample.covariance().transpose(2, 0, 1))
    incoherent, total = np.median(values[:, : max(sample.n_mics - 1, 1)], axis=1), values.mean(axis=1) + TINY
    low = incoherent[LOW_BINS].sum()
    return bool(low > INCOHERENT * total[LOW_BINS].sum() and low > AUDIBLE * total[LOW_BINS.start :].sum())


class WindMeter:
    """The same judgement as the frames come, from the front pair's low bins and with a memory of a few seconds."""

    def __init__(self, bins_per_hz: float, frame_s: float) -> None:
        self._bins, self._renewed = slice(2, round(LOW_HZ * bins_per_hz)), frame_s / MEMORY_S
        self._powers = np.zeros(3)
        self.is_windy = False

    def hear(self, spectrum: Array) -> None:
        """Of the shape (n_mics, 2, n_bins)."""
        pair, low = spectrum[:2, :, 2:], spectrum[:2, :, self._bins]
        apart = low[0] - low[1]
        heard = np.array([np.vdot(apart, apart), np.vdot(low, low), np.vdot(pair, pair)])
        self._powers += self._renewed * (heard - self._powers)
        incoherent, in_band, total = self._powers * [1 + self.is_windy, 1, 1]
        self.is_windy = bool(incoherent > 2 * INCOHERENT * in_band and incoherent > 3 * AUDIBLE * total)
