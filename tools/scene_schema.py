"""Write docs/scene.schema.json from the models that validate scenes. Run it from the root of a clone."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hearsim.aid.presets import PRESETS
from hearsim.aid.stages import options_model
from hearsim.attention import DECODERS, TRACKERS
from hearsim.config.spec import Scene
from hearsim.gain import CONTROLLERS
from hearsim.separation import SEPARATORS

TARGET = Path("docs/scene.schema.json")
BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def scene_schema() -> dict[str, Any]:
    """Pydantic's schema knows nothing of the short forms and presets that validators expand, so they are added."""
    schema = Scene.model_json_schema()
    models = {"Scene": schema, **schema["$defs"]}
    subject, text = models["Listening"]["properties"]["subject"], {"type": ["string", "number"]}
    short_forms = {
        ("Scene", "listener"): subject,
        ("Scene", "aid"): {"enum": list(PRESETS)},
        ("Scene", "babble"): {"type": "boolean"},
        ("Scene", "wind"): {"type": "boolean"},
        ("Scene", "motion"): {"enum": [None, False]},
        ("Scene", "noises"): {"enum": [None, False]},
        ("Motion", "sensor"): {"type": "boolean"},
        ("Motion", "yaw"): {"type": "number"},
        ("Scene", "room"): {"const": False},
        ("Listening", "attends"): text,
        ("Listening", "calibration_audio"): text,
        ("Babble", "audio"): text,
        ("Babble", "azimuths_deg"): {"type": "number"},
        ("Talker", "name"): text,
        ("Cue", "talker"): text,
    }
    for (model, field), short in short_forms.items():
        models[model]["properties"][field] = {"anyOf": [models[model]["properties"][field], short]}
    schema["properties"]["sweep"] = {"type": ["object", "null"]}
    models["Talker"]["required"].remove("name")
    del models["Aid"]["required"]
    tables: dict[str, Any] = {
        "separator": SEPARATORS,
        "decoder": DECODERS,
        "tracker": TRACKERS,
        "controller": CONTROLLERS,
    }
    models["Aid"]["properties"] |= {kind: _stage(table) for kind, table in tables.items()}
    models["Aid"]["properties"]["preset"] = {"enum": list(PRESETS)}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_tidied(schema)}


def _stage(table: Mapping[str, type]) -> dict[str, Any]:
    own = {"type": "string", "pattern": ":"}
    forms: list[dict[str, Any]] = [
        {"enum": list(table)},
        own,
        {"type": "object", "required": ["name"], "properties": {"name": own}},
    ]
    for name, stage in table.items():
        options = options_model(stage).model_json_schema()
        forms.append(options | {"properties": {"name": {"const": name}, **options["properties"]}})
    return {"anyOf": forms}


def _tidied(node: Any) -> Any:
    """Without titles and docstrings, and with bounds under the names that JSON Schema gives them."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {BOUNDS.get(key, key): _tidied(value) for key, value in node.items() if key not in ("title", "description")}


if __name__ == "__main__":
    TARGET.write_text(json.dumps(scene_schema(), separators=(",", ":")) + "\n", encoding="utf-8")
