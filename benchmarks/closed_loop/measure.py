"""One listener in one scene: what each algorithm decides, in the open and in the closed loop."""

import json
from collections.abc import Iterable, Mapping
from copy import copy
from functools import lru_cache
from itertools import product
from typing import Any

from hearsim import Decisions, Signal, Span
from hearsim.signals import energy
from hearsim.study import IDEAL, Draft, PreparedScene, Row, Scene, SimulationResult, Subject, listen, parse_subject

PRESETS = {"LW-GLM": "aroudi", "LW-SSM": "aroudi-lw-ssm", "SW-SSM": "aroudi-sw-ssm"}
OPEN, CLOSED = LOOPS = ("open", "closed")
DECIMALS = 6

AS_PRINTED = "one-step energies"
"""Stands for LW-GLM with the gain control of eq. 52, which only the ideal listener tries."""

AIDS: dict[str, Any] = {**PRESETS, AS_PRINTED: {"preset": "aroudi", "controller": {"memory": 1}}}


def paper_scene(fields: Mapping[str, Any], algorithm: str = "LW-GLM", loop: str = OPEN) -> Scene:
    return Draft.of({**fields, "aid": AIDS[algorithm], "listener": fields["listener"] | {"loop": loop}}).scene()


def measure(fields: Mapping[str, Any], names: Iterable[str]) -> dict[str, list[Row]]:
    """For each listener, a track of decisions per loop and algorithm. They all share one background of EEG."""
    return {name: [_track(fields, parse_subject(name), *each) for each in _conditions(name)] for name in names}


def talker_energies(speech: Signal, decisions: Decisions | None, spans: Iterable[Span]) -> tuple[float, float]:
    """Of the attended and of the ignored talker, after any gains and before the head (eqs. 60 and 61)."""
    alone = [[speech.with_data(speech.data[[row]] * (row == talker)) for row in range(2)] for talker in range(2)]
    played = [streams[row] if decisions is None else decisions.mix(streams) for row, streams in enumerate(alone)]
    attended = ignored = 0.0
    for span in spans:
        energies = [float(energy(each.between(span.start_s, span.stop_s).data[0])) for each in played]
        attended += energies[span.talker]
        ignored += energies[1 - span.talker]
    return attended, ignored


def _conditions(name: str) -> Iterable[tuple[str, str]]:
    return [(OPEN, "LW-GLM"), (OPEN, AS_PRINTED)] if name == IDEAL else product(LOOPS, PRESETS)


def _track(fields: Mapping[str, Any], subject: Subject, loop: str, algorithm: str) -> Row:
    prepared = copy(_prepared(json.dumps(fields)))
    prepared.scene = paper_scene(fields, algorithm, loop)
    result = listen(prepared, subject)
    return {
        "subject": subject,
        "eeg": result.eeg,
        "loop": loop,
        "algorithm": algorithm,
        "step_s": prepared.scene.aid.windows.step_s,
        "times_s": result.decisions.times_s.tolist(),
        "attended": prepared.attended.tolist(),
        "scores": result.decisions.scores.round(DECIMALS).tolist(),
        "probabilities": result.decisions.probabilities.round(DECIMALS).tolist(),
        **_energies(result),
    }


def _energies(result: SimulationResult) -> Row:
    speech, spans = result.prepared.field.speech, result.prepared.spans
    return {
        "energies_in": talker_energies(speech, None, spans),
        "energies_out": talker_energies(speech, result.decisions, spans),
    }


@lru_cache(maxsize=1)
def _prepared(fields: str) -> PreparedScene:
    """The algorithms differ only after the envelopes, so the work up to there is done once, before it is copied."""
    prepared = PreparedScene(paper_scene(json.loads(fields)))
    _ = prepared.drive, prepared.stem_streams, prepared.stream_of_talker
    return prepared
