"""Whether the talkers are where a fixed filter was learnt. While they are, it is the better filter by far."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from hearsim.separation.following.bearings import Bearing
from hearsim.separation.following.tracks import error_deg, gap_deg
from hearsim.signals import Array

CLARITIES, TOLERANCES_DEG, PAIR_TOLERANCES_DEG = (0.2, 0.42), (10.0, 1.9), (10.0, 3.0)
"""How far a talker may stray before following is better: in a room or in noise, and in quiet."""

CLEAR_DB, CLEAR_SLOPE_DB = 14.0, 3.0
SIDE_TOLERANCE_DEG = 2.0  # bearings at the side are less sure
EXPLAINED_SDS = 3.0

AWAY, BACK = 0.4, 0.12
"""The shares of recent bearings that are displaced, above which a pose is left and below which it is resumed."""

LOST, FOUND = 0.35, 0.6
"""The shares of recent bearings that the tracks explain. Below the second, the microphones may be no hearing aid's."""

SPARSE = 0.1
"""Each frame also counts as this much of a bearing that is in place, so that a few stray ones prove nothing."""

LEAST_FIT = 0.05
TRUSTED_FIT, TRUSTED_SHARE = 0.13, 0.85  # tracks that are this good may overrule fixed filters, though nothing moves
DOUBTFUL = 0.25  # a probability that talkers were mixed up
LEAST_AGREEMENT = 0.57
WELL_SEEN, LEAST_SIGHTINGS = 0.3, 30  # of an equal share of all sightings, and in all


class Sighting(NamedTuple):
    """A bearing, as the tracks explain it; or many, with an array in each field.

    Attributes
    ----------
    talker
        The nearest one, who is at `tracked_deg`.
    weight
        The bearing's certainty if it fits that talker, or else 0.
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


def sighting(bearing: Bearing, azimuths_deg: Array, *, is_pair: bool) -> Sighting:
    gaps_deg = [
        360 if math.isnan(each) else gap_deg(bearing.azimuth_deg, each, is_pair) for each in azimuths_deg.tolist()
    ]
    talker = gaps_deg.index(min(gaps_deg))
    weight = bearing.certainty * (gaps_deg[talker] < EXPLAINED_SDS * error_deg(bearing, is_pair))
    clarity = bearing.fit * float(scipy.special.expit((bearing.prominence_db - CLEAR_DB) / CLEAR_SLOPE_DB))
    tracked_deg = float(azimuths_deg[talker]) if weight else bearing.azimuth_deg
    return Sighting(talker, bearing.azimuth_deg, tracked_deg, bearing.certainty, weight, bearing.fit, clarity)


def tolerance_deg(clarity: float | Array, *, is_pair: bool) -> Array:
    return np.asarray(np.interp(clarity, CLARITIES, PAIR_TOLERANCES_DEG if is_pair else TOLERANCES_DEG))


def is_displaced(seen: Sighting, pose_deg: Array, tolerance_deg: float | Array, *, is_pair: bool) -> Array:
    """Whether both the bearing and its track are away from every place of a pose."""

    def is_away(azimuth_deg: float | Array) -> Array:
        turns_deg = np.subtract.outer(azimuth_deg, np.r_[pose_deg, 180 - pose_deg] if is_pair else pose_deg)
        side_deg = SIDE_TOLERANCE_DEG * (1 + is_pair) * np.sin(np.radians(azimuth_deg)) ** 6
        return ~(tolerance_deg + side_deg >= np.abs((turns_deg + 180) % 360 - 180).T).any(axis=0)

    return is_away(seen.azimuth_deg) & is_away(seen.tracked_deg)


def lostness(explained: float | Array, doubt: float | Array) -> Array:
    """How far to fall back to the front pair, from 0 to 1."""
    return np.maximum(np.interp(explained, (LOST, FOUND), (1, 0)), np.minimum(2 * doubt, 1))


class Agreement(NamedTuple):
    """How fixed filters fit the tracks. `sums` (n_tracks, n_streams) adds up each stream's share in each sighting."""

    sums: Array

    @property
    def streams(self) -> Array:
        """For each track."""
        return scipy.optimize.linear_sum_assignment(self.sums, maximize=True)[1]

    @property
    def is_sure(self) -> bool:
        return bool(self._shares.min() > LEAST_AGREEMENT)

    def has_failed(self, share: float = 0.52) -> bool:
        """Whether a talker who is often seen has no stream of their own: one with this `share`, if there are two."""
        counts = self.sums.sum(axis=1)
        are_real = counts.sum() > LEAST_SIGHTINGS and counts.min() > WELL_SEEN * counts.mean()
        return bool(are_real and self._shares.min() < share * 2 / max(len(counts), 2))

    @property
    def _shares(self) -> Array:
        own = self.sums[np.arange(len(self.sums)), self.streams]
        return (own + 1) / (self.sums.sum(axis=1) + 1)  # a silent talker is no objection
