"""Whether the talkers keep a pose: the places for which a fixed filter is learnt. While they do, it is far better."""

import math
from collections import deque
from typing import Any

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.array.geometry import row_of
from hearsim.separation.filtering.frames import FRAME_S
from hearsim.separation.localisation.association import KNOWN, Association
from hearsim.separation.localisation.tracking import FAINT, NEAR_DEG, gap_deg
from hearsim.signals import Array

# Tuned on still and moving talkers. Memories are counted in certain DOAs.
CLARITIES, CLEAR_TOLERANCES_DEG = (0.2, 0.42), (1.9, 3.0)
"""From a room to quiet, how far a talker may stray falls from `NEAR_DEG` to this; the second is for one pair."""

AWAY, BACK = 0.4, 0.12  # the shares of displaced DOAs above which a pose is left, and below which it is resumed
LEAVING, RETURNING_IN_QUIET, PLACE_MEMORY = 16, 120, 400
FAMILIAR_AFTER_S = 3.0


def is_clear(clarity: Any) -> Any:
    """Whether it is quiet enough for a sway of the head to matter."""
    return clarity > sum(CLARITIES) / 2


@kernel
def is_displaced(heard_deg: float, tracked_deg: float, pose_deg: Array, clarity: float, is_pair: bool) -> bool:
    """Whether both the DOA and its track are away from every place of a pose. DOAs at the side are less sure."""
    quiet = min(max((clarity - CLARITIES[0]) / (CLARITIES[1] - CLARITIES[0]), 0), 1)
    tolerance_deg = NEAR_DEG + quiet * (CLEAR_TOLERANCES_DEG[int(is_pair)] - NEAR_DEG)
    for azimuth_deg in (heard_deg, tracked_deg):
        side_deg = 2 * (1 + is_pair) * math.sin(math.radians(azimuth_deg)) ** 6
        for place_deg in pose_deg:
            if gap_deg(azimuth_deg, place_deg, is_pair) <= tolerance_deg + side_deg:
                return False
    return True


@kernel
def are_displaced(heard_deg: Array, tracked_deg: Array, pose_deg: Array, clarities: Array, is_pair: bool) -> Array:
    found = np.empty(len(heard_deg), np.bool_)
    for frame in range(len(found)):
        found[frame] = is_displaced(heard_deg[frame], tracked_deg[frame], pose_deg, clarities[frame], is_pair)
    return found


class StationarityTest:
    """The share of recent DOAs that are displaced, with hysteresis. A pose is left quickly, and resumed slowly."""

    def __init__(self) -> None:
        self.displaced_share, self._lasting_share, self.is_left = 0.0, 0.0, False

    def step(self, displaced: bool, weight: float, certainty: float, clear: bool) -> None:
        # Each frame also counts as a tenth of a DOA that is in place, so that a few stray ones prove nothing.
        self.displaced_share *= 1 - (certainty - weight + 0.1) / LEAVING
        self.displaced_share += (displaced - self.displaced_share) * weight / LEAVING
        returning = RETURNING_IN_QUIET if clear else 2 * LEAVING
        self._lasting_share += (displaced - self._lasting_share) * weight / returning
        if self.displaced_share > AWAY and not self.is_left:
            self.is_left, self._lasting_share = True, AWAY
        elif max(self.displaced_share, self._lasting_share) < BACK:
            self.is_left = False


class RunningPose(StationarityTest):
    """The test of a pose that is being learnt meanwhile, as the talkers' mean places."""

    def __init__(self, n_talkers: int, *, is_pair: bool) -> None:
        super().__init__()
        self._places_deg, self._counts, self._is_pair = np.full(n_talkers, np.nan), np.zeros(n_talkers), is_pair
        is_displaced(0.0, 0.0, self._places_deg, 0.0, is_pair)  # compiles before time matters
        self._seen_at, self._not_yet_counted, self.age_s = np.zeros(360), deque[Association](), 0.0

    def hear(self, seen: Association, clarity: float) -> None:
        self.age_s += FRAME_S
        clear, displaced = bool(is_clear(clarity)), False
        if not self.is_left:
            self._count(seen)
        if seen.weight >= FAINT and (self.is_left or self._counts[seen.talker] >= KNOWN):
            displaced = is_displaced(seen.azimuth_deg, seen.tracked_deg, self._places_deg, clarity, self._is_pair)
            displaced = displaced and (clear or not self._is_familiar(seen))
        if seen.weight >= FAINT and not self.is_left:
            self._average(seen)
        self.step(displaced, seen.weight * (seen.weight >= FAINT), seen.certainty, clear)

    def _average(self, seen: Association) -> None:
        talker, offset_deg = seen.talker, (seen.tracked_deg - self._places_deg[seen.talker] + 180) % 360 - 180
        if abs(offset_deg) < NEAR_DEG:
            self._counts[talker] = min(self._counts[talker] + seen.weight, PLACE_MEMORY)
            self._places_deg[talker] += offset_deg * seen.weight / self._counts[talker]
        elif self._counts[talker] < KNOWN:
            self._places_deg[talker], self._counts[talker] = seen.tracked_deg, seen.weight

    def _count(self, seen: Association) -> None:
        """Late, or a talker who walks would make each new place familiar."""
        self._not_yet_counted.append(seen)
        if len(self._not_yet_counted) > min(FAMILIAR_AFTER_S, self.age_s / 2) / FRAME_S:
            old = self._not_yet_counted.popleft()
            self._seen_at *= 1 - old.certainty / PLACE_MEMORY
            self._seen_at[row_of(old.azimuth_deg)] += old.certainty

    def _is_familiar(self, seen: Association) -> bool:
        """In noise, a track may begin on a distant voice. Where much sound has come from is then the better guide."""
        places_deg = [seen.azimuth_deg, 180 - seen.azimuth_deg][: 1 + self._is_pair]
        near = np.add.outer([*map(row_of, places_deg)], np.arange(-7, 8))
        return bool(self._seen_at.take(near, mode="wrap").sum() >= BACK * self._seen_at.sum())
