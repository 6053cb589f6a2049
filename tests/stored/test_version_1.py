"""Files as format version 1 has them. They are never rewritten: every later release must open them as they are."""

from pathlib import Path

import numpy as np
import pytest

import hearsim
from hearsim.aid.storage import load_decoder
from hearsim.attention import Windows
from hearsim.config.loading import Draft
from hearsim.evaluation.store import Store
from hearsim.io.yaml_files import read_yaml
from hearsim.signals import Signal

STORED = Path(__file__).with_name("version-1")


def holds(whole, part):
    """Later versions may add fields."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    return all(map(holds, whole, part)) and len(whole) == len(part) if isinstance(part, list) else whole == part


def test_a_scene():
    assert holds(Draft.of(STORED / "scene.yaml").scene().filled_in(), read_yaml(STORED / "scene.yaml").content)
    assert hearsim.render(STORED / "scene.yaml").metrics["snr_improvement_db"] > 3


def test_a_decoder():
    """It was trained on noise in which the channel Cz follows the attended envelope by four samples."""
    calibration = load_decoder(STORED / "decoder.npz").calibration
    assert (calibration.channels, calibration.held_out[Windows(10, 10)].shape) == (("Cz", "Pz"), (2, 6))
    envelopes = np.random.default_rng(1).normal(size=(2, 640))
    eeg = Signal(np.stack([np.roll(envelopes[1], 4), np.zeros(640)]), 32)
    prepared = calibration.features.of_eeg(eeg), calibration.features.of_envelopes(Signal(envelopes, 32))
    assert calibration.decoder.score(*prepared, [slice(0, 640)])[:, 0] == pytest.approx([0, 1], abs=0.15)


def test_a_calibration():
    result = hearsim.steer({"a": [0.0] * 30, "b": [0.3] * 30}, window_s=1, calibration=STORED / "calibration.npz")
    assert result.attention["p_b"][-1] > 0.9


def test_a_sweeps_cell():
    (row,) = Store(STORED).read("cell")["ideal"]
    assert (row["format_version"], row["eeg"], row["duration_s"]) == (1, "ideal", 4)
