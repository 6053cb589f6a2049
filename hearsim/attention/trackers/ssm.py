"""The state-space tracker of Miran and others (2018), on correlations as in Aroudi 2021, eqs. 31 to 42."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from hearsim.attention.trackers.base import MAX_GAP_S, BlockTracker
from hearsim.attention.trackers.gaussian import fit_normals
from hearsim.dsp.jit import kernel
from hearsim.errors import HearsimError
from hearsim.signals import Array, Signal

N_ITERATIONS = 20
A0, B0 = 2.008, 0.2016  # the prior of eq. 37; c0 is 1, so z is a random walk
FIRST_ETA = 0.3
PRIOR_SHAPE = 600.0
"""Of the gamma prior on each precision. It holds the precisions near their calibrated values."""
MIN_PRIOR_STEPS = 60
"""The priors weigh as much as the window, but no less than the usual one. The means of a window of one step would
move so far towards that step that it could never speak against the current decision."""
MIN_SCORE = 1e-4
MAX_NEWTON_STEPS, NEWTON_TOLERANCE = 50, 1e-3

# The rows of the sliding window. Its column 0 holds the step before it, which is the prior.
FIRST, SECOND, SMOOTHED, ETA, FILTERED, VARIANCE = range(6)

Steps = Annotated[int, Field(ge=0, le=1000)]


class SsmTracker(BlockTracker):
    """The log odds z of the first talker drift at random, and the scores' magnitudes are log-normal.

    The model is that of Miran, Akram, Sheikhattar, Simon, Zhang and Babadi (2018), for two talkers.

    Parameters
    ----------
    past, ahead
        The paper's K_P and K_A: the steps before and after the one that is published, which is thus `ahead` steps old.

    Examples
    --------
    Fit it on scores whose attended row is known, and run it on a listener who attends to the second talker:

    >>> attended = np.arange(600) // 60 % 2
    >>> scores = np.random.default_rng(0).normal(0.3 * np.eye(2)[:, attended], 0.1)
    >>> tracker = hearsim.SsmTracker()
    >>> tracker.fit(hearsim.Signal(scores, 1), attended)
    >>> probabilities = tracker.run(hearsim.Signal(np.tile([[0.05], [0.3]], 20), 1))
    >>> bool(probabilities.data[1, -1] > 0.5)
    True
    """

    def __init__(self, *, past: Steps = 53, ahead: Steps = 6) -> None:
        self._past, self._ahead = past, ahead
        self.learned = {}

    def fit(self, scores: Signal, attended: Array) -> None:
        _require_two(scores.n_channels)
        self.learned = fit_normals(_logs(scores.data), attended) | {"step_s": np.array(1 / scores.rate_hz)}

    def reset(self, n_talkers: int) -> None:
        _require_two(n_talkers)
        self._prior = np.array([self.learned["means"], self.learned["spreads"] ** -2])
        self._normals = self._prior.copy()
        self._window = np.zeros((VARIANCE + 1, self._past + self._ahead + 2))
        self._counts = np.zeros(2, np.int64)

    def steps(self, scores: Array) -> Array:
        max_missing = MAX_GAP_S / float(self.learned["step_s"])
        logs = np.ascontiguousarray(_logs(scores))
        first = _slide(logs, self._window, self._counts, self._normals, self._prior, self._ahead, max_missing)
        return np.stack([first, 1 - first])


def _require_two(n_talkers: int) -> None:
    if n_talkers != 2:
        raise HearsimError(f"The tracker ssm follows two talkers, not {n_talkers}. Use hmm, gaussian or glm.")


def _logs(scores: Array) -> Array:
    return np.where(np.isfinite(scores).all(axis=0), np.log(np.maximum(np.abs(scores), MIN_SCORE)), np.nan)


@kernel
def _logistic(z: float) -> float:
    return 1 / (1 + math.exp(-z))


@kernel
def _slide(
    logs: Array, window: Array, counts: Array, normals: Array, prior: Array, ahead: int, max_missing: float
) -> Array:
    """The first talker's probability after each new step. `counts` holds the window's and the current gap's length."""
    published, work = np.full(logs.shape[1], 0.5), np.zeros((2, window.shape[1]))
    size, n_missing = counts
    for step in range(logs.shape[1]):
        n_missing = n_missing + 1 if math.isnan(logs[0, step]) else 0
        if n_missing > max_missing:
            size, window[:, 0] = 0, 0.0
            continue
        if size == window.shape[1] - 1:
            for row in window:
                for k in range(size):
                    row[k] = row[k + 1]
        else:
            size += 1
        window[FIRST, size], window[SECOND, size] = logs[0, step], logs[1, step]
        window[SMOOTHED, size] = window[FILTERED, size] = window[FILTERED, size - 1]
        window[ETA, size] = window[ETA, size - 1] if size > 1 else FIRST_ETA
        for _ in range(N_ITERATIONS):
            _weigh(window, size, normals, prior, work[0])
            _smooth(window, size, work[0], work[1])
        if size > ahead:
            published[step] = _logistic(window[SMOOTHED, size - ahead])
    counts[0], counts[1] = size, n_missing
    return published


@kernel
def _weigh(window: Array, size: int, normals: Array, prior: Array, shares: Array) -> None:
    """The E step, into `shares`; then the M step for `normals`, the means and precisions of attended and unattended."""
    (mean_a, mean_u), (precision_a, precision_u) = normals[0], normals[1]
    n_scored, sum_a, sum_u, squares_a, squares_u = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(1, size + 1):
        x, y = window[FIRST, k], window[SECOND, k]
        if math.isnan(x):
            continue
        ratio = (x - y) * (precision_u * (x + y - 2 * mean_u) - precision_a * (x + y - 2 * mean_a)) / 2
        shares[k] = share = _logistic(window[SMOOTHED, k] + ratio)
        n_scored += 1
        sum_a += share * x + (1 - share) * y
        sum_u += share * y + (1 - share) * x
        squares_a += share * x**2 + (1 - share) * y**2
        squares_u += share * y**2 + (1 - share) * x**2
    n_prior = max(n_scored, MIN_PRIOR_STEPS)
    for kind, (total, squares) in enumerate(((sum_a, squares_a), (sum_u, squares_u))):
        normals[0, kind] = mean = (n_prior * prior[0, kind] + total) / (n_prior + n_scored)
        scatter = (squares - 2 * mean * total + n_scored * mean**2) / n_prior + (mean - prior[0, kind]) ** 2
        normals[1, kind] = 2 * PRIOR_SHAPE / (scatter + 2 * PRIOR_SHAPE / prior[1, kind])


@kernel
def _smooth(window: Array, size: int, shares: Array, variances: Array) -> None:
    """Filter z forwards and smooth it backwards; then the M step for eta, the variance of each of its steps."""
    z, eta, filtered, variance = window[SMOOTHED], window[ETA], window[FILTERED], window[VARIANCE]
    for k in range(1, size + 1):
        predicted = variance[k - 1] + eta[k]
        if math.isnan(window[FIRST, k]):
            filtered[k], variance[k] = filtered[k - 1], predicted
        else:
            filtered[k], variance[k] = _update(filtered[k - 1], predicted, shares[k], filtered[k])
    z[size], variances[size] = filtered[size], variance[size]
    for k in range(size - 1, -1, -1):
        predicted = variance[k] + eta[k + 1]
        gain = variance[k] / predicted
        z[k] = filtered[k] + gain * (z[k + 1] - filtered[k])
        variances[k] = variance[k] + gain**2 * (variances[k + 1] - predicted)
        change = (z[k + 1] - z[k]) ** 2 + variances[k] + (1 - 2 * gain) * variances[k + 1]
        eta[k + 1] = (change + 2 * B0) / (2 * A0 + 3)


@kernel
def _update(mean: float, variance: float, share: float, z: float) -> tuple[float, float]:
    """The mode and variance of z after one observation, by Newton's method from the last iteration's `z`."""
    posterior = variance
    for _ in range(MAX_NEWTON_STEPS):
        p = _logistic(z)
        posterior = variance / (1 + variance * p * (1 - p))
        change = posterior * ((mean - z) / variance + share - p)
        z += min(max(change, -1.0), 1.0)  # a full step can overshoot for ever where the logistic is flat
        if abs(change) < NEWTON_TOLERANCE:
            break
    return z, posterior
