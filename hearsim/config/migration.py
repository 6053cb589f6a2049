"""Scene files of earlier format versions, rewritten so that they mean today what they meant then."""

from collections.abc import Mapping
from typing import Any

from hearsim.aid.storage import FEATURES_IN_VERSION_1, OPTIONAL_IN_VERSION_1

_FIRST_BACKWARD_OPTIONS = {"name", "latency_ms", "length_ms", "penalty", "strength", "inner_folds"}
_FIRST_LISTENER_FIELDS = {"subject", "attends", "loop", "montage", "blinks", "calibration_audio"}


def migrated(content: Mapping[str, Any]) -> Mapping[str, Any]:
    """A scene that states no `format_version` is taken to be of today's."""
    if content.get("format_version") != 1:
        return content
    content = {key: _from_version_1(value) if key in ("aid", "sweep") else value for key, value in content.items()}
    if isinstance(aid := content.get("aid"), Mapping) and {"preset", "separator", "tracker", "steering"} <= set(aid):
        content["aid"] = {"floor_db": None, **aid}  # a run wrote it, and had no floor
        if isinstance(features := aid.get("features"), Mapping):
            content["aid"]["features"] = {**FEATURES_IN_VERSION_1, **features}
    if isinstance(listener := content.get("listener"), Mapping) and set(listener) >= _FIRST_LISTENER_FIELDS:
        content["listener"] = {"cohort": "patches", **listener}
    return content


def _from_version_1(node: Any) -> Any:
    """In version 1, a backward decoder that listed all of its first options took no later ones from its preset."""
    if isinstance(node, list):
        return [_from_version_1(item) for item in node]
    if not isinstance(node, Mapping):
        return node
    if node.get("name") == "backward" and set(node) == _FIRST_BACKWARD_OPTIONS:
        return {**node, **OPTIONAL_IN_VERSION_1["backward"]}
    return {key: _from_version_1(value) for key, value in node.items()}
