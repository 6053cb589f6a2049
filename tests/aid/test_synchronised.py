import numpy as np
import pytest
import scipy.signal
import soxr

import hearsim
from hearsim import Signal
from hearsim.aid.synchronised import SynchronisedRecording
from hearsim.dsp.filters import excerpt
from tests.scenes import scene


@pytest.fixture(scope="module")
def field():
    return hearsim.synthesise(scene(duration_s=20, room={"rt60_s": 0.3}))


def by_two_devices(mics, offset_s, drift_ppm):
    result, lag = mics.data.copy(), round(offset_s * 16000)
    right = soxr.resample(mics.data[1::2].T, 16000, 16000 * (1 + 1e-6 * drift_ppm), "VHQ").T
    result[1::2] = excerpt(right, -lag, mics.n_samples - lag)
    return Signal(result, 16000)


@pytest.mark.parametrize(("offset_s", "drift_ppm"), [(0, 20), (0.2, 0), (-1, -100), (1, 100)])
def test_offset_and_drift_are_found_named_and_undone(field, caplog, offset_s, drift_ppm):
    recording = SynchronisedRecording(by_two_devices(field.mics, offset_s, drift_ppm), "pairs")
    assert recording.clock.offset_s == pytest.approx(offset_s, abs=4e-4)
    assert 1e6 * recording.clock.drift == pytest.approx(drift_ppm, abs=0.3)
    assert ("ppm" in caplog.text, " ms " in caplog.text) == (drift_ppm != 0, offset_s != 0)
    whole = recording.whole().data
    assert np.abs(np.hstack(list(recording.blocks(5000))) - whole)[:, 20000:-20000].max() <= 1e-3
    assert np.abs(recording.opening(5) - whole[:, :80000])[:, 20000:].max() <= 1e-3
    assert scipy.signal.coherence(whole[1], field.mics.data[1], nperseg=512)[1][10:200].mean() > 0.9


def test_a_late_start_is_no_drop_out_and_costs_little(field, caplog):
    """The right device lacks the last second."""
    truth, late = field.stems["a"].data[0], by_two_devices(field.mics, 1, 50)

    def errors(mics, **options):
        """In each second."""
        talkers = hearsim.enhance(mics, **options).talkers
        return min((np.square(each.data[0] - truth).reshape(20, -1).sum(axis=1) for each in talkers), key=np.sum)

    one_clock, corrected = errors(field.mics), errors(late)
    assert "drops out" not in caplog.text
    assert corrected[:-1].sum() < 2 * one_clock[:-1].sum()
    assert errors(late, sync=False)[:-1].sum() > 2 * one_clock[:-1].sum()
    assert corrected[-1] < np.sum(np.square(field.mics.data[0] - truth)[-16000:]) / 2


@pytest.mark.parametrize(
    "fields",
    [{}, {"motion": {"sway_deg": 3}}, {"motion": {"yaw": [{"at_s": 5, "deg": -40}, {"at_s": 7, "deg": 40}]}}],
)
def test_one_clock_is_left_alone_though_the_head_moves(fields, caplog):
    mics = hearsim.synthesise(scene(**fields)).mics
    assert SynchronisedRecording(mics, "pairs").clock == (0, 0)
    assert "clocks" not in caplog.text


@pytest.mark.parametrize("deg", [-20, 5, 20])
def test_a_slow_steady_turn_is_no_drift(deg):
    talkers = [{"audio": f"builtin:{voice}", "azimuth_deg": at} for voice, at in (("john", -40), ("cori", 30))]
    motion = {"yaw": [{"at_s": 0, "deg": -deg}, {"at_s": 20, "deg": deg}]}
    mics = hearsim.synthesise({"duration_s": 20, "talkers": talkers, "motion": motion}).mics
    assert SynchronisedRecording(mics, "pairs").clock == (0, 0)
