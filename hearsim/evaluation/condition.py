"""One condition, synthesised and separated once, and scored for each of its listeners."""

from collections.abc import Callable, Mapping
from typing import Any

from hearsim._core.messages import noting_warnings
from hearsim.config.loading import Draft
from hearsim.evaluation.audio import UNPROCESSED, PartAudio
from hearsim.signals import FRONT_PAIR
from hearsim.simulation.listening import SimulationResult
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.scorer import Scorer


def score_condition(
    draft: Draft, listeners: Mapping[str, Callable[[PreparedScene], SimulationResult]], audio: PartAudio | None
) -> dict[str, dict[str, Any]]:
    """Each listener's metrics, with the `warnings` about the scene and about their own run."""
    with noting_warnings() as of_scene:
        scorer = Scorer(prepared := PreparedScene(draft.scene()))
        _ = scorer.unaided
    if audio is not None:
        audio.add(UNPROCESSED, prepared.field.mics.pick(FRONT_PAIR))

    def scored(name: str) -> dict[str, Any]:
        with noting_warnings() as of_listener:
            metrics = scorer.document(result := listeners[name](prepared))
        if audio is not None:
            audio.add(name, result.eardrum)
        return metrics | {"warnings": [*of_scene, *of_listener]}

    return {name: scored(name) for name in listeners}
