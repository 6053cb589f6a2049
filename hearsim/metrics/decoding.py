"""How often attention is decoded right, and how often luck would do as well."""

import numpy as np
import scipy

from hearsim._core.arguments import checked
from hearsim.metrics.base import Undefined
from hearsim.signals import Array

CONFIDENCE = 0.95


@checked
def decoding_accuracy(scores: Array, attended: Array) -> float:
    """The share of windows in which the attended talker scores highest. A tie counts as a guess among the tied.

    Parameters
    ----------
    scores : shape (n_talkers, n_windows)
        A window with a NaN is left out.
    attended : shape (n_windows,)
        The attended talker's index, or -1 to leave the window out.

    Examples
    --------
    >>> hearsim.decoding_accuracy(np.array([[0.2, 0.1], [0.0, 0.3]]), np.array([0, 0]))
    0.5
    """
    scored = (attended >= 0) & ~np.isnan(scores).any(axis=0)
    if not scored.any():
        raise Undefined("No decision window has both scores and a single attended talker.")
    highest = scores[:, scored] == scores[:, scored].max(axis=0)
    return float(np.mean(highest[attended[scored], np.arange(scored.sum())] / highest.sum(axis=0)))


@checked
def chance_level(n_windows: int, n_talkers: int = 2) -> float:
    """The accuracy that guessing exceeds in at most 5% of runs, if windows are independent.

    Examples
    --------
    >>> hearsim.chance_level(100, n_talkers=2)
    0.58
    """
    if n_windows < 1:
        raise Undefined("There is no decision window.")
    at_most = scipy.special.bdtr(np.arange(n_windows + 1), n_windows, 1 / n_talkers)  # the binomial distribution
    return float(np.searchsorted(at_most, CONFIDENCE) / n_windows)
