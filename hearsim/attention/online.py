"""Decoding while the EEG and the envelopes are still arriving."""

from copy import deepcopy

import numpy as np

from hearsim.attention.calibration import Calibration, score_windows
from hearsim.attention.decoders import Decoder
from hearsim.attention.decoders.base import Adapting
from hearsim.attention.trials import Windows
from hearsim.dsp.filters import excerpt
from hearsim.signals import Array, Signal

USUAL_REACH_S = (3.0, 0.25)
"""How far before and after a window a decoder is taken to read, unless it has an attribute `reach_s` that says."""


def reach_s(decoder: Decoder) -> tuple[float, float]:
    return getattr(decoder, "reach_s", USUAL_REACH_S)


class _Recent:
    """The newest part of a signal, addressed by sample number from its very start."""

    def __init__(self, n_channels: int) -> None:
        self._data = np.empty((n_channels, 0))
        self.n_samples = 0

    def extend(self, block: Array) -> None:
        self._data = np.hstack([self._data, block])
        self.n_samples += block.shape[1]

    def forget_before(self, start: int) -> None:
        self._data = self._data[:, max(start - self.n_samples + self._data.shape[1], 0) :]

    def between(self, start: int, stop: int, missing: float = np.nan) -> Array:
        """With `missing` where samples are yet to come."""
        first = self.n_samples - self._data.shape[1]
        data = np.array(excerpt(self._data, start - first, stop - first))
        data[:, : max(first - start, 0)] = data[:, max(self.n_samples - start, 0) :] = missing
        data[np.isnan(data)] = missing
        return data


class OnlineDecoder:
    """Scores windows from prepared signals in bounded memory, as `decode` does from whole ones."""

    def __init__(self, calibration: Calibration, windows: Windows, n_talkers: int) -> None:
        self._decoder, self._windows, self._n_adapted = deepcopy(calibration.decoder), windows, 0
        self._adapting = self._decoder if isinstance(self._decoder, Adapting) else None
        self._rate_hz = calibration.features.rate_hz
        self.eeg, self.envelopes = _Recent(len(calibration.channels)), _Recent(n_talkers)

    def has_eeg(self, time_s: float) -> bool:
        return self.eeg.n_samples >= round(time_s * self._rate_hz)

    def score(self, time_s: float) -> Array:
        """Each talker's score from what had happened by `time_s`: the window ends earlier, by the EEG's lag."""
        before_s, after_s = reach_s(self._decoder)
        start, stop = (
            max(round((time_s - after_s - back_s) * self._rate_hz), 0) for back_s in (self._windows.length_s, 0)
        )
        first, last = max(start - round(before_s * self._rate_hz), 0), max(round(time_s * self._rate_hz), stop)
        decoder, needed = self._decoder, first
        if (adapting := self._adapting) is not None:
            while (end := self._n_adapted + round(adapting.segment_s * self._rate_hz)) < stop:
                adapting.adapt(*self._between(self._n_adapted, end))
                self._n_adapted = end
            needed = min(first, self._n_adapted)
        scores = score_windows(decoder, *self._between(first, last), [slice(start - first, stop - first)])[:, 0]
        self.eeg.forget_before(needed)
        self.envelopes.forget_before(needed)
        return scores

    def _between(self, start: int, stop: int) -> tuple[Signal, Signal]:
        envelopes = self.envelopes.between(start, stop, missing=0.0)
        return Signal(self.eeg.between(start, stop), self._rate_hz), Signal(envelopes, self._rate_hz)
