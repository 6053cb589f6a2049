"""Files as format version 2 has them, which are never rewritten either, and the way there from version 1."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hearsim
from hearsim.aid.presets import DEFAULT_PRESET, PRESETS
from hearsim.aid.storage import save_decoder
from hearsim.config.loading import Draft
from hearsim.config.unused import warn_of_idle_fields
from hearsim.evaluation.sweeps import Sweep
from hearsim.io.yaml_files import read_yaml
from tests.scenes import scene
from tests.stored.test_version_1 import holds

STORED = Path(__file__).parent
FIVE = {"name": "backward", "latency_ms": 0, "length_ms": 250, "penalty": "ridge", "strength": None}
SIX = FIVE | {"inner_folds": 5}


def options(content, overrides=None):
    return Draft.of(content, overrides).scene().aid.decoder.options


def scores(trained):
    features, envelopes = trained.calibration.features, np.random.default_rng(1).normal(size=(2, 640))
    eeg = hearsim.Signal(np.stack([np.roll(envelopes[1], 4), np.zeros(640)]), 32)
    prepared = features.of_eeg(eeg), features.of_envelopes(hearsim.Signal(envelopes, 32))
    return trained.calibration.decoder.score(*prepared, [slice(0, 640)])[:, 0]


def test_a_scene_with_one_talker_and_mismatched_microphones():
    path = STORED / "version-2" / "scene.yaml"
    assert holds(Draft.of(path).scene().filled_in(), read_yaml(path).content)
    assert list(hearsim.synthesise(path).stems) == ["a", "noise"]


@pytest.mark.parametrize(
    ("name", "when_written"), [("version-1/cca", [0.012387, 0.880527]), ("version-2/decoder", [-0.010060, 0.895646])]
)
def test_a_decoder_scores_as_it_did(name, when_written):
    """It was trained on noise in which the channel Cz follows the attended envelope by four samples."""
    assert scores(hearsim.load_decoder(STORED / f"{name}.npz")) == pytest.approx(when_written, abs=1e-4)


@pytest.mark.parametrize(("name", "onsets"), [("version-1/decoder", 0), ("version-1/cca", 0), ("additions/decoder", 2)])
def test_a_decoder_of_version_1_is_saved_again_as_version_2(tmp_path, name, onsets):
    old = hearsim.load_decoder(STORED / f"{name}.npz")
    save_decoder(path := tmp_path / "decoder.npz", old)
    header = json.loads(zipfile.Path(path, "header.json").read_text())
    assert (header["format_version"], header["decoder"]["onsets"]) == (2, onsets)
    assert np.array_equal(scores(hearsim.load_decoder(path)), scores(old))


def test_no_preset_changes_a_saved_decoder(monkeypatch):
    before = hearsim.load_decoder(path := STORED / "version-2" / "decoder.npz")
    monkeypatch.setitem(PRESETS[DEFAULT_PRESET], "decoder", {"name": "backward", "a_later_option": 1})
    assert hearsim.load_decoder(path).choice.options == before.choice.options


@pytest.mark.parametrize("version", [{}, {"format_version": 2}])
def test_spelling_out_a_default_changes_nothing(version):
    assert options(scene(aid={"decoder": SIX}) | version) == options(scene(aid={"decoder": FIVE})) == options(scene())


@pytest.mark.parametrize("overrides", [{}, {"aid.preset": "realtime"}, {"aid.decoder.onsets": 1}])
def test_a_scene_of_version_1_keeps_its_decoder(overrides):
    found = options(STORED / "version-1" / "scene.yaml", overrides)
    assert (found["high_pass_hz"], found["onsets"]) == (0, overrides.get("aid.decoder.onsets", 0))


@pytest.mark.parametrize(("version", "onsets"), [(1, [2, 0]), (2, [2, 2])])
def test_a_swept_decoder_means_the_same_once_stored(version, onsets):
    sweep = Sweep.of(Draft.of(scene(format_version=version, sweep={"aid.decoder": [FIVE, SIX]})))
    for each in sweep, Sweep.of(Draft.of(sweep.stored())):
        assert [each.scene(condition).aid.decoder.options["onsets"] for condition in each.conditions()] == onsets


@pytest.mark.parametrize("folder", ["version-1", "additions"])
def test_a_run_of_version_1_keeps_its_listeners_and_its_reference(folder, caplog):
    stored = Draft.of(STORED / folder / "scene.yaml").scene()
    warn_of_idle_fields([stored], ["ideal"])
    assert "aid." not in caplog.text
    assert "cohort" not in caplog.text
    assert stored.listener.cohort == "patches"
    for features in stored.aid.features, hearsim.load_decoder(STORED / folder / "decoder.npz").calibration.features:
        assert (features.reference, features.burst_limit_db) == ("average-from-8", None)
