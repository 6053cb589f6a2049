"""The study's conditions, and running them so that an interrupted run can be resumed."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.angular_separation import measure as measuring
from benchmarks.angular_separation.measure import THRESHOLDS, Tables, measure, paper_scene
from benchmarks.material import Plan
from hearsim.scene.heads import open_head
from hearsim.study import IDEAL, Part, calibrated, complete_parts, digest, file_digest, scene_identity

QUIET, BABBLE = NOISES = ("quiet", "babble")
VAD_THRESHOLDS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25)
"""Shares of the envelope's peak. The paper's figure 9 starts at 0.01."""


def gather(plan: Plan, setups_deg: Sequence[tuple[int, int]], thresholds: Sequence[float]) -> Tables:
    """The tables `results`, `decisions` and `thresholds`. The ideal listener always takes part."""
    open_head(paper_scene(plan.material.scene(0, setups_deg[0])).head)  # a bad one would fail in every scene
    parts = list(_scenes(plan, setups_deg, thresholds))
    phases = {"Listeners calibrated": list(_calibrations(plan, setups_deg[0])), "Scenes done": parts}
    store = complete_parts(plan.out, phases, workers=plan.workers)

    tables: Tables = {"results": [], "decisions": [], "thresholds": []}
    for part in parts:
        stored = store.read(part.key)
        for name in part.listeners:
            for table, rows in stored[name].items():
                tables[table] += [part.where | row for row in rows]
    return tables


def _scenes(plan: Plan, setups_deg: Sequence[tuple[int, int]], thresholds: Sequence[float]) -> Iterator[Part]:
    listeners = [*map(str, plan.subjects), IDEAL]
    code = file_digest(Path(measuring.__file__))
    for noise in NOISES:
        for index, (first_deg, second_deg) in enumerate(setups_deg):
            acoustics = plan.material.scene(index, (first_deg, second_deg), babble={} if noise == BABBLE else None)
            where = {
                "noise": noise,
                "setup": index + 1,
                "attended_deg": first_deg,
                "ignored_deg": second_deg,
                "separation_deg": abs(second_deg - first_deg),
            }
            key = digest([code, scene_identity(paper_scene(acoustics)), thresholds])
            names = [*listeners, THRESHOLDS] if noise == QUIET else listeners
            yield Part(where, key, dict.fromkeys(names), partial(measure, acoustics, thresholds))


def _calibrations(plan: Plan, azimuths_deg: tuple[int, int]) -> Iterator[Part]:
    """These fill the cache beforehand, or else every worker would calibrate every listener."""
    acoustics = plan.material.scene(0, azimuths_deg)
    key = digest(["calibration", scene_identity(paper_scene(acoustics))])
    for subject in plan.subjects:
        if subject != IDEAL:
            yield Part({"subject": subject}, key, {str(subject): None}, partial(_calibrate, acoustics))


def _calibrate(acoustics: Mapping[str, Any], names: Mapping[str, None]) -> dict[str, None]:
    for name in names:
        calibrated(paper_scene(acoustics), int(name))
    return dict(names)
