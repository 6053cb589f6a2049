"""What format version 1 has gained: moving scenes, audiograms, decoders with onsets, and a live run's EEG.

These files too are never rewritten.
"""

from pathlib import Path

import numpy as np
import pytest

import hearsim
from hearsim.config.loading import Draft
from hearsim.io.eeg import take_eeg
from hearsim.io.yaml_files import read_yaml
from tests.stored.test_version_1 import holds

STORED = Path(__file__).with_name("additions")


def test_a_moving_scene_with_an_audiogram():
    assert holds(Draft.of(STORED / "scene.yaml").scene().filled_in(), read_yaml(STORED / "scene.yaml").content)
    metrics = hearsim.render(STORED / "scene.yaml").metrics
    assert metrics["sii"] > metrics["sii_in"]


def test_a_decoder_with_onsets():
    """It was trained on noise in which the channel Cz follows the attended envelope by four samples."""
    calibration = hearsim.load_decoder(STORED / "decoder.npz").calibration
    envelopes = hearsim.Signal(np.random.default_rng(1).normal(size=(2, 1920)), 32)
    eeg = envelopes.with_data(np.stack([np.roll(envelopes.data[1], 4), np.zeros(1920)]))
    prepared = calibration.features.of_eeg(eeg), calibration.features.of_envelopes(envelopes)
    assert calibration.decoder.score(*prepared, [slice(0, 1920)])[:, 0] == pytest.approx([0, 1], abs=0.2)


@pytest.mark.parametrize("name", ["eeg.npy", "eeg.npz"])
def test_a_live_runs_eeg(name):
    """The channels hold two sines, and the last half second never came."""
    eeg = take_eeg(STORED / name, name)
    assert (eeg.rate_hz, eeg.channels) == (32, ("Cz", "Pz"))
    np.testing.assert_allclose(np.diff(eeg.data[:, :48]), np.diff(np.sin(np.outer([1, 2], range(48)))), atol=1e-4)
    assert np.isnan(eeg.data[:, 48:]).all()
    assert eeg.n_samples == 64
