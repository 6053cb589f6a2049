"""Which track each DOA belongs to, and from that how far the tracks, and any fixed filters, can be trusted."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from hearsim.dsp.search import best_columns
from hearsim.separation.filtering.frames import FRAME_S
from hearsim.separation.localisation.doa import Doa, logistic
from hearsim.separation.localisation.tracking import NEAR_DEG, error_deg, gap_deg
from hearsim.signals import Array

# Tuned on moving talkers, and on arrays that are no hearing aid's.
CLEAR_DB = (14.0, 3.0)  # the middle and the width of the logistic curve from prominence to clarity
LOST = 0.35  # of the recent DOAs, if the tracks explain no more
FITTING, TRUSTED = (0.05, 0.6), (0.13, 0.85)
"""A mean fit and a share of DOAs explained: enough to follow by, and to overrule fixed filters though nothing moves."""

DOUBTFUL = 0.25  # a probability that talkers were mixed up
LEAST_AGREEMENT = 0.57
KNOWN = 15  # certain DOAs, of which there are 10 to 30 in a second


class Association(NamedTuple):
    """A DOA, as the tracks explain it; or many, with an array in each field.

    Attributes
    ----------
    talker
        The nearest one, who is at `tracked_deg`.
    weight
        The DOA's certainty if it fits that talker, or else 0.
    clarity
        Near 0 in noise or in a room, and above 0.5 in quiet.
    """

    talker: Any
    azimuth_deg: Any
    tracked_deg: Any
    certainty: Any
    weight: Any
    fit: Any
    clarity: Any


def associate(doa: Doa, azimuths_deg: Sequence[float], *, is_pair: bool) -> Association:
    gaps_deg = [360 if math.isnan(each) else gap_deg(doa.azimuth_deg, each, is_pair) for each in azimuths_deg]
    talker = gaps_deg.index(min(gaps_deg))
    weight = doa.certainty * (gaps_deg[talker] < 3 * error_deg(doa, is_pair))
    clarity = doa.fit * logistic(float(doa.prominence_db), CLEAR_DB)
    tracked_deg = azimuths_deg[talker] if weight else doa.azimuth_deg
    return Association(talker, doa.azimuth_deg, tracked_deg, doa.certainty, weight, doa.fit, clarity)


def fallback_share(explained: float | Array, doubt: float | Array) -> Array:
    """How far to fall back to the front pair, from 0 to 1."""
    return np.maximum(np.interp(explained, (LOST, FITTING[1]), (1, 0)), np.minimum(2 * doubt, 1))


class Agreement(NamedTuple):
    """How fixed filters fit the tracks. `sums` (n_tracks, n_streams) adds up each stream's share in each DOA."""

    sums: Array

    @property
    def streams(self) -> Array:
        """For each track."""
        return best_columns(self.sums)

    @property
    def is_sure(self) -> bool:
        return bool(self._least_share > LEAST_AGREEMENT)

    def has_failed(self, share: float = 0.52) -> bool:
        """Whether a talker who is often seen has no stream of their own: one with this `share`, if there are two."""
        counts = [*map(sum, self.sums.tolist())]
        are_real = sum(counts) > 2 * KNOWN and min(counts) > 0.3 * sum(counts) / len(counts)
        return bool(are_real and self._least_share < share * 2 / max(len(counts), 2))

    @property
    def _least_share(self) -> float:
        """A silent talker is no objection."""
        return min((row[own] + 1) / (sum(row) + 1) for row, own in zip(self.sums.tolist(), self.streams, strict=True))


class MergedTracks:
    """When talkers meet, one track takes all their DOAs. The other is given its azimuth until it is seen again.

    No filter can part talkers in one direction, so each of their streams must hold them all.
    """

    def __init__(self, n_talkers: int, *, is_pair: bool) -> None:
        self._seen, self._hosts, self._is_pair = [0.0] * n_talkers, [*range(n_talkers)], is_pair

    @property
    def any(self) -> bool:
        return self._hosts != [*range(len(self._hosts))]

    def step(self, azimuths_deg: Sequence[float], seen: Association) -> list[float]:
        """The azimuths to filter by."""
        self._seen = [each * (1 - FRAME_S) for each in self._seen]  # over the last second
        self._seen[seen.talker] += seen.weight
        for pair in combinations(range(len(azimuths_deg)), 2):
            guest, host = sorted(pair, key=self._seen.__getitem__)
            may_stop_short = self._seen[host] > KNOWN / 5 and self._seen[guest] < 0.5
            gap = gap_deg(azimuths_deg[guest], azimuths_deg[host], self._is_pair)
            if gap < NEAR_DEG * (1.5 if may_stop_short else 0.8):
                self._hosts[guest], self._hosts[host], self._seen[guest] = host, host, 0.0
        self._hosts = [talker if self._seen[talker] > KNOWN / 5 else host for talker, host in enumerate(self._hosts)]
        return [azimuths_deg[host] for host in self._hosts]
