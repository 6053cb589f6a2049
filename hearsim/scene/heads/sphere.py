"""The built-in head, which is the nominal device itself."""

from collections.abc import Callable
from functools import cache

from hearsim.dsp.sphere import CENTRE_TAP, scattered, unit_vectors
from hearsim.scene.heads.base import no_positions, speech_gain
from hearsim.signals import Array


class SphereHead:
    centre_tap: float = CENTRE_TAP

    def responses(self, azimuth_deg: float, elevation_deg: float = 0.0) -> Array:
        return self.toward(unit_vectors(azimuth_deg, elevation_deg)[None])[0]

    def around(self, elevation_deg: float, *, short: bool) -> Callable[[float], Array]:
        return lambda azimuth_deg: self.responses(azimuth_deg, elevation_deg)

    def toward(self, directions: Array) -> Array:
        return scattered(directions) / _frontal_gain()

    def at_position(self, name: str) -> Array:
        raise no_positions("the built-in head", name)


@cache
def _frontal_gain() -> float:
    return speech_gain(scattered(unit_vectors(0.0)))
