"""The acoustic fields of a scene file."""

import math
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hearsim.limits import MAX_DURATION_S, MAX_TALKERS, MIN_DURATION_S
from hearsim.scene.room_spec import MIN_DISTANCE_M, REFERENCE_DISTANCE_M, Room, is_no_room
from hearsim.settings import Azimuth, Level, Name, NonNegative, Number, OneOrMore, Settings, Source

NOMINAL_RMS = 0.05
"""The level at the front microphones of a talker who is straight ahead with `level_db: 0`."""

NOISE = "noise"
"""The name of the stem that holds all but the talkers."""


class Partner(Settings):
    """A further voice in a talker's conversation. What it leaves out is as for that talker."""

    audio: Source
    azimuth_deg: Azimuth | None = None
    position: Name | None = None
    start_s: NonNegative = 0.0


class Talker(Settings):
    name: Name
    audio: Source
    azimuth_deg: Azimuth | None = None
    distance_m: Annotated[Number, Field(ge=MIN_DISTANCE_M, le=100)] = REFERENCE_DISTANCE_M
    position: Name | None = None
    level_db: Level = 0.0
    start_s: NonNegative = 0.0
    loop: bool = False
    partners: Annotated[list[Partner], Field(max_length=MAX_TALKERS)] = []
    turn_s: Annotated[Number, Field(ge=0.5)] | None = 6.0

    @model_validator(mode="before")
    @classmethod
    def _name_after_audio(cls, given: Any) -> Any:
        if isinstance(given, dict) and "name" not in given:
            stem = Path(str(given.get("audio", "talker")).replace("\\", "/").removeprefix("builtin:")).stem
            return given | {"name": re.sub(r"[^\w .-]", "_", unicodedata.normalize("NFC", stem))[:64].strip(" .-")}
        return given

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.azimuth_deg is None and self.position is None:
            raise ValueError("a talker needs an `azimuth_deg`, or a `position` in a measured room")
        return self

    @property
    def voices(self) -> list["Talker"]:
        """The talker, and each partner as a talker of their own."""
        return [self, *(self.model_copy(update=each.model_dump(exclude_none=True)) for each in self.partners)]

    @property
    def place(self) -> str | float:
        """A position overrules an azimuth."""
        return (self.azimuth_deg or 0) % 360 if self.position is None else self.position.casefold()

    @field_validator("name")
    @classmethod
    def _safe_in_file_names(cls, name: str) -> str:
        if name.lower() == NOISE:
            raise ValueError(f"'{name}' is the name of the noise stem; call the talker something else")
        if not re.fullmatch(r"\w[\w .-]{0,63}", name):
            raise ValueError(f"'{name}' cannot name a file; use up to 64 letters, digits, spaces, '_', '.' or '-'")
        return name


class Babble(Settings):
    """Background babble. The defaults are those of Van Eyndhoven 2017, section IV-A."""

    field: Literal["points", "diffuse"] = "points"
    azimuths_deg: OneOrMore[Azimuth] = Field(default=[-90.0, -45.0, 0.0, 45.0, 90.0], max_length=72)
    snr_db: Annotated[Number, Field(ge=-60, le=120)] | None = None
    audio: OneOrMore[Source] = Field(default=["builtin"])


class Acoustics(Settings):
    """All that decides what the microphones pick up."""

    duration_s: Annotated[Number, Field(ge=MIN_DURATION_S, le=MAX_DURATION_S)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    head: Source = "builtin"
    head_channels: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2)] | None = None
    room: Room | None = None
    talkers: list[Talker]
    max_pause_s: Annotated[Number, Field(ge=0.1)] | None = None
    babble: Babble | None = None
    sensor_noise_db: Level | None = -60.0

    @field_validator("talkers")
    @classmethod
    def _several_and_distinct(cls, talkers: list[Talker]) -> list[Talker]:
        if not 2 <= len(talkers) <= MAX_TALKERS:
            raise ValueError(f"a scene has 2 to {MAX_TALKERS} talkers, not {len(talkers)}")
        names = [talker.name.casefold() for talker in talkers]
        for talker in talkers:
            if names.count(talker.name.casefold()) > 1:
                raise ValueError(f"two talkers are called '{talker.name}'; give each its own `name`")
        return talkers

    @field_validator("babble", mode="before")
    @classmethod
    def _on_or_off(cls, given: Any) -> Any:
        if isinstance(given, bool):
            return {} if given else None
        return given

    @field_validator("room", mode="before")
    @classmethod
    def _none_without_reverberation(cls, given: Any) -> Any:
        return None if is_no_room(given) else given

    @model_validator(mode="after")
    def _talkers_are_inside(self) -> Self:
        for talker in self.voices if self.room else []:
            if self.room is None or talker.azimuth_deg is None or talker.position is not None:
                raise ValueError(f"talker '{talker.name}' has a `position` in a measured room, so leave `room` out")
            if talker.distance_m > (reach_m := self.room.reach_m(talker.azimuth_deg)) + 1e-9:
                possible = f"`distance_m` can be from {MIN_DISTANCE_M:g} to {math.floor(100 * reach_m) / 100:g} m"
                raise ValueError(
                    f"talker '{talker.name}' is outside the room. At {talker.azimuth_deg:g}°, "
                    f"{possible if reach_m >= MIN_DISTANCE_M else 'the wall is too near'}, not {talker.distance_m:g} m"
                )
        return self

    @property
    def voices(self) -> list[Talker]:
        return [voice for talker in self.talkers for voice in talker.voices]

    @property
    def names(self) -> list[str]:
        return [talker.name for talker in self.talkers]
