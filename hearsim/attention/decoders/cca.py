"""Canonical correlation analysis of lagged EEG and the lagged envelope (de Cheveigné and others, 2018)."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import scipy.linalg
from pydantic import Field

from hearsim.arguments import checked
from hearsim.attention.decoders.base import require_fitted, window_correlations
from hearsim.attention.decoders.lagged import Gram, apply_lagged, lag_range, lagged_products, lagged_rows
from hearsim.attention.decoders.penalties import ledoit_wolf
from hearsim.attention.folds import stimulus_folds
from hearsim.attention.trials import Trial
from hearsim.settings import Number
from hearsim.signals import TINY, Array, Signal

INNER_FOLDS = 3
DISCRIMINANT_WINDOW_S = 5.0
DISCRIMINANT_RIDGE = 0.1
ENVELOPE_RIDGE = 0.05
"""Of the envelope's variance. It keeps the pairs away from frequencies that the band-pass filter has emptied."""


class CcaDecoder:
    """Filters both the EEG and the envelope. A talker's score is a linear discriminant of the canonical correlations.

    Parameters
    ----------
    eeg_ms, envelope_ms
        How far after each moment the EEG is read, and how far before it the envelope.
    n_components
        How many canonical pairs are kept.

    Examples
    --------
    >>> decoder = hearsim.CcaDecoder()
    >>> decoder.fit(trials[1:])
    >>> int(decoder.score(trials[0].eeg, trials[0].envelopes, [slice(0, 640)]).argmax())
    0
    """

    def __init__(
        self,
        *,
        eeg_ms: Annotated[Number, Field(ge=0, le=1000)] = 400.0,
        envelope_ms: Annotated[Number, Field(ge=0, le=3000)] = 1200.0,
        n_components: Annotated[int, Field(ge=1, le=64)] = 10,
    ) -> None:
        self._eeg_ms, self._envelope_ms, self._n_components = eeg_ms, envelope_ms, n_components
        self.reach_s = envelope_ms / 1000, eeg_ms / 1000
        self.learned: dict[str, Array] = {}

    def fit(self, trials: Sequence[Trial]) -> None:
        self.learned = next(self.fit_folds(trials, [set()])).learned

    def fit_folds(self, trials: Sequence[Trial], held_out: Sequence[set[int]]) -> Iterator[Self]:
        """A fitted copy for each set of stimuli to leave out, from one pass over the data."""
        rate_hz = trials[0].eeg.rate_hz
        lags = lag_range(0, self._eeg_ms, rate_hz), lag_range(-self._envelope_ms, 0, rate_hz)
        moments = [_Moments.of(trial, *lags) for trial in trials]
        for stimuli in held_out:
            kept = [each for each in moments if each.trial.stimulus not in stimuli]
            fitted = copy(self)
            fitted.learned = self._pairs(kept) | {"discriminant": self._discriminant(kept)}
            yield fitted

    @checked
    def predict(self, eeg: Signal) -> Signal:
        """The attended envelope from the EEG's canonical components: one channel, aligned with the sound."""
        require_fitted(self, eeg, "eeg")
        # Each component estimates the envelope through that pair's filter. Its last tap is the present sample.
        unfilter = np.linalg.pinv(self.learned["envelope"][..., 0])[-1:]
        return Signal(
            unfilter @ apply_lagged(self.learned["eeg"], eeg.data, range(self.learned["eeg"].shape[1])), eeg.rate_hz
        )

    def score(self, eeg: Signal, envelopes: Signal, windows: Sequence[slice]) -> Array:
        return self.learned["discriminant"] @ _correlations(self.learned, eeg, envelopes, windows)

    def _pairs(self, moments: list["_Moments"]) -> dict[str, Array]:
        """The filters of the strongest canonical pairs, each of the shape (n_components, n_lags, n_channels)."""
        eeg, envelope = Gram.total([each.eeg for each in moments]), Gram.total([each.envelope for each in moments])
        n_samples, (n_lags, n_channels, _) = eeg.n_samples, eeg.by_shift.shape
        cross = (sum(each.cross for each in moments) - np.outer(envelope.sums, eeg.sums) / n_samples) / n_samples
        covariance = eeg.covariance()
        strength = ledoit_wolf(covariance, [each.trial.eeg.data for each in moments], range(n_lags))
        regressions = scipy.linalg.cho_solve(scipy.linalg.cho_factor(_ridged(covariance, strength + 1e-9)), cross.T)
        vectors = scipy.linalg.eigh(cross @ regressions, _ridged(envelope.covariance(), ENVELOPE_RIDGE))[1]
        strongest = vectors.T[::-1][: self._n_components]
        return {"eeg": (strongest @ regressions.T).reshape(-1, n_lags, n_channels), "envelope": strongest[..., None]}

    def _discriminant(self, moments: list["_Moments"]) -> Array:
        """Fisher's weights. They are learnt on unseen trials: on their own, even pairs that fit noise correlate."""
        folds = stimulus_folds([each.trial for each in moments], INNER_FOLDS)
        differences = []
        for fold in folds:
            pairs = self._pairs([each for each in moments if each.trial.stimulus not in fold] or moments)
            for trial in (each.trial for each in moments if each.trial.stimulus in fold):
                n_windows = max(int(trial.eeg.duration_s / DISCRIMINANT_WINDOW_S), 1)
                length = trial.eeg.n_samples // n_windows
                windows = [slice(index * length, (index + 1) * length) for index in range(n_windows)]
                attended, *ignored = _correlations(pairs, trial.eeg, trial.envelopes, windows)
                differences.append(attended - (ignored[0] if ignored else 0))
        leads = np.hstack(differences)
        scatter = _ridged(leads @ leads.T / leads.shape[1], DISCRIMINANT_RIDGE)
        weights = np.linalg.solve(scatter, leads.mean(axis=1))
        return weights / max(np.abs(weights).sum(), TINY)


@dataclass(frozen=True)
class _Moments:
    trial: Trial
    eeg: Gram
    envelope: Gram
    cross: Array

    @classmethod
    def of(cls, trial: Trial, eeg_lags: range, envelope_lags: range) -> "_Moments":
        attended = trial.envelopes.data[:1]
        cross = lagged_products(trial.eeg.data, eeg_lags, lagged_rows(attended, envelope_lags, 0, attended.shape[1]).T)
        return cls(trial, Gram.of(trial.eeg.data, eeg_lags), Gram.of(attended, envelope_lags), cross)


def _correlations(pairs: dict[str, Array], eeg: Signal, envelopes: Signal, windows: Sequence[slice]) -> Array:
    """Shape (n_talkers, n_components, n_windows)."""
    of_eeg = apply_lagged(pairs["eeg"], eeg.data, range(pairs["eeg"].shape[1]))
    before = range(1 - pairs["envelope"].shape[1], 1)
    of_envelopes = np.stack([apply_lagged(pairs["envelope"], row[None], before) for row in envelopes.data])
    return window_correlations(of_eeg, of_envelopes, windows)


def _ridged(covariance: Array, strength: float) -> Array:
    return covariance + (strength * np.diag(covariance).mean() + TINY) * np.eye(len(covariance))
