"""Training a decoder, and finding out how its scores behave on EEG that it has not seen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, cast

import numpy as np

from hearsim.attention.channels import numbered
from hearsim.attention.decoders import Decoder
from hearsim.attention.decoders.base import Adapting, window_correlations
from hearsim.attention.features import Features
from hearsim.attention.folds import stimulus_folds
from hearsim.attention.response import forward_response
from hearsim.attention.trials import Trial, Windows
from hearsim.errors import HearsimError
from hearsim.signals import Array, Signal

STANDARD_WINDOWS = tuple(Windows(length_s, length_s) for length_s in (1.0, 2.0, 5.0, 10.0, 30.0, 60.0))
MAX_FOLDS, MAX_NESTED_FOLDS = 10, 5
MIN_TRAINING_S = 10.0
MAX_MISSING = 0.25
"""A window that lacks a larger share of its EEG gets no score."""


@dataclass(frozen=True)
class Calibration:
    """A listener's trained decoder.

    Attributes
    ----------
    channels
        The names of the EEG channels that the decoder reads, in its order.
    held_out : shape (n_talkers, n_windows) for each kind of window
        Cross-validated scores with the attended talker first, for trackers and controllers to be fitted on.
    correlations
        Likewise for the standard windows: the plain correlation of each envelope with the decoder's `predict`.
    response
        As `forward_response` gives it.
    """

    features: Features
    decoder: Decoder
    channels: tuple[str, ...]
    held_out: Mapping[Windows, Array]
    correlations: Mapping[Windows, Array] = field(default_factory=dict)
    response: Array | None = None


@dataclass(frozen=True)
class Prior:
    """Other listeners' trials, with this listener's numbers for the stimuli that they share."""

    trials: Sequence[Trial]
    replaces_own: bool


@dataclass(frozen=True)
class Validation:
    """A cross-validated decoder.

    Attributes
    ----------
    final
        Fitted to all trials.
    unseen
        For each stimulus, the decoder that was fitted without it.
    scores : shape (n_talkers, n_windows) for each trial and kind of window
        From that trial's unseen decoder.
    """

    final: Decoder
    unseen: Mapping[int, Decoder]
    scores: list[dict[Windows, Array]]

    def pooled(self) -> dict[Windows, Array]:
        return _pooled(self.scores)


def _pooled(by_trial: Sequence[Mapping[Windows, Array]]) -> dict[Windows, Array]:
    n_talkers = min(len(scores) for by_kind in by_trial for scores in by_kind.values())
    return {kind: np.hstack([by_kind[kind][:n_talkers] for by_kind in by_trial]) for kind in by_trial[0]}


def calibrate(
    decoder: Decoder,
    features: Features,
    trials: Sequence[Trial],
    *,
    windows: Windows | None = None,
    retests: Iterable[Trial] = (),
    prior: Prior | None = None,
) -> Calibration:
    """Fit a copy of `decoder` to all trials, and keep its cross-validated scores.

    `retests` are further hearings of the same stimuli, which are scored too but never trained on.
    """
    return summed_up(cross_validate(decoder, trials, windows=windows, prior=prior), features, trials, retests)


def summed_up(
    validation: Validation, features: Features, trials: Sequence[Trial], retests: Iterable[Trial] = ()
) -> Calibration:
    scores, eeg = list(validation.scores), trials[0].eeg
    correlations = [_correlations(validation.unseen[trial.stimulus], trial) for trial in trials]
    for trial in retests:
        scores.append(_score_kinds(validation.unseen[trial.stimulus], trial, scores[0]))
        correlations.append(_correlations(validation.unseen[trial.stimulus], trial))
    channels, response = eeg.channels or numbered(eeg.n_channels), forward_response(_pieces(trials))
    plain = _pooled(correlations) if all(correlations) else {}
    return Calibration(features, validation.final, channels, _pooled(scores), plain, response)


@dataclass(frozen=True)
class _Reconstruction:
    envelope: Signal

    def score(self, eeg: Signal, envelopes: Signal, windows: Sequence[slice]) -> Array:
        return window_correlations(self.envelope.data, envelopes.data, windows)


def _correlations(decoder: Any, trial: Trial) -> dict[Windows, Array]:
    """Empty for a decoder that reconstructs no envelope. The protocol leaves `predict` free, so it may be anything."""
    try:
        envelope = decoder.predict(trial.eeg.with_data(np.nan_to_num(trial.eeg.data)))
    except Exception:
        return {}
    if not isinstance(envelope, Signal) or envelope.data.shape != (1, trial.eeg.n_samples):
        return {}
    return _score_kinds(cast(Decoder, _Reconstruction(envelope)), trial, STANDARD_WINDOWS)


def cross_validate(
    decoder: Decoder, trials: Sequence[Trial], *, windows: Windows | None = None, prior: Prior | None = None
) -> Validation:
    """Score each trial, in the standard windows and in `windows`, by a decoder that never saw its stimulus."""
    pieces = _pieces(trials)
    folds = stimulus_folds(pieces, MAX_FOLDS)
    training_s = [sum(piece.eeg.duration_s for piece in pieces if piece.stimulus not in fold) for fold in folds]
    if min(training_s, default=0) < MIN_TRAINING_S:
        raise HearsimError(
            f"There are {sum(piece.eeg.duration_s for piece in pieces):.0f} s of usable EEG with {len(folds)} "
            f"different stimuli. Validation needs two or more, and {MIN_TRAINING_S:g} s left when one is held out."
        )
    *fold_decoders, final = _fitted(decoder, _training(pieces, prior), [*folds, set()])
    unseen = {trial.stimulus: final for trial in trials}  # stays so only where all EEG is missing
    unseen |= {stimulus: fitted for fold, fitted in zip(folds, fold_decoders, strict=True) for stimulus in fold}
    kinds = dict.fromkeys(STANDARD_WINDOWS if windows is None else (*STANDARD_WINDOWS, windows))
    return Validation(final, unseen, [_score_kinds(unseen[trial.stimulus], trial, kinds) for trial in trials])


def nested_scores(
    decoder: Decoder, trials: Sequence[Trial], windows: Windows, prior: Prior | None
) -> list[tuple[set[int], Array]]:
    """Groups of stimuli, and for each the held-out scores of the other groups, from decoders that saw neither.

    A tracker that is tested on a stimulus must be fitted on these. The scores of `cross_validate` would not do: their
    decoders were trained on that stimulus, so whatever luck two stimuli share would count as attention.
    """
    pieces = _pieces(trials)
    folds = stimulus_folds(pieces, MAX_NESTED_FOLDS)
    if (
        len(folds) < 3 and prior is None
    ):  # nothing would be left to train on, so each fold's complement is halved in time
        return [(fold, _halved(decoder, pieces, fold, windows)) for fold in folds]
    pairs, scores = list(combinations(range(len(folds)), 2)), [list[Array]() for _ in folds]
    decoders = _fitted(decoder, _training(pieces, prior), [folds[one] | folds[other] for one, other in pairs])
    for pair, fitted in zip(pairs, decoders, strict=True):
        for tested, scored in (pair, pair[::-1]):
            scores[tested] += _first_two(fitted, [each for each in trials if each.stimulus in folds[scored]], windows)
    return [(fold, np.hstack(its)) for fold, its in zip(folds, scores, strict=True)]


def _halved(decoder: Decoder, pieces: list[Trial], fold: set[int], windows: Windows) -> Array:
    halves = [
        Trial(part.eeg, part.envelopes, half)
        for piece in pieces
        if piece.stimulus not in fold
        for half in (0, 1)
        for part in [piece.between(*(piece.eeg.duration_s / 2 * np.array([half, half + 1])))]
    ]
    decoders = enumerate(_fitted(decoder, halves, [{0}, {1}]))
    return np.hstack([scores for half, fitted in decoders for scores in _first_two(fitted, halves[half::2], windows)])


def _first_two(decoder: Decoder, trials: Sequence[Trial], windows: Windows) -> list[Array]:
    return [_score_kinds(decoder, trial, [windows])[windows][:2] for trial in trials]


def _pieces(trials: Sequence[Trial]) -> list[Trial]:
    return [piece.standardised() for trial in trials for piece in trial.without_gaps()]


def _training(own: list[Trial], prior: Prior | None) -> list[Trial]:
    return own if prior is None else [*([] if prior.replaces_own else own), *_pieces(prior.trials)]


def score_in_use(decoder: Decoder, eeg: Signal, envelopes: Signal, windows: Sequence[slice]) -> Array:
    """As `score_windows`, for windows in time order. A decoder that adapts does so on the way, in a copy."""
    if not isinstance(decoder, Adapting) or not windows:
        return score_windows(decoder, eeg, envelopes, windows)
    decoder, length, scores = deepcopy(decoder), round(decoder.segment_s * eeg.rate_hz), []
    for start in range(0, windows[-1].stop + 1, length):
        due = [each for each in windows if start < max(each.stop, 1) <= start + length]
        first = max(min((each.start for each in due), default=start) - length, 0)
        heard, said = (each.with_data(each.data[:, first : start + 2 * length]) for each in (eeg, envelopes))
        scores.append(score_windows(decoder, heard, said, [slice(one.start - first, one.stop - first) for one in due]))
        if start + length <= eeg.n_samples:
            decoder.adapt(*(each.with_data(each.data[:, start : start + length]) for each in (eeg, envelopes)))
    return np.hstack(scores)


def score_windows(decoder: Decoder, eeg: Signal, envelopes: Signal, windows: Sequence[slice]) -> Array:
    """The decoder's scores, with NaN for windows whose EEG is missing. The decoder itself never sees a NaN."""
    if not windows:
        return np.empty((envelopes.n_channels, 0))
    missing = np.isnan(eeg.data.sum(axis=0))
    if missing.any():
        eeg = eeg.with_data(np.where(missing, 0, eeg.data))
    scores = np.array(decoder.score(eeg, envelopes, windows), float)
    if scores.shape != (expected := (envelopes.n_channels, len(windows))):
        raise HearsimError(f"{type(decoder).__name__}.score returned the shape {scores.shape}, not {expected}.")
    if missing.any():
        scores[:, [missing[window].sum() > MAX_MISSING * (window.stop - window.start) for window in windows]] = np.nan
    return scores


def _score_kinds(decoder: Decoder, trial: Trial, kinds: Iterable[Windows]) -> dict[Windows, Array]:
    slices = {kind: kind.slices(trial.eeg) for kind in kinds}
    scores = score_windows(decoder, trial.eeg, trial.envelopes, [each for kind in slices.values() for each in kind])
    bounds = np.cumsum([len(kind) for kind in slices.values()])
    return dict(zip(slices, np.split(scores, bounds[:-1], axis=1), strict=True))


def _fitted(decoder: Decoder, trials: list[Trial], held_out: list[set[int]]) -> Iterator[Decoder]:
    # A subclass that only overrides `fit` must not be bypassed by its parent's short cut.
    if fit_folds := vars(type(decoder)).get("fit_folds"):
        yield from fit_folds(decoder, trials, held_out)
        return
    for stimuli in held_out:
        fitted = deepcopy(decoder)
        fitted.fit([trial for trial in trials if trial.stimulus not in stimuli])
        yield fitted
