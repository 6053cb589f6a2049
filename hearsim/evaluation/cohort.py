"""Evaluating simulated listeners."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from hearsim.config.cache import digest
from hearsim.config.loading import Draft
from hearsim.config.spec import IDEAL, Scene, Subject, parse_subject
from hearsim.evaluation.audio import PartAudio
from hearsim.evaluation.condition import score_condition
from hearsim.evaluation.study import Part, Row, Study, flattened
from hearsim.evaluation.sweeps import Sweep, cells
from hearsim.simulation.decoding_metrics import affects_decoding, response_of, session_rows
from hearsim.simulation.listening import listen
from hearsim.simulation.session import calibrated


def evaluate_cohort(study: Study, subjects: Sequence[Subject]) -> dict[str, Iterator[Row]]:
    """Run what is not yet in the store, and return the rows of each table."""
    names = [str(subject) for subject in subjects]
    with_eeg = [name for name in names if name != IDEAL]
    first = study.sweep.scene(study.sweep.first_valid())
    in_scene = first.listener.calibration_acoustics == "scene"
    in_scene |= "scene" in study.sweep.fields.get("listener.calibration_acoustics", [])
    decoders = study.sweep.only(key for key in study.sweep.fields if in_scene or affects_decoding(key))

    if with_eeg:
        calibrations = (
            Part(condition | {"subject": name}, key, {name: None}, partial(_decoding, decoders.changed(condition)))
            for condition, _, key in study.scenes(decoders, "decoding", report=False)
            for name in with_eeg
        )
        study.complete("Listeners calibrated", calibrations, decoders.size * len(with_eeg))
    conditions = (
        Part(condition | own, key, dict.fromkeys(group), partial(_results, draft, audio), audio)
        for condition, scene, shared_key in study.scenes(study.sweep, "results")
        for key, group, own in _sharing_a_sound(scene, shared_key, names)
        for draft, audio in [(study.sweep.changed(condition).changed(own), study.audio_of(key))]
    )
    study.complete("Conditions done", conditions, study.sweep.size * (len(names) if first.motion.natural else 1))
    of_decoders = list(_rows(study, decoders, "decoding", with_eeg))
    return {
        "results": _rows(study, study.sweep, "results", names),
        "decoding": (row for row in of_decoders if "weights" not in row),
        "responses": (row for row in of_decoders if "weights" in row),
    }


def _sharing_a_sound(scene: Scene, key: str, subjects: list[str]) -> list[tuple[str, list[str], Row]]:
    """Each group's key, listeners and overrides. A natural head is a listener's own, and so is all that it hears."""
    if not scene.motion.natural:
        return [(key, subjects, {})]
    return [(digest([key, name]), [name], {"listener.subject": name}) for name in subjects]


def _decoding(draft: Draft, subjects: Iterable[str]) -> dict[str, list[Row]]:
    aid, n_talkers = (scene := draft.scene()).aid, len(scene.talkers)
    if aid.n_streams == 1 or (n_talkers == 1 and aid.is_told_the_count) or "eeg" not in aid.steers_by:
        return {name: [] for name in subjects}  # no EEG is decoded
    calibrations = {name: calibrated(scene, int(name)).calibration for name in subjects}
    return {name: [*session_rows(scene, each), response_of(each)] for name, each in calibrations.items()}


def _results(draft: Draft, audio: PartAudio | None, subjects: Iterable[str]) -> dict[str, list[Row]]:
    listeners = {name: partial(listen, subject=parse_subject(name)) for name in subjects}
    return {name: [flattened(metrics)] for name, metrics in score_condition(draft, listeners, audio).items()}


def _rows(study: Study, sweep: Sweep, kind: str, subjects: list[str]) -> Iterator[Row]:
    for condition, scene, shared_key in study.scenes(sweep, kind, report=False):
        groups = _sharing_a_sound(scene, shared_key, subjects) if kind == "results" else [(shared_key, subjects, {})]
        for key, group, own in groups:
            stored = study.store.read(key)
            for name in group:
                for row in stored.get(name, []):
                    yield {"subject": name} | cells(condition) | row | study.files_of(key, name, condition | own, name)
