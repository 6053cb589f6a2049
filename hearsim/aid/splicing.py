"""One filter from the voice activity of whichever talker was chosen in each window (Van Eyndhoven 2017, IV-C)."""

from functools import cache

import numpy as np
import scipy

from hearsim.aid.spec import Aid
from hearsim.dsp.envelopes import energy_envelopes
from hearsim.errors import HearsimError
from hearsim.separation.base import Detection, Separation, VadSeparator
from hearsim.signals import FRONT_PAIR, TINY, Array, Signal, decibels

FLOOR_DB = -60.0


class Splicer:
    """Listeners who choose alike get the same filter, which is learnt once."""

    def __init__(self, aid: Aid, mics: Signal, detection: Detection | None) -> None:
        separator = aid.separator.build()
        if detection is None or not isinstance(separator, VadSeparator):
            raise HearsimError(
                f"The separator {aid.separator.name} gives no voice activity. Set `aid.steering: gains`."
            )
        self._separator, self._mics, self._detection = separator, mics, detection
        self._times_s, self.splice = aid.windows.decision_times_s(mics.duration_s), cache(self._splice)

    @staticmethod
    def choices(scores: Array) -> tuple[int, ...]:
        """Without EEG the last choice stands, or else the first."""
        has_eeg = np.isfinite(scores.sum(axis=0))
        latest = np.maximum.accumulate(np.where(has_eeg, np.arange(len(has_eeg)), has_eeg.argmax()))
        return tuple(scores.argmax(axis=0)[latest].tolist())

    def _splice(self, choices: tuple[int, ...]) -> tuple[Separation, Array]:
        """The filter, and the gain in dB that it seems to give each talker."""
        mics, vad, energies = self._mics, self._detection.vad, self._detection.energies
        frames = np.arange(vad.n_samples)
        windows = np.searchsorted(self._times_s, frames / vad.rate_hz, side="right").clip(max=len(choices) - 1)
        filters = self._separator.filters(mics, Signal(vad.data[np.take(choices, windows), frames][None], vad.rate_hz))

        def shares(audio: Signal) -> Array:
            return scipy.optimize.nnls(energies.data.T, energy_envelopes(audio, energies.rate_hz).data.sum(axis=0))[0]

        passed = shares(filters.apply(mics)[0]) / np.maximum(shares(mics.pick(FRONT_PAIR)), TINY)
        return filters, np.clip(decibels(passed), FLOOR_DB, 0)
