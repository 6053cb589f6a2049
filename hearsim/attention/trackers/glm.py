"""Attention probabilities by logistic regression on one window's scores (Aroudi 2021, eqs. 13 to 29)."""

import numpy as np

from hearsim.attention.trackers.base import BlockTracker, softmax
from hearsim.signals import Array, Signal

MAX_ITERATIONS = 30  # the paper's R
TOLERANCE = 1e-6
RIDGE = 1e-6
"""On standardised scores. It keeps the weights finite for a decoder that never errs."""


class GlmTracker(BlockTracker):
    """The log odds of a talker are an offset plus a common slope times its score. It has no memory.

    With two talkers this is the regression of Aroudi, Fischer, Serman, Puder and Doclo (2021) on their difference.

    Examples
    --------
    Fit it on scores whose attended row is known, and run it on a listener who attends to the second talker:

    >>> attended = np.arange(600) // 60 % 2
    >>> scores = np.random.default_rng(0).normal(0.3 * np.eye(2)[:, attended], 0.1)
    >>> tracker = hearsim.GlmTracker()
    >>> tracker.fit(hearsim.Signal(scores, 1), attended)
    >>> probabilities = tracker.run(hearsim.Signal(np.tile([[0.05], [0.3]], 20), 1))
    >>> bool(probabilities.data[1, -1] > 0.9)
    True
    """

    def __init__(self) -> None:
        self.learned = {}

    def fit(self, scores: Signal, attended: Array) -> None:
        whole = np.isfinite(scores.data).all(axis=0)
        leads = scores.data[:, whole] - scores.data[-1, whole]
        scale = np.abs(leads).mean() or 1.0
        weights = _regress(leads / scale, attended[whole])
        self.learned = {"offsets": np.append(weights[:-1], 0.0), "slope": np.array(weights[-1] / scale)}

    def reset(self, n_talkers: int) -> None:
        pass

    def steps(self, scores: Array) -> Array:
        log_odds = self.learned["offsets"][:, None] + self.learned["slope"] * scores  # eq. 17
        return softmax(np.where(np.isfinite(log_odds).all(axis=0), log_odds, 0.0))


def _regress(scores: Array, attended: Array) -> Array:
    """Every talker's offset but the last, then the slope, by Newton's method.

    That is eq. 23 with the weights p(1 - p), of which eq. 25 prints the inverse.
    """
    n_talkers, n_windows = scores.shape
    design = np.zeros((n_talkers, n_talkers, n_windows))  # weight, talker, window
    design[range(n_talkers - 1), range(n_talkers - 1)] = 1
    design[-1] = scores
    observed, flat = design[:, attended, np.arange(n_windows)].sum(axis=1), design.reshape(n_talkers, -1)
    weights = np.zeros(n_talkers)
    for _ in range(MAX_ITERATIONS):
        weighted = design * softmax((weights @ flat).reshape(scores.shape))
        expected = weighted.sum(axis=1)
        curvature = weighted.reshape(flat.shape) @ flat.T - expected @ expected.T + RIDGE * np.eye(n_talkers)
        change = np.linalg.solve(curvature, observed - expected.sum(axis=1) - RIDGE * weights)
        weights += change
        if np.abs(change).max() < TOLERANCE:
            break
    return weights
