"""A whole scene: the acoustics, who listens, and with what aid."""

from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hearsim._core.settings import Name, Number, OneOrMore, Settings, Source, Time, names_listed
from hearsim.aid import Aid
from hearsim.aid.amplifier import Hearing
from hearsim.config.overrides import with_paths_from
from hearsim.dsp.curves import Curve
from hearsim.errors import suggest
from hearsim.fitting.base import NoFitting
from hearsim.hearing.audiograms import STANDARD
from hearsim.io.audiogram_files import read_audiogram
from hearsim.io.earpiece_files import earpiece_name, read_earpiece
from hearsim.listener import SUBJECTS, montage
from hearsim.listener.artefacts import ArtefactName
from hearsim.listener.cohort import Cohort
from hearsim.metrics import Span
from hearsim.scene.motion import sensed_yaw
from hearsim.scene.spec import NOMINAL_RMS, Acoustics, Talker
from hearsim.separation.base import CLEAN_TALKERS
from hearsim.signals import Reference, Signal, decibels

FORMAT_VERSION = 2
IDEAL: Literal["ideal"] = "ideal"

Subject = int | Literal["ideal"]


def parse_subject(given: Any) -> Subject:
    text = str(given).strip().lower()
    if text == IDEAL:
        return IDEAL
    if text.isdecimal() and int(text) in SUBJECTS:
        return int(text)
    raise ValueError(f"there is no simulated listener '{given}'. Choose from 1 to {SUBJECTS[-1]}, or '{IDEAL}'")


class Cue(Settings):
    from_s: Time = 0.0
    talker: Name


class Listening(Settings):
    """Who listens, and to whom. Without `attends`, it is the first talker throughout."""

    subject: Subject = 1
    attends: Annotated[list[Cue], Field(min_length=1)] | None = None
    loop: Literal["open", "closed"] = "open"
    montage: Literal[64, 16, "ceegrid"] | list[str] = 64
    cohort: Cohort = "dipoles"
    artefacts: Annotated[list[ArtefactName], BeforeValidator(lambda given: names_listed(given or []))] = []
    blinks: bool = False
    calibration_audio: OneOrMore[Source] = ["builtin"]
    calibration_signal: Reference = "clean"
    calibration_acoustics: Literal["quiet", "scene"] = "quiet"
    audiogram: Any = None
    earpiece: Any = None
    feedback_margin_db: Annotated[Number, Field(ge=0, le=40)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _just_the_subject(cls, given: Any) -> Any:
        return {"subject": given} if isinstance(given, int | str) else {} if given is None else given

    @field_validator("subject", mode="before")
    @classmethod
    def _known_subject(cls, given: Any) -> Subject:
        return parse_subject(given)

    @field_validator("audiogram")
    @classmethod
    def _as_a_name_or_numbers(cls, given: Any, info: ValidationInfo) -> Any:
        """A file's thresholds are taken in, so that a stored scene does not depend on it."""
        if given is None or (isinstance(given, str) and given.upper() in STANDARD):
            return given and given.upper()
        found = read_audiogram(given, folder=(info.context or {}).get("folder", Path()))
        return {ear: {f"{hz:g}": db for hz, db in its.items()} for ear, its in asdict(found).items()}

    @field_validator("earpiece")
    @classmethod
    def _as_a_name_or_tables(cls, given: Any, info: ValidationInfo) -> Any:
        if given is None or str(given).lower() == "none" or earpiece_name(given):
            return earpiece_name(given)
        found = read_earpiece(given, folder=(info.context or {}).get("folder", Path()))
        return {name: {f"{hz:g}": db for hz, db in table.items()} for name, table in asdict(found).items()}

    @field_validator("montage", mode="before")
    @classmethod
    def _known_montage(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return list(montage(given))
        names = montage(str(given))
        return len(names) if str(given).isdecimal() else str(given).lower()

    @field_validator("attends", mode="before")
    @classmethod
    def _just_a_name(cls, given: Any) -> Any:
        return [{"talker": given}] if isinstance(given, str | int | float) else given

    @field_validator("attends")
    @classmethod
    def _in_time_order(cls, cues: list[Cue] | None) -> list[Cue] | None:
        if cues and (cues[0].from_s != 0 or any(one.from_s >= later.from_s for one, later in pairwise(cues))):
            raise ValueError("the first `from_s` must be 0, and each later than the last")
        return cues


def _slow_metrics(given: Any) -> Any:
    return [str(each).lower() for each in (given if isinstance(given, list | tuple) else [given] if given else [])]


class Scene(Acoustics):
    """A validated scene file."""

    format_version: int = FORMAT_VERSION
    level_db_spl: Annotated[Number, Field(ge=0, le=130)] = 65.0
    listener: Listening = Listening()
    aid: Aid = Field(default={}, validate_default=True)
    metrics: Annotated[list[Literal["haspi", "mbstoi"]], BeforeValidator(_slow_metrics)] = []
    intelligibility_reference: Literal["early", "reverberant"] = "early"
    sweep: dict[str, OneOrMore[Any]] = {}

    @field_validator("format_version")
    @classmethod
    def _not_from_the_future(cls, version: int) -> int:
        if not 1 <= version <= FORMAT_VERSION:
            raise ValueError(f"this hearsim reads scenes up to format version {FORMAT_VERSION}, not {version}")
        return version

    @field_validator("sweep", mode="before")
    @classmethod
    def _paths_made_absolute(cls, given: Any, info: ValidationInfo) -> Any:
        return with_paths_from((info.context or {}).get("folder", Path()), "", {} if given is None else given)

    @model_validator(mode="after")
    def _attends_a_talker(self) -> Self:
        for cue in self.listener.attends or []:
            if cue.talker.casefold() not in map(str.casefold, self.names):
                raise ValueError(
                    f"listener.attends: there is no talker '{cue.talker}'. {suggest(cue.talker, self.names)}"
                )
        return self

    @model_validator(mode="after")
    def _has_two_places_to_calibrate_in(self) -> Self:
        if self.listener.calibration_acoustics == "scene" and len(self.talkers) < 2:
            raise ValueError("listener.calibration_acoustics: `scene` needs the places of two talkers; use `quiet`")
        return self

    @model_validator(mode="after")
    def _has_a_fitting_to_hold(self) -> Self:
        if self.listener.feedback_margin_db is None:
            return self
        hearing, key = self.hearing, "listener.feedback_margin_db"
        if not (hearing.earpiece and hearing.earpiece.howling_gain_db):
            raise ValueError(f"{key} needs a `listener.earpiece`, and one of your own needs `howling_gain_db`")
        if hearing.audiogram is None or isinstance(self.aid.chosen_fitting, NoFitting):
            raise ValueError(f"{key} holds the fitting back, so it needs one, and a `listener.audiogram`")
        if getattr(self.aid.separator.prototype, "oracle", None) == CLEAN_TALKERS:
            raise ValueError(f"{key}: the clean talkers come from no microphone, so nothing feeds back")
        return self

    @field_validator("aid")
    @classmethod
    def _causal_in_a_closed_loop(cls, aid: Aid, info: ValidationInfo) -> Aid:
        if "listener" not in info.data or info.data["listener"].loop == "open":
            return aid
        if aid.steering != "gains":
            raise ValueError("a closed loop needs `steering: gains`, as a spliced filter is only known at the end")
        return aid.model_copy(update={"features": aid.features.model_copy(update={"filter": "causal"})})

    @property
    def hearing(self) -> Hearing:
        audiogram = None if self.listener.audiogram is None else read_audiogram(self.listener.audiogram)
        earpiece = None if self.listener.earpiece is None else read_earpiece(self.listener.earpiece)
        return Hearing(audiogram, self.level_db_spl - 2 * float(decibels(NOMINAL_RMS)), earpiece)

    @property
    def electrodes(self) -> tuple[str, ...]:
        """Those that a simulated listener wears: the montage's, and the reference's."""
        return tuple(dict.fromkeys((*montage(self.listener.montage), *self.aid.features.reference_electrodes)))

    @property
    def cues(self) -> list[Cue]:
        return self.listener.attends or [Cue(talker=self.names[0])]

    @property
    def attended_talkers(self) -> list[tuple[float, Talker]]:
        by_name = {talker.name.casefold(): talker for talker in self.talkers}
        return [(cue.from_s, by_name[cue.talker.casefold()]) for cue in self.cues]

    @property
    def listener_number(self) -> int:
        return 0 if self.listener.subject == IDEAL else self.listener.subject

    def sound_rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 0])

    def eeg_rng(self, subject: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1, subject])

    def sensed_yaw(self, yaw_deg: Curve) -> Signal | None:
        """What the aid's motion sensor makes of the head's yaw, if it has one."""
        sensor = self.motion.sensor
        return None if sensor is None else sensed_yaw(yaw_deg, sensor, np.random.default_rng([self.seed, 2]))

    def spans(self, duration_s: float) -> list[Span]:
        """Who is attended when."""
        cues = [cue for cue in self.cues if cue.from_s < duration_s]
        names = [name.casefold() for name in self.names]
        stops_s = [*(cue.from_s for cue in cues[1:]), duration_s]
        return [
            Span(cue.from_s, stop_s, names.index(cue.talker.casefold()))
            for cue, stop_s in zip(cues, stops_s, strict=True)
        ]

    def filled_in(self, duration_s: float | None = None) -> dict[str, Any]:
        """The scene as plain data, with nothing left to a default."""
        content: dict[str, Any] = (
            {"format_version": FORMAT_VERSION}
            | self.model_dump(mode="json")
            | {"duration_s": duration_s or self.duration_s}
        )
        content["listener"]["attends"] = [cue.model_dump() for cue in self.cues]
        return content
