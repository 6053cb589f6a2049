import numpy as np
import pytest

import hearsim
from hearsim import CautiousController, HmmTracker, Signal, Steerer
from hearsim.aid import Aid
from hearsim.aid.steering import with_switches
from hearsim.metrics.steering import time_suppressed


def scores(lead, n_windows, seed=0):
    return np.random.default_rng(seed).normal([[lead], [0]], 1, (2, n_windows))


@pytest.mark.parametrize("step_s", [0.25, 0.4, 1, 1.5])
@pytest.mark.parametrize("n_talkers", [2, 4])
def test_no_balance_moves_by_more_than_6_db_in_a_second(step_s, n_talkers):
    probabilities = Signal(np.random.default_rng(0).dirichlet([0.1] * n_talkers, 100).repeat(7, axis=0).T, 1 / step_s)
    controller = CautiousController()
    controller.fit(probabilities, np.zeros(700, int))
    gains_db, n_steps = controller.run(probabilities).data, int(np.ceil(1 / step_s))
    assert 5 < np.ptp(gains_db[:, n_steps:] - gains_db[:, :-n_steps], axis=0).max() <= 6


def test_after_a_long_step_the_sound_moves_no_faster():
    steerer = Steerer(HmmTracker(), CautiousController(), scores(9, 20), window_s=10)
    streams = [Signal(np.eye(2)[:, [ear]].repeat(2000, axis=1).astype(np.float32), 100) for ear in (0, 1)]
    balance_db = -np.diff(20 * np.log10(steerer.run(np.array([[9.0], [0]])).mix(streams).data), axis=0)[0]
    assert balance_db[-1] == pytest.approx(24, abs=0.01)
    assert np.max(balance_db[100:] - balance_db[:-100]) < 6.2


def test_the_mix_stays_as_loud_as_it_was():
    powers = np.tile([[1.0], [3.0]], 30)
    gains_db = CautiousController().run(Signal(np.tile([[0.99], [0.01]], 30), 1), powers).data
    np.testing.assert_allclose(np.sum(powers * 10 ** (gains_db / 10), axis=0), 4)
    assert gains_db[0, -1] - gains_db[1, -1] == pytest.approx(24)


def test_noise_leaves_the_aid_transparent():
    table = dict(zip("ab", scores(0, 1800), strict=True)) | {"attended": np.array([*"ab"])[np.arange(1800) // 60 % 2]}
    attention = hearsim.steer(table, window_s=1).attention
    assert np.mean(np.abs(attention["gain_db_a"]) + np.abs(attention["gain_db_b"]) < 3) > 0.95


def test_a_decoder_that_stops_working_is_no_longer_followed():
    gains_db = Steerer(HmmTracker(), CautiousController(), scores(0.6, 2000)).run(scores(0, 1200, 1)).gains_db
    assert np.mean(np.ptp(gains_db[:, 600:], axis=0) < 3) > 0.85


def test_the_tracker_learns_how_often_attention_switches():
    switched, attended = with_switches(Signal(scores(0.4, 6000, 1), 1), 400)
    learnt, fixed = (
        Steerer(HmmTracker(**options), CautiousController(), scores(0.4, 3000)).run(switched.data).probabilities
        for options in ({}, {"switch_every_s": 60})
    )
    assert np.mean(learnt.argmax(axis=0) == attended) > np.mean(fixed.argmax(axis=0) == attended) + 0.01


def test_time_suppressed_counts_only_more_than_10_db():
    assert time_suppressed(np.array([[-10.0, -11, 0, -30], [0, 0, -20, 0]]), np.array([0, 0, 0, -1])) == 1 / 3


def test_options_of_the_former_default_choose_its_controller():
    assert Aid.model_validate({"controller": {"n": 2}}).controller.name == "probabilistic"
    assert Aid.model_validate({"controller": {"range_db": 12}}).controller.name == "cautious"
