"""What every decoder offers."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from hearsim.attention.trials import Trial
from hearsim.errors import HearsimError
from hearsim.signals import Array, Signal

CONSTANT = 1e-9
"""A signal whose variance is a smaller share of its power varies by rounding alone."""


class Decoder(Protocol):
    """A decoder can be saved and cached if it keeps all that it learns in `learned`, a dict of arrays."""

    def fit(self, trials: Sequence[Trial]) -> None:
        """Learn from trials whose first envelope is the attended one."""
        ...

    def score(self, eeg: Signal, envelopes: Signal, windows: Sequence[slice]) -> Array:
        """How well each envelope fits the EEG in each window of samples; shape (n_talkers, n_windows)."""
        ...


@runtime_checkable
class Adapting(Protocol):
    """A decoder that goes on learning without labels. It is handed each `segment_s` of signals after their scoring."""

    segment_s: float

    def adapt(self, eeg: Signal, envelopes: Signal) -> None: ...


def require_fitted(decoder: Any, eeg: Signal, filters: str) -> None:
    """`filters` names the learned array whose last axis is the EEG's channels."""
    if filters not in decoder.learned:
        raise HearsimError(f"This {type(decoder).__name__} has not been fitted. Call `fit` first.")
    if (n_channels := decoder.learned[filters].shape[-1]) != eeg.n_channels:
        raise HearsimError(f"The decoder was fitted on {n_channels} channels of EEG, not {eeg.n_channels}.")


def window_correlations(one: Array, other: Array, windows: Sequence[slice]) -> Array:
    """Pearson correlation of two broadcastable signals in each window, 0 where either is constant; (..., n_windows)."""
    starts, stops = np.array([(window.start, window.stop) for window in windows], int).reshape(-1, 2).T
    counts = np.maximum(stops - starts, 1)

    def means(data: Array) -> Array:
        running = np.zeros((*data.shape[:-1], data.shape[-1] + 1))
        np.cumsum(data, axis=-1, out=running[..., 1:])
        return (running[..., stops] - running[..., starts]) / counts

    def spreads(data: Array, mean: Array) -> Array:
        variance = means(data**2) - mean**2
        return np.sqrt(np.where(variance > CONSTANT * np.mean(data**2, axis=-1, keepdims=True), variance, np.inf))

    mean_one, mean_other = means(one), means(other)
    covariance = means(one * other) - mean_one * mean_other
    return np.clip(covariance / (spreads(one, mean_one) * spreads(other, mean_other)), -1, 1)
