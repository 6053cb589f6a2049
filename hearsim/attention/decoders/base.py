"""What every decoder offers."""

import math
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from hearsim.attention.trials import Trial
from hearsim.dsp.jit import kernel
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
    if any(not 0 <= edge <= one.shape[-1] for window in windows for edge in (window.start, window.stop)):
        raise HearsimError(f"A window reaches outside the signal's {one.shape[-1]} samples.")
    one, other = np.broadcast_arrays(one, other)
    shape = math.prod(one.shape[:-1]), one.shape[-1]
    ones, others = (np.array(each, float, order="C").reshape(shape) for each in (one, other))
    return _correlations(ones, others, starts.copy(), stops.copy()).reshape(*one.shape[:-1], len(starts))


@kernel
def _correlations(ones: Array, others: Array, starts: Array, stops: Array) -> Array:
    n_samples = ones.shape[1]
    found, sums = np.zeros((len(ones), len(starts))), np.zeros((n_samples + 1, 5))
    for row in range(len(ones)):
        for n in range(n_samples):
            x, y = ones[row, n], others[row, n]
            for kind, term in enumerate((x, y, x * x, y * y, x * y)):
                sums[n + 1, kind] = sums[n, kind] + term
        for window in range(len(starts)):
            late, early, count = sums[stops[window]], sums[starts[window]], max(stops[window] - starts[window], 1)
            x, y = (late[0] - early[0]) / count, (late[1] - early[1]) / count
            xx, yy = (late[2] - early[2]) / count - x * x, (late[3] - early[3]) / count - y * y
            if xx > CONSTANT * sums[-1, 2] / n_samples and yy > CONSTANT * sums[-1, 3] / n_samples:
                found[row, window] = min(max(((late[4] - early[4]) / count - x * y) / np.sqrt(xx * yy), -1), 1)
            elif np.isnan(xx + yy):
                found[row, window] = np.nan
    return found
