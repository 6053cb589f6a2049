import sys

import numpy as np
import pytest

import hearsim
from hearsim import Signal, Span
from hearsim.listener import FrontEnd
from hearsim.metrics.sii import band_levels_db_spl, band_sii
from hearsim.scene.voices import read_source


def test_the_third_octave_example_of_the_standards_working_group():
    speech_db = np.array([90, 5, *[40] * 12, *[-10] * 4], float)
    noise_db = np.array([10, -10, -10, 75, *[-10] * 10, *[10] * 4], float)
    assert band_sii(speech_db, noise_db, 90 * np.eye(18)[0]) == pytest.approx(0.445, abs=5e-4)


def test_white_noise_has_its_level_in_each_band():
    noise = Signal(np.random.default_rng(0).normal(size=(1, 160000)), 16000)
    assert band_levels_db_spl(noise, 100)[0, 8] == pytest.approx(100 + 10 * np.log10(231.6 / 8000), abs=0.2)


def test_a_masker_that_fluctuates_masks_less():
    speech, noise = (Signal(each, 16000) for each in np.random.default_rng(0).normal(0, 0.01, (2, 2, 64000)))
    gated = noise.with_data(noise.data * np.sqrt(2) * (np.arange(64000) % 8000 < 4000))
    steady, fluctuating = (
        hearsim.sii([speech, each], [Span(0, 4, 0)], full_scale_db_spl=100) for each in (noise, gated)
    )
    assert steady == pytest.approx(0.5, abs=0.06)
    assert fluctuating > steady + 0.1


def test_speech_below_the_threshold_drives_no_eeg():
    ears = np.tile(read_source("builtin:john", "A talker", 0, 4), (1, 2, 1))
    ears *= 0.05 / ears.std()
    assert not FrontEnd(1, hearsim.read_audiogram("N7")).process(ears).any()
    assert FrontEnd(1, hearsim.read_audiogram("N7"), gain_db=50).process(ears).std() > 0.3


def test_haspi_and_mbstoi_come_on_request_and_leave_the_global_generator_alone():
    pytest.importorskip("clarity")
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    fields = {"duration_s": 2, "listener": "ideal", "metrics": ["haspi", "mbstoi"], "aid.separator": "clean"}
    metrics = hearsim.render(overrides=fields).metrics
    assert 0 < metrics["mbstoi_in"] < metrics["mbstoi"] <= 1
    assert 0 < metrics["haspi_in"] <= metrics["haspi"] <= 1
    np.testing.assert_array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_a_missing_pyclarity_gives_the_light_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarity.evaluator.haspi", None)
    with pytest.raises(hearsim.HearsimError, match="pip install --no-deps pyclarity"):
        hearsim.render(overrides={"metrics": "haspi"})
