"""Attention as a hidden Markov chain with one state per talker, followed by the causal forward pass."""

import numpy as np

from hearsim.attention.trackers.base import MAX_GAP_S, BlockTracker
from hearsim.attention.trackers.gaussian import evidence, fit_normals
from hearsim.dsp.jit import kernel
from hearsim.settings import Positive
from hearsim.signals import TINY, Array, Signal

MIN_CORRELATION = 0.1
"""Windows whose scores correlate less than this count as independent."""


class HmmTracker(BlockTracker):
    """Adds up the evidence of `gaussian` over windows, and forgets it as fast as attention is expected to switch.

    Parameters
    ----------
    switch_every_s
        The expected time between switches: larger is steadier and slower.

    Examples
    --------
    Fit it on scores whose attended row is known, and run it on a listener who attends to the second talker:

    >>> attended = np.arange(600) // 60 % 2
    >>> scores = np.random.default_rng(0).normal(0.3 * np.eye(2)[:, attended], 0.1)
    >>> tracker = hearsim.HmmTracker()
    >>> tracker.fit(hearsim.Signal(scores, 1), attended)
    >>> probabilities = tracker.run(hearsim.Signal(np.tile([[0.05], [0.3]], 20), 1))
    >>> bool(probabilities.data[1, -1] > 0.9)
    True
    """

    def __init__(self, *, switch_every_s: Positive = 60.0) -> None:
        self._switch_every_s = switch_every_s
        self.learned = {}

    def fit(self, scores: Signal, attended: Array) -> None:
        normals = fit_normals(scores.data, attended)
        windows, ratios = np.arange(scores.n_samples), evidence(scores.data, normals)
        leads = ratios[attended, windows] - ratios[(attended + 1) % scores.n_channels, windows]
        self.learned = normals | {"redundancy": np.array(_redundancy(leads)), "step_s": np.array(1 / scores.rate_hz)}

    def reset(self, n_talkers: int) -> None:
        self._belief = np.full(n_talkers, 1 / n_talkers)
        self._n_missing = 0

    def steps(self, scores: Array) -> Array:
        n_talkers, step_s = len(scores), float(self.learned["step_s"])
        # Switches come at random in continuous time, so a step may be of any length.
        kept = np.exp(-step_s / self._switch_every_s * n_talkers / (n_talkers - 1))
        ratios = evidence(scores, self.learned) / self.learned["redundancy"]
        likelihoods = np.ascontiguousarray(np.exp(ratios - ratios.max(axis=0)).T)
        missing = ~np.isfinite(scores.sum(axis=0))
        self._n_missing = _forward(likelihoods, missing, self._belief, self._n_missing, kept, MAX_GAP_S / step_s)
        return likelihoods.T


def _redundancy(leads: Array) -> float:
    """How many successive windows hold one window's worth of evidence: about their length over their step.

    This is the integrated autocorrelation time. Without it, windows that overlap would count the same EEG many times.
    """
    centred = leads - leads.mean()
    variance, total = centred @ centred, 1.0
    if variance <= np.finfo(float).eps * (leads @ leads):
        return total
    for lag in range(1, len(leads) // 2):
        if (correlation := centred[lag:] @ centred[:-lag] / variance) < MIN_CORRELATION:
            break
        total += 2 * correlation
    return total


@kernel
def _forward(rows: Array, missing: Array, belief: Array, n_missing: int, kept: float, max_missing: float) -> int:
    """Turn each row of likelihoods into probabilities, in place, and return the length of the current gap."""
    n_talkers = len(belief)
    for window in range(len(rows)):
        n_missing = n_missing + 1 if missing[window] else 0
        memory, total = kept if n_missing <= max_missing else 0.0, 0.0
        for talker in range(n_talkers):
            belief[talker] = max(memory * belief[talker] + (1 - memory) / n_talkers, TINY) * rows[window, talker]
            total += belief[talker]
        for talker in range(n_talkers):
            belief[talker] /= total
            rows[window, talker] = belief[talker]
    return n_missing
