"""Notice that the scene has changed: sound keeps coming from where none came before.

A talker who falls silent, or speaks up, is no change.
"""

import numpy as np

from hearsim.separation.realtime.band import Band, solve
from hearsim.signals import Array

LOADING = 6e-5  # of a bin's power: what is softer than this is no news
SURPRISE = 3.0
"""A bin is unexplained if its whitened power is so many times the usual, or more in proportion if it is loud."""

FIRST_USUAL_SHARE = 0.045  # of unexplained bins; a still room has about this, and babble a fifth of it
USUAL_FRAMES = 60  # over which the usual share is averaged
MARGIN = 0.025  # a talker at a new place adds about 0.1 in babble, and 0.2 to 0.7 in quiet
MAX_SHARE = 0.25  # so that an alarm takes more than a second, which a slammed door does not last
ALARM = 2.0
DOUBT = 0.5  # with more evidence than this, nothing more is learnt about what is usual


class Novelty:
    """A cumulative sum test (Page, 1954) on the share of a frame's bins that the past does not explain."""

    def __init__(self) -> None:
        self.evidence = 0.0
        self.n_suspect = 0
        self._usual_share = FIRST_USUAL_SHARE
        self._past: tuple[Array, Array] | None = None

    def expect(self, past: Band) -> None:
        """Take these frames as usual, unless they may already hold a change."""
        if self.evidence > DOUBT:
            return
        cov = past.covariance()
        power = np.trace(cov).real
        identity = np.eye(len(cov), dtype=complex)[..., None] * np.ones_like(power)
        self._past = solve(cov + LOADING * power / len(cov) * identity, identity) / len(cov), power

    def hear(self, spectrum: Array) -> bool:
        """From a frame's `spectrum` (n_mics, n_bins), whether the scene changed `n_suspect` frames ago."""
        if self._past is None:
            return False
        precision, power = self._past
        whitened = np.einsum("if,ijf,jf->f", spectrum.conj(), precision, spectrum).real
        level = np.sum(np.abs(spectrum) ** 2, axis=0) / power
        share = float(np.mean(whitened > SURPRISE * np.maximum(level, 1)))
        self.evidence = max(self.evidence + min(share, MAX_SHARE) - self._usual_share - MARGIN, 0)
        if self.evidence < DOUBT:
            self._usual_share += (share - self._usual_share) / USUAL_FRAMES
        self.n_suspect = self.n_suspect + 1 if self.evidence else 0
        return self.evidence > ALARM
