"""The `aid` field of a scene: a preset, and whatever overrides it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from hearsim._core.messages import note
from hearsim._core.settings import Number, Settings, names_listed
from hearsim.aid.cues import Evidence
from hearsim.aid.presets import DEFAULT_PRESET, FLOOR_DB, PRESETS, WITH_A_FLOOR
from hearsim.aid.stages import Choice, StageKind
from hearsim.aid.steering import Steerer
from hearsim.attention import DECODERS, TRACKERS, Decoder, Features, Tracker, Windows
from hearsim.attention.trackers.base import takes_cues
from hearsim.errors import suggest
from hearsim.fitting import FITTINGS, CamfitFitting, Fitting
from hearsim.gain import CONTROLLERS, Controller
from hearsim.separation import SEPARATORS
from hearsim.separation.base import Separator, StreamingSeparator, VadSeparator
from hearsim.signals import Array, Reference

MOST_STREAMS = 9  # their files are numbered with one digit

TALKER_COUNT = "number of talkers"
"""Its name among the oracles."""

_PROBABILISTIC_ONLY = {"n", "comfort_level", "comfort_share"}
"""Given without a controller's name, these options choose the controller that they belong to."""

_DESCRIBED = PlainSerializer(Choice.describe, when_used="json")

SeparatorChoice = Annotated[
    Choice[Separator],
    PlainValidator(StageKind("separator", SEPARATORS, Separator, StreamingSeparator).choose),
    _DESCRIBED,
]
DecoderChoice = Annotated[Choice[Decoder], PlainValidator(StageKind("decoder", DECODERS, Decoder).choose), _DESCRIBED]
TrackerChoice = Annotated[Choice[Tracker], PlainValidator(StageKind("tracker", TRACKERS, Tracker).choose), _DESCRIBED]
ControllerChoice = Annotated[
    Choice[Controller], PlainValidator(StageKind("controller", CONTROLLERS, Controller).choose), _DESCRIBED
]
FittingChoice = Annotated[Choice[Fitting], PlainValidator(StageKind("fitting", FITTINGS, Fitting).choose), _DESCRIBED]


class Aid(Settings):
    """
    Attributes
    ----------
    decode_on
        The envelopes that the EEG is compared with: those of the filters' `outputs`, or the square roots of the
        separator's demixed `energies`. In a simulated scene, an oracle can give a kind of reference signal instead.
    window_s, step_s
        A decision every `step_s` from the last `window_s` of EEG. Without a step, windows do not overlap.
    steering
        `gains` mixes one stream per talker. `splice` joins the chosen talkers' voice activity into one track, and
        learns a single filter from it (Van Eyndhoven 2017, section IV-C).
    floor_db
        The least gain of sound that is in no stream. With a floor, warning sounds and music are not turned down at all.
    fitting
        The amplification for a listener with an audiogram; by default `camfit`.
    max_db_spl
        The limiter keeps every 125 ms of the output below this level.
    prior
        With a data set, whether the decoder also learns a little from the `others` in it, or `only` from them.
    talkers
        With `auto`, the aid counts the talkers. Otherwise it is told how many there are.
    evidence
        What the aid for conversation steers by: where the `head` points, whom the wearer `answers`, and the `eeg`. By
        default, all that there is. With none, it is the directional aid.
    """

    preset: str
    separator: SeparatorChoice
    features: Features
    decoder: DecoderChoice
    decode_on: Literal["outputs", "energies", Reference]
    window_s: Annotated[Number, Field(ge=0.25, le=600)]
    step_s: Annotated[Number, Field(ge=1 / 64, le=600)] | None
    tracker: TrackerChoice
    controller: ControllerChoice
    steering: Literal["gains", "splice"]
    floor_db: Annotated[Number, Field(ge=-60, le=0)] | None = None
    fitting: FittingChoice | None = None
    max_db_spl: Annotated[Number, Field(ge=60, le=140)] = 110.0
    prior: Literal["none", "others", "only"] = "none"
    talkers: Literal["auto"] | None = None
    evidence: Annotated[list[Evidence], BeforeValidator(names_listed)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in_preset(cls, given: Any) -> Any:
        given = {"preset": given} if isinstance(given, str) else {} if given is None else given
        if not isinstance(given, Mapping):
            return given
        name = str(given.get("preset", DEFAULT_PRESET)).lower()
        if name not in PRESETS:
            raise ValueError(f"there is no preset '{name}'. {suggest(name, PRESETS)}")
        preset = PRESETS[name]
        if isinstance(fitting := given.get("fitting"), Mapping):
            given = {**given, "fitting": {"name": "camfit", **fitting}}
        merged = preset | {key: _merged(preset.get(key), value) for key, value in given.items()} | {"preset": name}
        separator = merged["separator"].get("name") if isinstance(merged["separator"], Mapping) else None
        return {"floor_db": FLOOR_DB if str(separator).lower() in WITH_A_FLOOR else None} | merged

    @model_validator(mode="after")
    def _stages_fit(self) -> Self:
        if self.steering == "splice" and not isinstance(self.separator.prototype, VadSeparator):
            raise ValueError("`steering: splice` needs the separator 'van-eyndhoven'; set `steering: gains`")
        if self.n_streams is not None and not (isinstance(self.n_streams, int) and 1 <= self.n_streams <= MOST_STREAMS):
            raise ValueError(f"a separator's `n_streams` is from 1 to {MOST_STREAMS}, not {self.n_streams!r}")
        if self.talkers and self.decode_on not in ("outputs", "energies"):
            raise ValueError(f"`decode_on: {self.decode_on}` gives the talkers away, so `talkers` cannot be auto")
        if self.evidence is not None and not self.has_cues and set(self.evidence) != {"eeg"}:
            raise ValueError(f"the separator {self.separator.name} gives no cues, so its only `evidence` is eeg")
        if set(self.evidence or ()) - {"eeg"} and not takes_cues(self.tracker.prototype):
            raise ValueError(f"the tracker {self.tracker.name} takes no cues, so its only `evidence` is eeg")
        return self

    @property
    def has_cues(self) -> bool:
        """Whether its streams are conversations, of which the microphones tell how likely each is attended."""
        return bool(getattr(self.separator.prototype, "gives_cues", False))

    @property
    def steers_by(self) -> list[Evidence]:
        """The `evidence` with its default filled in."""
        if self.evidence is not None:
            return [each for each in get_args(Evidence) if each in self.evidence]
        return [*get_args(Evidence)] if self.has_cues and takes_cues(self.tracker.prototype) else ["eeg"]

    def in_use(self, *, has_eeg: bool) -> "Aid":
        """With the evidence that this run has. Where that is none, an aid with cues becomes the directional one."""
        if not self.has_cues:
            return self
        if evidence := [each for each in self.steers_by if has_eeg or each != "eeg"]:
            return self.model_copy(update={"evidence": evidence})
        note(
            "There is no evidence of attention to steer by, so this is the aid `directional`, "
            "or `omni` with two microphones."
        )
        return self.model_copy(update={"separator": Aid.model_validate("directional").separator, "evidence": None})

    @property
    def is_causal(self) -> bool:
        """Whether it can run block by block."""
        decodes_causally = self.features.filter == "causal" or self.n_streams == 1
        return isinstance(self.separator.prototype, StreamingSeparator) and decodes_causally

    @property
    def n_streams(self) -> int | None:
        """Where the separator has a fixed number. It is then asked for that many, and needs no count of talkers."""
        return getattr(self.separator.prototype, "n_streams", None)

    @property
    def is_told_the_count(self) -> bool:
        return self.n_streams is None and self.talkers is None

    @property
    def chosen_fitting(self) -> Fitting:
        return CamfitFitting() if self.fitting is None else self.fitting.build()

    @property
    def windows(self) -> Windows:
        return Windows(self.window_s, self.step_s or self.window_s)

    def steerer(self, calibration_scores: Array | None, n_talkers: int) -> Steerer:
        stages = self.tracker.prototype, self.controller.prototype
        return Steerer(*stages, calibration_scores, n_talkers=n_talkers, window_s=self.window_s, step_s=self.step_s)


def _merged(preset: Any, given: Any) -> Any:
    """A preset's options stay in force unless they are overridden, or belong to another stage."""
    if not isinstance(preset, Mapping):
        return given
    if isinstance(given, str) and "name" in preset:
        given = {"name": given}
    if isinstance(given, Mapping) and preset.get("name") == "cautious" and _PROBABILISTIC_ONLY & set(given):
        return {"name": "probabilistic", **given}
    if isinstance(given, Mapping) and given.get("name", preset.get("name")) == preset.get("name"):
        return {**preset, **given}
    return given


def without_preset(given: Mapping[str, Any]) -> dict[str, Any]:
    """Of a stored `aid` with every field filled in, only what differs from its preset."""
    required = {name for name, field in Aid.model_fields.items() if field.is_required()}
    if not required <= set(given) <= set(Aid.model_fields) or given["preset"] not in PRESETS:
        return dict(given)
    defaults = Aid.model_validate(given["preset"]).model_dump(mode="json")
    differing = {key: value for key, value in given.items() if value != defaults[key]}
    if isinstance(features := differing.get("features"), Mapping):
        differing["features"] = {
            key: value for key, value in features.items() if value != defaults["features"].get(key)
        }
    return differing
