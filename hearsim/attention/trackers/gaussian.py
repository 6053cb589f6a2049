"""Attention probabilities from one window's scores (Heintz and others, eq. 2)."""

import numpy as np

from hearsim.attention.trackers.base import BlockTracker, softmax
from hearsim.signals import Array, Signal

MIN_SPREAD = 1e-3
"""Of all scores' spread. It keeps the likelihoods finite for a decoder that never errs."""


class GaussianTracker(BlockTracker):
    """Takes attended and unattended scores for two normal distributions, and applies Bayes' rule. It has no memory.

    The method is that of Heintz, Geirnaert, Van de Ryck, Francart and Bertrand, eq. 2.

    Examples
    --------
    Fit it on scores whose attended row is known, and run it on a listener who attends to the second talker:

    >>> attended = np.arange(600) // 60 % 2
    >>> scores = np.random.default_rng(0).normal(0.3 * np.eye(2)[:, attended], 0.1)
    >>> tracker = hearsim.GaussianTracker()
    >>> tracker.fit(hearsim.Signal(scores, 1), attended)
    >>> probabilities = tracker.run(hearsim.Signal(np.tile([[0.05], [0.3]], 20), 1))
    >>> bool(probabilities.data[1, -1] > 0.9)
    True
    """

    def __init__(self) -> None:
        self.learned = {}

    def fit(self, scores: Signal, attended: Array) -> None:
        self.learned = fit_normals(scores.data, attended)

    def reset(self, n_talkers: int) -> None:
        pass

    def steps(self, scores: Array) -> Array:
        return softmax(evidence(scores, self.learned))


def fit_normals(scores: Array, attended: Array) -> dict[str, Array]:
    """The `means` and `spreads` of the attended and of the unattended scores."""
    is_attended = np.arange(len(scores))[:, None] == attended
    finite = np.isfinite(scores)
    classes = [scores[finite & is_attended], scores[finite & ~is_attended]]
    floor = MIN_SPREAD * (scores[finite].std() or 1.0)
    return {
        "means": np.array([values.mean() for values in classes]),
        "spreads": np.array([max(values.std(), floor) for values in classes]),
    }


def evidence(scores: Array, normals: dict[str, Array]) -> Array:
    """The log likelihood of each talker being attended, up to a constant. A window with a missing score gives none."""
    attended, unattended = (
        (scores - mean) / spread for mean, spread in zip(normals["means"], normals["spreads"], strict=True)
    )
    ratios = (unattended - attended) * (unattended + attended) / 2
    return np.where(np.isfinite(ratios).all(axis=0), ratios, 0.0)
