"""Talkers in one direction. No filter can part them, so each of their streams must hold them all."""

from itertools import combinations

import numpy as np

from hearsim.separation.following.geometry import FRAME_S
from hearsim.separation.following.poses import Sighting
from hearsim.separation.following.tracks import NEAR_DEG, gap_deg
from hearsim.signals import Array

MET_DEG, CLOSE_DEG = 0.8 * NEAR_DEG, 1.5 * NEAR_DEG  # a track that is not seen may stop short
MEMORY_S = 1.0
GONE, BACK = 0.5, 3.0  # recent sightings


class Meetings:
    """When talkers meet, one track takes all their bearings. The other is given its azimuth until it is seen again."""

    def __init__(self, n_talkers: int, *, is_pair: bool) -> None:
        self._sightings, self._is_pair = np.zeros(n_talkers), is_pair
        self._hosts = np.arange(n_talkers)

    @property
    def any(self) -> bool:
        return bool((self._hosts != np.arange(len(self._hosts))).any())

    def step(self, azimuths_deg: Array, seen: Sighting) -> Array:
        """The azimuths to filter by."""
        self._sightings *= 1 - FRAME_S / MEMORY_S
        self._sightings[seen.talker] += seen.weight
        for pair in combinations(range(len(azimuths_deg)), 2):
            guest, host = sorted(pair, key=self._sightings.__getitem__)
            gap = gap_deg(float(azimuths_deg[guest]), float(azimuths_deg[host]), self._is_pair)
            if gap < MET_DEG or (gap < CLOSE_DEG and self._sightings[guest] < GONE < BACK < self._sightings[host]):
                self._hosts[[guest, host]], self._sightings[guest] = host, 0
        is_back = self._sightings > BACK
        self._hosts[is_back] = np.flatnonzero(is_back)
        return azimuths_deg[self._hosts]
