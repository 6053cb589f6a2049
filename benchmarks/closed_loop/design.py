"""The paper's protocol as scenes, and running them so that an interrupted run can be resumed."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.closed_loop import measure as measuring
from benchmarks.closed_loop.measure import PRESETS, measure, paper_scene
from benchmarks.material import Material, Plan
from hearsim import HearsimError
from hearsim.study import (
    IDEAL,
    Part,
    Row,
    calibrated,
    complete_parts,
    digest,
    file_digest,
    scene_identity,
)

# Sections 2.2 to 2.4.
SUBJECTS = "1-10"
AZIMUTHS_DEG = (-45.0, 45.0)
DISTANCE_M = 1.0
MAX_PAUSE_S = 0.5
N_ELECTRODES = 16

SCENE_S = 300.0
"""Half a session, which the reference set's recordings can fill."""


class Protocol(NamedTuple):
    """How long a session lasts at least, and how often the listener is cued to switch (section 2.1.2)."""

    session_s: float = 600.0
    cue_every_s: float = 60.0


PAPERS_PROTOCOL = Protocol()


def scene_fields(material: Material, index: int, protocol: Protocol) -> dict[str, Any]:
    """A part of a session, without its aid. The parts begin on alternate sides."""
    fields = material.scene(index, AZIMUTHS_DEG)
    talkers = [talker | {"distance_m": DISTANCE_M, "loop": True} for talker in fields["talkers"]]
    cues = [
        {"from_s": turn * protocol.cue_every_s, "talker": talkers[(index + turn) % 2]["name"]}
        for turn in range(math.ceil(material.duration_s / protocol.cue_every_s))
    ]
    listener = {"attends": cues, "montage": N_ELECTRODES, "calibration_acoustics": "scene"}
    return fields | {"talkers": talkers, "max_pause_s": MAX_PAUSE_S, "listener": listener}


def gather(plan: Plan, protocol: Protocol) -> list[Row]:
    """A track of decisions for each scene, listener, loop and algorithm. The ideal listener always takes part."""
    duration_s, subjects = plan.material.duration_s, [str(each) for each in plan.subjects if each != IDEAL]
    if not subjects:
        raise HearsimError("This study needs a simulated listener: the ideal one has no EEG to close the loop with.")
    if duration_s < 2 * protocol.cue_every_s or duration_s % protocol.cue_every_s:
        raise HearsimError(
            f"A scene must hold two or more whole turns of {protocol.cue_every_s:g} s, so that every switch has as "
            f"long to be detected. It cannot last {duration_s:g} s."
        )
    scenes = [scene_fields(plan.material, n, protocol) for n in range(math.ceil(protocol.session_s / duration_s))]
    parts = list(_parts(scenes, [*subjects, IDEAL]))
    phases = {"Listeners calibrated": list(_calibrations(scenes[0], subjects)), "Scenes heard": parts}
    store = complete_parts(plan.out, phases, workers=plan.workers)
    return [part.where | track for part in parts for tracks in store.read(part.key).values() for track in tracks]


def _parts(scenes: list[dict[str, Any]], names: list[str]) -> Iterator[Part]:
    code = file_digest(Path(measuring.__file__))
    for number, fields in enumerate(scenes, 1):
        identity = scene_identity(paper_scene(fields))
        for name in names:
            where = {"scene": number, "subject": name}
            yield Part(where, digest([code, identity, name]), {name: None}, partial(measure, fields))


def _calibrations(fields: Mapping[str, Any], names: list[str]) -> Iterator[Part]:
    """These fill the cache beforehand, or else two workers could calibrate the same listener."""
    key = digest(["calibration", scene_identity(paper_scene(fields))])
    for name in names:
        yield Part({"subject": name}, key, {name: None}, partial(_calibrate, fields))


def _calibrate(fields: Mapping[str, Any], names: Mapping[str, None]) -> dict[str, None]:
    for name in names:
        for algorithm in PRESETS:
            calibrated(paper_scene(fields, algorithm), int(name))
    return dict(names)
