"""How sound gets from a source to the microphones: in free field, in a simulated room or in a measured one."""

from dataclasses import dataclass

import numpy as np

from hearsim.limits import RATE_HZ
from hearsim.messages import warn
from hearsim.scene.decay import direct_to_reverberant_db, t30_s
from hearsim.scene.heads import open_head
from hearsim.scene.room_spec import MIN_DISTANCE_M, REFERENCE_DISTANCE_M
from hearsim.scene.rooms import SimulatedRoom
from hearsim.scene.spec import Acoustics, Talker
from hearsim.signals import Array

DIRECT_S = 0.0025
"""In a measured room, the direct sound is taken to end this long after its peak."""

RT60_TOLERANCE = 0.1


@dataclass(frozen=True)
class SoundPath:
    """Impulse responses of the shape (n_mics, n_taps). In free field, `direct` is `responses` itself."""

    responses: Array
    direct: Array

    @property
    def is_reverberant(self) -> bool:
        return self.direct is not self.responses

    @property
    def rt60_s(self) -> float:
        return t30_s(self.responses)

    @property
    def drr_db(self) -> float:
        return direct_to_reverberant_db(self.responses, self.direct)


class Paths:
    def __init__(self, acoustics: Acoustics, rng: np.random.Generator) -> None:
        self.head = open_head(acoustics.head, acoustics.head_channels)
        self._room, self._rng = acoustics.room, rng
        self._simulated = None if self._room is None else SimulatedRoom(self._room, self.head)

    def of_talker(self, talker: Talker) -> SoundPath:
        if talker.position is not None:
            responses = self.head.at_position(talker.position)
            end = np.abs(responses).max(axis=0).argmax() + round(DIRECT_S * RATE_HZ)
            return SoundPath(responses, responses[:, :end])
        assert talker.azimuth_deg is not None
        path = self._from(talker.azimuth_deg, talker.distance_m)
        if self._room is not None and abs(path.rt60_s / self._room.rt60_s - 1) > RT60_TOLERANCE:
            warn(f"For '{talker.name}', the room's T30 is {path.rt60_s:.2f} s, not {self._room.rt60_s:g} s.")
        return path

    def of_babble(self, azimuth_deg: float) -> SoundPath:
        """At the reference distance, or as near to it as the walls allow, but no louder for being nearer."""
        reach_m = REFERENCE_DISTANCE_M if self._room is None else self._room.reach_m(azimuth_deg)
        distance_m = min(REFERENCE_DISTANCE_M, max(reach_m, MIN_DISTANCE_M / 10))
        path, gain = self._from(azimuth_deg, distance_m), distance_m / REFERENCE_DISTANCE_M
        return path if gain == 1 else SoundPath(gain * path.responses, gain * path.direct)

    def _from(self, azimuth_deg: float, distance_m: float) -> SoundPath:
        # Asked for even in a room, so that a head which lacks this direction says so.
        responses = self.head.responses(azimuth_deg) * (REFERENCE_DISTANCE_M / distance_m)
        if self._simulated is None:
            return SoundPath(responses, responses)
        return SoundPath(*self._simulated.responses(azimuth_deg, distance_m, self._rng))
