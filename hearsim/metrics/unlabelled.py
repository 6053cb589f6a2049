"""How well decoding goes, judged from the scores alone. Scores have the shape (n_talkers, n_windows)."""

import numpy as np
import scipy

from hearsim.metrics.base import Undefined
from hearsim.signals import Array

BLOCK_S = 10.0
MIN_BLOCKS = 6
SIGNIFICANT = 1.65  # standard errors, for 5% on one side


def estimated_accuracy(scores: Array, window_s: float, step_s: float) -> float:
    """Of single windows, between two talkers (Lopez-Gordo and others, 2025).

    Two scores' sum and difference have the same spread, so a difference that is larger in magnitude shows a lead.
    That shows far better in the means of ten seconds than in short windows.
    """
    if len(scores) != 2:
        raise Undefined("Accuracy can be estimated only between two talkers.")
    blocks = _blocks(scores, window_s, step_s)
    spread, magnitude = blocks.sum(axis=0).std(ddof=1), np.abs(blocks[0] - blocks[1]).mean()
    if magnitude <= spread * np.sqrt(2 / np.pi) or not spread:
        return 0.5

    def excess(lead: float) -> float:
        z = lead / spread / np.sqrt(2)
        return float(spread * np.sqrt(2 / np.pi) * np.exp(-(z**2)) + lead * scipy.special.erf(z) - magnitude)

    return float(scipy.special.ndtr(scipy.optimize.brentq(excess, 0, 2 * magnitude) / np.nanstd(scores.sum(axis=0))))


def follows_speech(scores: Array, window_s: float, step_s: float) -> bool:
    """Whether the scores add up to more than luck would give. If they do not, decoding is at chance."""
    sums = _blocks(scores, window_s, step_s).sum(axis=0)
    return bool(sums.mean() > SIGNIFICANT * sums.std(ddof=1) / np.sqrt(len(sums)))


def _blocks(scores: Array, window_s: float, step_s: float) -> Array:
    known, size = scores[:, np.isfinite(scores).all(axis=0)], max(round(max(BLOCK_S, window_s) / step_s), 1)
    if (n_blocks := known.shape[1] // size) < MIN_BLOCKS:
        raise Undefined(f"It takes {MIN_BLOCKS * size * step_s:g} s of EEG to judge decoding without labels.")
    return known[:, : n_blocks * size].reshape(len(known), n_blocks, size).mean(axis=2)
