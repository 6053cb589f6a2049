"""How well envelopes follow the clean talkers, and which follows whom. Signals hold an envelope per channel."""

import numpy as np

from hearsim.dsp.search import best_columns
from hearsim.dsp.statistics import correlations
from hearsim.errors import HearsimError
from hearsim.metrics.base import Undefined, require_finite
from hearsim.signals import Array, Signal

MIN_SAMPLES = 3  # any two points correlate perfectly


def assign_streams(streams: Signal, talkers: Signal) -> list[int]:
    """For each talker a stream of its own, so that the sum of their correlations is greatest."""
    if streams.n_channels < talkers.n_channels:
        raise Undefined(f"There are {talkers.n_channels} talkers, but only {streams.n_channels} separated.")
    chosen = best_columns(_correlations(streams, talkers))
    return chosen.tolist()


def best_envelopes(envelopes: Signal, talkers: Signal) -> list[int]:
    """For each talker the envelope that gives r_H. Unlike in `assign_streams`, two talkers may get the same one."""
    return _correlations(envelopes, talkers).argmax(axis=1).tolist()


def delta_r_hl(envelopes: Signal, talkers: Signal) -> float:
    """A talker's highest correlation with any envelope, less its lowest (Van Eyndhoven 2017, section V-A).

    The result is the mean over the talkers: 0 where all envelopes are alike, and about 1 for perfect demixing.
    """
    if envelopes.n_channels < 2:
        raise Undefined("Δr_HL compares envelopes, and there is only one.")
    r = _correlations(envelopes, talkers)
    if not r.any(axis=1).all():
        raise Undefined("An envelope that never changes has no correlation.")
    return float(np.ptp(r, axis=1).mean())


def _correlations(envelopes: Signal, talkers: Signal) -> Array:
    """Over the time that both cover; shape (n_talkers, n_envelopes)."""
    if envelopes.rate_hz != talkers.rate_hz:
        raise HearsimError(f"Envelopes at {envelopes.rate_hz:g} and {talkers.rate_hz:g} Hz cannot be compared.")
    require_finite([envelopes, talkers])
    n_samples = min(envelopes.n_samples, talkers.n_samples)
    if n_samples < MIN_SAMPLES:
        raise Undefined("The envelopes are too short to correlate.")
    return correlations(talkers.data[:, :n_samples], envelopes.data[:, :n_samples])
