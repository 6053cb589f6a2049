import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from hearsim.aid.presets import PRESETS
from hearsim.config.loading import Draft
from tests.scenes import scene
from tools.scene_schema import scene_schema

ROOT = Path(__file__).parents[1]
SCHEMA = jsonschema.Draft202012Validator(json.loads((ROOT / "docs/scene.schema.json").read_text()))


def test_the_stored_schema_is_valid_and_knows_every_field():
    SCHEMA.check_schema(SCHEMA.schema)
    stored, fresh = (
        {name: set(model.get("properties", [])) for name, model in each["$defs"].items()}
        for each in (SCHEMA.schema, scene_schema())
    )
    assert stored == fresh, "run tools/scene_schema.py"


def test_examples_and_filled_in_scenes_pass():
    for path in ROOT.glob("scenes/*.yaml"):
        SCHEMA.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
    for preset in PRESETS:
        SCHEMA.validate(scene(aid=preset, listener=3))
        SCHEMA.validate(Draft.of(scene(aid=preset, babble=True, room={"rt60_s": 0.3})).scene().filled_in())


@pytest.mark.parametrize(
    "fault", [{"durration_s": 3}, {"duration_s": 1}, {"aid": {"tracker": "hnm"}}, {"talkers": [{}]}]
)
def test_faults_fail(fault):
    assert not SCHEMA.is_valid(scene() | fault)
