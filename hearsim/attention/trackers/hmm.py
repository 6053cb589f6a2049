"""Attention as a hidden Markov chain with one state per talker, followed by the causal forward pass (Rabiner, 1989)."""

import numpy as np
import scipy

from hearsim._core.settings import Positive
from hearsim.attention.trackers.base import MAX_GAP_S, BlockTracker
from hearsim.attention.trackers.gaussian import evidence, fit_normals
from hearsim.dsp.jit import kernel
from hearsim.signals import TINY, Array, Signal

MIN_CORRELATION = 0.1
"""Windows whose scores correlate less than this count as independent."""

INTERVALS_S, INTERVAL_PRIORS = (20.0, 45.0, 100.0, 220.0, 500.0), (0.1, 0.35, 0.35, 0.15, 0.05)
RELEARNING_S = 1800.0  # how long a listener keeps a habit, or the electrodes their contact
LEAST_DOUBT = 0.01


class HmmTracker(BlockTracker):
    """Adds up the evidence of `gaussian` over windows, and forgets it as fast as attention is expected to switch.

    Parameters
    ----------
    switch_every_s
        The expected time between switches: larger is steadier and slower. Without it, the tracker learns as it runs how
        often this listener switches, and whether the scores tell anything at all.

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

    def __init__(self, *, switch_every_s: Positive | None = None) -> None:
        self._switch_every_s = switch_every_s
        self.learned = {}

    def fit(self, scores: Signal, attended: Array) -> None:
        self.learned = fit_scores(scores, attended)
        if self._switch_every_s is not None:
            del self.learned["doubt"]

    def reset(self, n_talkers: int) -> None:
        """There is one chain for each interval between switches, and a last one in which scores are mere noise."""
        if self._switch_every_s is None:
            doubt = float(self.learned.get("doubt", LEAST_DOUBT))
            self._intervals_s, self._priors = (
                np.array(INTERVALS_S),
                np.append(np.multiply(INTERVAL_PRIORS, 1 - doubt), doubt),
            )
        else:
            self._intervals_s, self._priors = np.array([self._switch_every_s]), np.array([1.0, 0.0])
        self._beliefs = np.full((len(self._intervals_s), n_talkers), 1 / n_talkers)
        self._weights, self._n_missing = self._priors.copy(), 0

    def forget_talkers(self) -> None:
        """The chains keep their weights."""
        self._beliefs[:] = 1 / self._beliefs.shape[1]

    def steps(self, scores: Array) -> Array:
        n_talkers, step_s = len(scores), float(self.learned["step_s"])
        # Switches come at random in continuous time, so a step may be of any length.
        kept = np.exp(-step_s / self._intervals_s * n_talkers / (n_talkers - 1))
        ratios = evidence(scores, self.learned) / self.learned["redundancy"]
        likelihoods = np.ascontiguousarray(np.exp(ratios - ratios.max(axis=0)).T)
        missing, renewal = ~np.isfinite(scores.sum(axis=0)), self._priors * min(step_s / RELEARNING_S, 1)
        self._n_missing = _forward(
            likelihoods, missing, self._beliefs, self._weights, kept, renewal, self._n_missing, MAX_GAP_S / step_s
        )
        return likelihoods.T


def fit_scores(scores: Signal, attended: Array) -> dict[str, Array]:
    """The normal distributions of `gaussian`, the windows' `redundancy` and `step_s`, and the `doubt` of it all."""
    normals = fit_normals(scores.data, attended)
    windows, ratios = np.arange(scores.n_samples), evidence(scores.data, normals)
    redundancy = _redundancy(ratios[attended, windows] - ratios[(attended + 1) % scores.n_channels, windows])
    doubt, step_s = _doubt(normals, scores.n_samples / redundancy), 1 / scores.rate_hz
    return normals | {"redundancy": np.array(redundancy), "step_s": np.array(step_s), "doubt": np.array(doubt)}


def _doubt(normals: dict[str, Array], n_independent: float) -> float:
    """The probability that the calibration's lead of the attended talker is luck, at even odds beforehand."""
    (attended, ignored), error = normals["means"], np.sqrt(np.sum(normals["spreads"] ** 2) / n_independent)
    z = (attended - ignored) / error
    return float(np.clip(scipy.special.expit(np.log(n_independent + 1) / 2 - z**2 / 2), LEAST_DOUBT, 1 - LEAST_DOUBT))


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
def _forward(
    rows: Array,
    missing: Array,
    beliefs: Array,
    weights: Array,
    kept: Array,
    renewal: Array,
    n_missing: int,
    max_missing: float,
) -> int:
    """Turn each row of likelihoods into probabilities, in place, and return the length of the current gap.

    Each chain's weight follows how well it has predicted the scores.
    """
    n_chains, n_talkers = beliefs.shape
    for window in range(len(rows)):
        n_missing, row = n_missing + 1 if missing[window] else 0, rows[window]
        for chain in range(n_chains):
            memory, belief, total = kept[chain] if n_missing <= max_missing else 0.0, beliefs[chain], 0.0
            for talker in range(n_talkers):
                belief[talker] = max(memory * belief[talker] + (1 - memory) / n_talkers, TINY) * row[talker]
                total += belief[talker]
            belief /= total
            weights[chain] *= total
        weights[-1] *= row.mean()
        weights /= weights.sum()
        row[:] = weights[-1] / n_talkers
        for chain in range(n_chains):
            for talker in range(n_talkers):
                row[talker] += weights[chain] * beliefs[chain, talker]
        weights[:] = weights * (1 - renewal.sum()) + renewal
    return n_missing
