"""How well probabilities and gains follow attention.

Probabilities and gains have the shape (n_talkers, n_windows). `attended` holds the talker who was attended during the
step before each decision, or -1 where that is not known.
"""

import numpy as np

from hearsim.metrics.base import Undefined
from hearsim.signals import Array

SUPPRESSED_DB = 10.0


def leads(values: Array, attended: Array) -> Array:
    """By how much the attended talker's value exceeds the highest other; NaN where nobody is known to be attended."""
    is_attended = np.arange(len(values))[:, None] == attended
    lead = values.sum(axis=0, where=is_attended) - values.max(axis=0, where=~is_attended, initial=-np.inf)
    return np.where(attended >= 0, lead, np.nan)


def gain_lead_db(gains_db: Array, attended: Array) -> float:
    """The mean lead of the attended talker's gain over the highest other."""
    return float(leads(gains_db, attended)[_known(attended)].mean())


def time_suppressed(gains_db: Array, attended: Array) -> float:
    """The share of decisions after which the attended talker is more than 10 dB below another."""
    return float(np.mean(leads(gains_db, attended)[_known(attended)] < -SUPPRESSED_DB))


def time_above_comfort(gains_db: Array, attended: Array, comfort_lead_db: float) -> float:
    """The share of decisions after which the attended talker leads by more than this, switches included."""
    return float(np.mean(leads(gains_db, attended)[_known(attended)] > comfort_lead_db))


def switch_times_s(reached: Array, attended: Array, step_s: float) -> Array:
    """For each switch, the time to the first decision at which `reached` holds; infinite if none precedes the next."""
    switches = _switches(attended)
    hits = np.append(np.flatnonzero(reached & (attended >= 0)), len(attended))
    first = hits[np.searchsorted(hits, switches)]
    return np.where(first < np.append(switches[1:], len(attended)), (first - switches + 1) * step_s, np.inf)


def median_switch_time_s(times_s: Array) -> float:
    """A switch that was never followed counts as slower than all others."""
    if not len(times_s):
        raise Undefined("Attention is not known to switch.")
    if np.isinf(median := float(np.median(times_s))):
        raise Undefined(f"{np.isinf(times_s).sum()} of {len(times_s)} switches were never followed that far.")
    return median


def accuracy_over_time(probabilities: Array, attended: Array) -> Array:
    """The share of switches after which the 1st, 2nd, ... decision is right. A tie counts as half."""
    switches = _switches(attended)
    if not len(switches):
        raise Undefined("Attention is not known to switch.")
    windows = np.flatnonzero((attended >= 0) & (np.arange(len(attended)) >= switches[0]))
    ages = windows - switches[np.searchsorted(switches, windows, side="right") - 1]
    right, counts = np.bincount(ages, (1 + np.sign(leads(probabilities, attended)[windows])) / 2), np.bincount(ages)
    return np.where(counts > 0, right / np.maximum(counts, 1), np.nan)


def _switches(attended: Array) -> Array:
    """The first window with each newly attended talker."""
    known = np.flatnonzero(attended >= 0)
    return known[1:][np.diff(attended[known]) != 0]


def _known(attended: Array) -> Array:
    if not (known := attended >= 0).any():
        raise Undefined("There is no decision window with a known attended talker.")
    return known


def share_decoded(scores: Array, probabilities: Array) -> Array:
    """How often each talker was the likeliest, in the windows that have scores. Tied talkers share a window."""
    scored = probabilities[:, np.isfinite(scores).all(axis=0)]
    leaders = scored == scored.max(axis=0)
    return (leaders / leaders.sum(axis=0)).sum(axis=1) / max(scored.shape[1], 1)
