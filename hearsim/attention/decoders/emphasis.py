"""Causal changes to prepared signals, among which a decoder can choose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from hearsim.attention.trials import Trial
from hearsim.dsp.statistics import standardise
from hearsim.signals import Array, Signal

REACH_S = 0.5
ONSET_S = 0.125
"""Times this, the rising slope of a speech envelope varies about as much as the envelope itself."""


class Emphasis(NamedTuple):
    """A first-order high-pass filter for both signals, and the weight of the envelope's onsets beside it."""

    high_pass_hz: float = 0.0
    onsets: float = 0.0

    def of_eeg(self, eeg: Signal) -> Array:
        if not self.high_pass_hz:
            return eeg.data
        # Cut short, so that a window's score rests on a bounded past.
        decay = np.exp(-2 * np.pi * self.high_pass_hz * np.arange(int(REACH_S * eeg.rate_hz) - 1) / eeg.rate_hz)
        taps = np.eye(1, len(decay))[0] - decay / decay.sum()
        return scipy.ndimage.convolve1d(eeg.data, taps, output=float, mode="constant", origin=-(len(taps) // 2))

    def of_envelopes(self, envelopes: Signal) -> Array:
        return self.of_eeg(envelopes.with_data(envelopes.data + self.onsets * onsets_of(envelopes)))

    def of_trial(self, trial: Trial) -> Trial:
        """Scaled so that least squares gives the trial its weight."""
        if self == Emphasis() and trial.weight == 1:
            return trial
        scale, envelopes = np.sqrt(trial.weight), standardise(self.of_envelopes(trial.envelopes))
        eeg = trial.eeg.with_data(scale * self.of_eeg(trial.eeg))
        return replace(trial, eeg=eeg, envelopes=trial.envelopes.with_data(scale * envelopes))


def onsets_of(envelopes: Signal) -> Array:
    rises = np.maximum(np.diff(envelopes.data, prepend=envelopes.data[:, :1]), 0)
    return rises * (ONSET_S * envelopes.rate_hz)
