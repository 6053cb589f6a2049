"""One listener's trials, decoded with filters from every condition and signal (Aroudi 2019, section III).

The EEG's moments are taken once and shared by all filters. The paper picks Δ, L and β on the trials that it then
scores. Here they are picked without the scored fold, whose speech is kept out of training in every condition.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hearsim import Features, HearsimError
from hearsim.attention.decoders.lagged import Gram, apply_lagged, lagged_products
from hearsim.attention.decoders.penalties import LOADING, add_penalty
from hearsim.dsp.statistics import correlations
from hearsim.signals import TINY, Array

FEATURES = Features(rate_hz=64, band_hz=(2, 8), filter="butterworth", envelope="hilbert")  # section IV-D
ALL = "all"
MIN_FOLDS = 3  # one to score, one to choose the settings on, and one to train on


class Setting(NamedTuple):
    """The paper's Δ and L in samples, and its β relative to the EEG's variance."""

    latency: int
    length: int
    strength: float

    @property
    def lags(self) -> range:
        return range(self.latency, self.latency + self.length)


@dataclass(frozen=True)
class Search:
    """The settings to choose from, and the most folds to validate with."""

    latencies_ms: Sequence[float] = (31.25, 62.5, 93.75, 125.0)
    lengths_ms: Sequence[float] = (62.5, 125.0, 187.5)
    strengths: Sequence[float] = (0.1, 3.0, 100.0)
    n_folds: int = 5

    @property
    def settings(self) -> list[Setting]:
        per_ms = FEATURES.rate_hz / 1000
        return [
            Setting(round(latency_ms * per_ms), max(round(length_ms * per_ms), 1), strength)
            for latency_ms, length_ms, strength in product(self.latencies_ms, self.lengths_ms, self.strengths)
        ]


@dataclass(frozen=True)
class Hearing:
    """A trial.

    Attributes
    ----------
    stimulus
        Trials that share any speech carry the same number, and are held out together.
    eeg : shape (n_channels, n_samples)
    envelopes : shape (n_signals, 2, n_samples)
        The attended and the ignored talker's, for each kind of signal. Settings are chosen with the first kind.
    """

    condition: str
    stimulus: int
    eeg: Array
    envelopes: Array


class Decoded(NamedTuple):
    """One fold under one training condition.

    Attributes
    ----------
    correlations
        By the trial's index; shape (n_training_signals, n_reference_signals, 2), the attended talker first.
    """

    training: str
    setting: Setting
    correlations: dict[int, Array]


class _Moments(NamedTuple):
    """The paper's Q, and its q for every envelope."""

    covariance: Array
    cross: Array  # (n_signals, 2, n_columns)


def decode(trials: Sequence[Hearing], search: Search) -> Iterator[Decoded]:
    """Every trial, with the filters of each condition and of `ALL`."""
    settings, fold_of = search.settings, _folds(trials, search.n_folds)
    folds = set(fold_of.values())
    bank = _Bank(trials, fold_of, settings)
    validation = {fold: bank.moments(ALL, {fold}) for fold in folds}
    for training in (*bank.conditions, ALL):
        cv_scores = np.zeros((len(folds), len(settings)))
        for one, other in combinations(folds, 2):  # the same filters serve either fold's choice
            moments = bank.moments(training, folds - {one, other})
            filters = np.stack([bank.filters(moments, setting)[0] for setting in settings])
            cv_scores[one] += _correlation_difference(filters, validation[other])
            cv_scores[other] += _correlation_difference(filters, validation[one])
        for fold in folds:
            best = settings[int(cv_scores[fold].argmax())]
            filters = bank.filters(bank.moments(training, folds - {fold}), best)
            held_out = {index: trial for index, trial in enumerate(trials) if fold_of[trial.stimulus] == fold}
            yield Decoded(training, best, {index: bank.score(filters, trial) for index, trial in held_out.items()})


class _Bank:
    """The moments of each condition in each fold, over all the lags that any setting uses."""

    def __init__(self, trials: Sequence[Hearing], fold_of: dict[int, int], settings: Sequence[Setting]) -> None:
        self._lags = range(min(each.latency for each in settings), max(each.lags.stop for each in settings))
        self._n_channels = len(trials[0].eeg)
        self.conditions = list(dict.fromkeys(trial.condition for trial in trials))
        cells = defaultdict(list)
        for trial in trials:
            cells[trial.condition, fold_of[trial.stimulus]].append(trial)
        self._sizes = {cell: sum(trial.eeg.shape[1] for trial in some) for cell, some in cells.items()}
        self._cells = {cell: self._of(some) for cell, some in cells.items()}

    def moments(self, training: str, folds: set[int]) -> _Moments:
        """Eqs. 16 and 18. In `ALL`, each condition counts the same, however many trials it has."""
        cells = [cell for cell in self._cells if cell[1] in folds and training in (cell[0], ALL)]
        totals: dict[str, int] = defaultdict(int)
        for cell in cells:
            totals[cell[0]] += self._sizes[cell]
        shares = {cell: self._sizes[cell] / totals[cell[0]] / len(totals) for cell in cells}
        covariance, cross = map(np.zeros_like, self._cells[cells[0]])
        for cell, share in shares.items():
            covariance += share * self._cells[cell].covariance
            cross += share * self._cells[cell].cross
        return _Moments(covariance, cross)

    def filters(self, moments: _Moments, setting: Setting) -> Array:
        """Eq. 11 for each training signal, with zeros at the lags that are not used; shape (n_signals, n_columns)."""
        first = (setting.latency - self._lags.start) * self._n_channels
        used = slice(first, first + setting.length * self._n_channels)
        system = moments.covariance[used, used].copy()
        variance = max(np.trace(system) / len(system), TINY)
        add_penalty(system, setting.strength * variance, self._n_channels, on_differences=True)
        add_penalty(system, LOADING * variance, self._n_channels, on_differences=False)
        factor = scipy.linalg.cho_factor(system.T, overwrite_a=True, check_finite=False)
        filters = np.zeros_like(moments.cross[:, 0])
        filters[:, used] = scipy.linalg.cho_solve(factor, moments.cross[:, 0, used].T, check_finite=False).T
        return filters

    def score(self, filters: Array, trial: Hearing) -> Array:
        """Eqs. 13 and 14."""
        estimates = apply_lagged(filters.reshape(len(filters), len(self._lags), -1), trial.eeg, self._lags)
        return correlations(estimates, np.concatenate(trial.envelopes)).reshape(len(filters), -1, 2)

    def _of(self, trials: Sequence[Hearing]) -> _Moments:
        gram = Gram.total([Gram.of(trial.eeg, self._lags) for trial in trials])
        envelopes = [np.concatenate(trial.envelopes) for trial in trials]
        means = np.hstack(envelopes).mean(axis=1, keepdims=True)
        products = [
            lagged_products(trial.eeg, self._lags, rows - means) for trial, rows in zip(trials, envelopes, strict=True)
        ]
        return _Moments(gram.covariance(), np.sum(products, axis=0).reshape(-1, 2, len(gram.sums)) / gram.n_samples)


def _correlation_difference(filters: Array, moments: _Moments) -> Array:
    """ρᵃ − ρᵘ of each filter, for envelopes of unit variance. Unlike accuracy, it does not tie near 100%."""
    attended, ignored = moments.cross[0]
    return filters @ (attended - ignored) / np.sqrt(np.sum(filters @ moments.covariance * filters, axis=1) + TINY)


def _folds(trials: Sequence[Hearing], n_folds: int) -> dict[int, int]:
    """Each stimulus's fold. They are dealt out one condition after the other, so that each reaches many folds."""
    stimuli = dict.fromkeys(trial.stimulus for trial in sorted(trials, key=lambda trial: trial.condition))
    fold_of = {stimulus: turn % n_folds for turn, stimulus in enumerate(stimuli)}
    for condition in dict.fromkeys(trial.condition for trial in trials):
        if (n := len({fold_of[trial.stimulus] for trial in trials if trial.condition == condition})) < MIN_FOLDS:
            raise HearsimError(
                f"The condition '{condition}' reaches {n} of the folds, but validation needs {MIN_FOLDS}. "
                "It needs more trials that share no speech, or else more --folds."
            )
    return fold_of
