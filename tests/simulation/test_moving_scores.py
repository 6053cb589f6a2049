"""Scores that follow a scene that moves."""

import numpy as np
import pytest

from hearsim import Signal, Span, render, si_sdr_db, snr_db, synthesise
from hearsim.metrics.matching import match_over_time
from tests.scenes import scene, switch

SWAY = {"sway_deg": 1}


class Swapping:
    """Each ear's microphone is a stream, and the two change places at 12 s."""

    def separate(self, mics, n_talkers):
        return self

    def apply(self, mics):
        late = np.arange(mics.n_samples) >= 12 * mics.rate_hz
        front = mics.data[:2] - np.roll(mics.data[:2], 1, axis=1)  # the head shadows high frequencies most
        return [Signal(np.where(late, front[[1 - ear] * 2], front[[ear] * 2]), mics.rate_hz) for ear in range(2)]


def test_gains_are_credited_to_whoever_a_stream_holds():
    described = scene((-60, 60), duration_s=24, aid={"separator": Swapping()})
    still, moving = render(described), render(described | {"motion": SWAY})
    assert still.metrics["n_swaps"] == moving.metrics["n_swaps"] == 1
    assert moving.metrics["gain_lead_db"] > 12
    assert moving.metrics["sir_out_db"] > still.metrics["sir_out_db"] + 3


def test_matching_finds_each_swap_and_ignores_a_leak_into_an_empty_stream():
    rng = np.random.default_rng(0)
    talkers = rng.exponential(size=(3, 1600)) ** 2
    talkers[2, 1000:] = 0
    streams = talkers + 0.01 * talkers.sum(axis=0)
    streams[:, 400:] = streams[[1, 0, 2], 400:]
    streams[:, 700:] = streams[[2, 1, 0], 700:]
    matching = match_over_time(Signal(streams, 20), Signal(talkers, 20))
    assert matching.n_swaps == 2
    assert matching.at(np.array([19, 21, 34, 36, 79])).T.tolist() == [[0, 1, 2], *[[1, 0, 2]] * 2, *[[1, 2, 0]] * 2]


def test_streams_that_are_alike_never_swap():
    talkers = np.random.default_rng(0).exponential(size=(2, 2400)) ** 2
    assert match_over_time(Signal(np.array([[1, 1.2], [1.2, 1]]) @ talkers, 20), Signal(talkers, 20)).n_swaps == 0


def test_the_better_ear_changes_sides():
    talker, noise = np.random.default_rng(0).standard_normal((2, 2, 10_000))
    talker[0, 5000:] *= 0.1
    talker[1, :5000] *= 0.1
    talker, noise, mixed, spans = *(Signal(each, 1000) for each in (talker, noise, talker + noise)), [Span(0, 10, 0)]
    for moving, expected_db in ((False, -3), (True, 0)):
        assert snr_db([talker, noise], spans, moving=moving) == pytest.approx(expected_db, abs=0.3)
        assert si_sdr_db(mixed, [talker], spans, moving=moving) == pytest.approx(expected_db, abs=0.3)


def test_a_run_records_its_motion_as_a_yaw_file_and_draws_it(tmp_path):
    described = scene(
        duration_s=6, listener=switch(3), motion=SWAY | {"toward_attended": 0.6}, aid={"separator": "clean"}
    )
    rendering = render(described, out=tmp_path)
    again = synthesise(described | {"motion": {"yaw": str(tmp_path / "motion.csv")}})
    assert rendering.motion["yaw_deg"][[0, -1]] == pytest.approx([-36, 27], abs=3)
    np.testing.assert_allclose(again.mics.data, rendering.mics.data, atol=1e-3)
    np.testing.assert_array_equal(synthesise(tmp_path / "scene.yaml").mics.data, rendering.mics.data)
    assert (tmp_path / "plots" / "course.png").exists()
