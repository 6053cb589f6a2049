"""Talkers in one direction. No filter can part them, so each of their streams must hold them all."""

import numpy as np

from hearsim.separation.following.geometry import FRAME_S
from hearsim.separation.following.poses import Sighting
from hearsim.separation.following.tracks import NEAR_DEG, gap_deg
from hearsim.signals import Array

MEETING_DEG = 1.4 * NEAR_DEG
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
        for talker, azimuth_deg in enumerate(azimuths_deg.tolist()):
            if self._sightings[talker] > BACK:
                self._hosts[talker] = talker
            elif self._sightings[talker] < GONE and self._sightings[seen.talker] > BACK:
                is_near = gap_deg(azimuth_deg, float(azimuths_deg[seen.talker]), self._is_pair) < MEETING_DEG
                self._hosts[talker] = seen.talker if is_near else self._hosts[talker]
        return azimuths_deg[self._hosts]
