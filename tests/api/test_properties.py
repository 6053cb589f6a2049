"""What must hold for any scene. Examples are few and seeded, as each is a whole run."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import hearsim
from hearsim import Signal
from tests.scenes import scene

FEW = settings(max_examples=3, derandomize=True, deadline=None, database=None)
PRESETS = ["offline", "realtime", "van-eyndhoven"]


def error_db(estimate, reference):
    return 10 * np.log10(np.sum((estimate - reference) ** 2) / np.sum(reference**2) + 1e-20)


@pytest.fixture(scope="module")
def mics():
    return hearsim.render(scene(duration_s=8, aid="heintz")).mics


@pytest.mark.parametrize("preset", PRESETS)
@FEW
@given(level_db=st.integers(-80, 40).filter(bool))
def test_scaling_the_input_scales_the_output(mics, preset, level_db):
    gain = 10 ** (level_db / 20)
    plain, scaled = (
        hearsim.enhance(Signal(each * mics.data, 16000), overrides={"aid": preset}).talkers for each in (1, gain)
    )
    for one, other in zip(plain, scaled, strict=True):
        assert error_db(other.data / gain, one.data) < -25


@FEW
@given(first_deg=st.integers(-90, -20), second_deg=st.integers(10, 90))
def test_mirroring_a_scene_mirrors_the_result(first_deg, second_deg):
    one, other = (hearsim.render(scene((side * first_deg, side * second_deg), duration_s=10)) for side in (1, -1))
    assert error_db(other.mics.data[[1, 0, 3, 2, 5, 4]], one.mics.data) < -50  # the sensor noise is not mirrored
    assert error_db(other.enhanced.data[::-1], one.enhanced.data) < -20
    assert other.metrics["snr_in_db"] == pytest.approx(one.metrics["snr_in_db"], abs=0.01)


@pytest.mark.parametrize("n_mics", [2, 4, 8])
def test_other_numbers_of_microphones(n_mics):
    rendered = hearsim.render(scene(duration_s=20, aid="heintz"))
    hiss = np.random.default_rng(0).normal(0, 1e-4, (2, rendered.mics.n_samples))
    data = np.vstack([rendered.mics.data, np.roll(rendered.mics.data[4:], 1, axis=1) + hiss])[:n_mics]
    streams = hearsim.enhance(Signal(data, 16000)).talkers
    for name in "ab":
        assert min(error_db(stream.data, rendered.mic_stems[name].data[:2]) for stream in streams) < -10
