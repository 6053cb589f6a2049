"""Saying so when a field that the user has set has no effect on what a command does.

A field counts as set if it differs from its default, so a scene that a run wrote, with all filled in, gets no warning.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain
from typing import Any

from hearsim._core.messages import warn
from hearsim.aid import Aid
from hearsim.config.loading import Draft
from hearsim.config.spec import IDEAL, Cue, Listening, Scene
from hearsim.scene.spec import Acoustics


def _of(group: str, names: str) -> tuple[str, ...]:
    return tuple(f"{group}.{name}" for name in names.split())


SESSION = _of("listener", "calibration_audio calibration_signal calibration_acoustics")
BRAIN = _of("listener", "cohort artefacts blinks")
ELECTRODES = ("listener.montage",)
DECODING = _of("aid", "features decoder decode_on")
STEERING = _of("aid", "window_s step_s tracker controller")
OUTPUT = _of("aid", "floor_db fitting max_db_spl")
WEARER = _of("listener", "audiogram earpiece feedback_margin_db")
SCORING = ("metrics", "intelligibility_reference")
SOUND = (*Acoustics.model_fields, "level_db_spl")
SURROUNDINGS = ("head", "head_channels", "room", "talkers", "babble", "sensor_noise_db")
DEFAULTS_SINCE_VERSION_1 = ("listener.cohort", *_of("aid", "features decoder tracker controller floor_db"))

NO_OTHERS = "without a data set, whose other listeners it learns from"
ONE_STREAM = "on an aid with one stream, which decodes no EEG"


def warn_of_unused(scene: Scene | Aid, keys: Iterable[str], why: str, usual: Scene | None = None) -> None:
    """`why` ends the sentence. Fields that have no default are compared with those of the `usual` scene."""
    _name([key for key in keys if _is_set(scene, key, usual)], why)


def _name(keys: list[str], why: str) -> None:
    if unused := [f"`{key}`" for key in keys]:
        warn(f"{', '.join(unused)} {'has' if len(unused) == 1 else 'have'} no effect {why}.")


def _is_set(scene: Scene | Aid, key: str, usual: Scene | None) -> bool:
    group, _, name = key.rpartition(".")
    if isinstance(scene, Scene) and scene.format_version == 1 and key in DEFAULTS_SINCE_VERSION_1:
        return False
    if group == "aid":
        aid = scene if isinstance(scene, Aid) else scene.aid
        own, preset = (each.model_dump(mode="json")[name] for each in (aid, _preset_of(aid, scene)))
        return bool(own != preset)
    assert isinstance(scene, Scene)
    given: Any = reduce(getattr, key.split("."), scene)
    default: Any = (Listening if group else Scene).model_fields[name].default
    if key == "listener.attends" and given == [Cue(talker=scene.names[0])]:
        return False
    return bool(given != (default if usual is None else reduce(getattr, key.split("."), usual)))


def _preset_of(aid: Aid, scene: Scene | Aid) -> Aid:
    is_closed = isinstance(scene, Scene) and scene.listener.loop == "closed"
    given = {"preset": aid.preset, "features": {"filter": "causal"} if is_closed else {}}
    return Aid.model_validate(given)


def warn_of_idle_fields(scenes: Sequence[Scene], subjects: Iterable[object], *, records_eeg: bool = False) -> None:
    """For a run with simulated listeners. A field is idle if it is so in every scene that sets it."""
    is_ideal = all(subject == IDEAL for subject in subjects)
    reasons = [{key: why for keys, why in _idle(scene, is_ideal) for key in keys} for scene in scenes]
    found = defaultdict(list)
    for key in dict.fromkeys(chain(*reasons)):
        whys = [its.get(key) for scene, its in zip(scenes, reasons, strict=True) if _is_set(scene, key, None)]
        if whys and all(whys) and not (records_eeg and key in (*ELECTRODES, *BRAIN)):
            found[str(whys[0])].append(key)
    for why, keys in found.items():
        _name(keys, why)


def _idle(scene: Scene, is_ideal: bool) -> Iterator[tuple[tuple[str, ...], str]]:
    aid, of_eeg = scene.aid, (*ELECTRODES, *BRAIN, *SESSION, *DECODING, "listener.loop")
    yield ("aid.prior",), NO_OTHERS
    if aid.n_streams == 1 or (len(scene.talkers) == 1 and aid.is_told_the_count):
        yield (*of_eeg, *STEERING), ONE_STREAM
    elif "eeg" not in aid.steers_by:
        yield of_eeg, "while `aid.evidence` leaves the EEG out"
    elif is_ideal:
        yield tuple(key for key in of_eeg if key != "aid.decode_on"), "on the ideal listener, who has no EEG"


def warn_of_fields_beside_recordings(scene: Scene) -> None:
    keys = (*BRAIN, *SESSION, "listener.subject")
    warn_of_unused(scene, keys, "on a data set, whose listeners are not simulated")


def warn_of_fields_beside_trials(scene: Scene, *, has_audio: bool) -> None:
    """For `evaluate` on a data set. The built-in scene's own fields are nobody's choice."""
    usual = Draft.of(None).scene()
    given = [key for key in ("duration_s", "listener.attends") if _is_set(scene, key, None)]
    warn_of_unused(scene, given, "on a data set, whose trials have their own", usual)
    if not has_audio:
        sound = [key for key in SOUND if key not in ("talkers", "duration_s")]
        keys = (*sound, *_of("aid", "separator decode_on steering talkers"), *OUTPUT, *WEARER, *SCORING)
        warn_of_unused(scene, keys, "without the audio of the data set's talkers")


def warn_of_fields_beside_training(scene: Scene, usual: Scene, *, is_recorded: bool) -> None:
    """`usual` is the scene before the user's changes."""
    is_in_scene = not is_recorded and scene.listener.calibration_acoustics == "scene"
    sound = [key for key in SOUND if not (is_in_scene and key in SURROUNDINGS)]
    after = _of("aid", "separator decode_on tracker controller steering talkers evidence")
    keys = (*sound, *after, *OUTPUT, *WEARER, *SCORING, "listener.attends", "sweep")
    warn_of_unused(scene, keys, "on the training of a decoder", usual)
    if is_recorded:
        warn_of_fields_beside_recordings(scene)
    else:
        warn_of_unused(scene, ["aid.prior"], NO_OTHERS)


def warn_of_fields_beside_the_device(aid: Aid, *, has_decoder: bool) -> None:
    """For an aid that runs on a recording or live."""
    warn_of_unused(aid, ["aid.prior"], "after training. Set it on `hearsim train`")
    if aid.n_streams == 1:
        warn_of_unused(aid, (*DECODING, *STEERING), ONE_STREAM)
    elif not has_decoder:
        warn_of_unused(aid, (*DECODING, *(() if aid.has_cues else STEERING)), "without EEG")
