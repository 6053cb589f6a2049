import numpy as np
import pytest

from hearsim.dsp.markov_chain import n_states
from hearsim.metrics import Undefined
from hearsim.metrics.steering import (
    accuracy_over_time,
    gain_lead_db,
    median_switch_time_s,
    switch_times_s,
    time_above_comfort,
)
from hearsim.metrics.switch_duration import mesd_s

ATTENDED = np.array([0, 0, 1, 1, 1, 0, 0, -1, 0, 2, 2])
DECIDED = np.array([0, 0, 0, 0, 1, 1, 1, 0, 1, 2, 0])
WINDOWS_S = np.array([1, 2, 5, 10, 30, 60])


def test_a_switch_that_is_never_followed_is_counted_as_the_slowest():
    times_s = switch_times_s(DECIDED == ATTENDED, ATTENDED, 0.5)
    assert times_s.tolist() == [1.5, np.inf, 0.5]
    assert median_switch_time_s(times_s) == 1.5
    with pytest.raises(Undefined, match="1 of 2 switches"):
        median_switch_time_s(times_s[1:])


def test_without_a_switch_there_is_no_duration():
    with pytest.raises(Undefined, match="switch"):
        median_switch_time_s(switch_times_s(np.ones(5, bool), np.array([0, 0, -1, 0, 0]), 1))


def test_gains_are_compared_with_the_highest_other_where_attention_is_known():
    gains_db = 10 * np.eye(3)[:, DECIDED]
    assert gain_lead_db(gains_db, ATTENDED) == pytest.approx(-2)
    assert time_above_comfort(gains_db, ATTENDED, 6) == 0.4


def test_accuracy_is_averaged_by_the_time_since_a_switch():
    np.testing.assert_allclose(accuracy_over_time(np.eye(3)[:, DECIDED], ATTENDED), [1 / 3, 0, 1, 0])


@pytest.mark.parametrize(
    ("accuracy", "expected_s"), [(0.55, 72.0735), (0.6, 17.2384), (0.65, 8.2548), (0.7, 4.9976), (0.9, 3.4583), (1, 3)]
)
def test_expected_switch_duration(accuracy, expected_s):
    assert mesd_s(np.ones(1), np.array([accuracy])) == pytest.approx(expected_s, abs=1e-4)


@pytest.mark.parametrize(
    ("accuracies", "expected_s"),
    [([0.58, 0.61, 0.68, 0.75, 0.85, 0.90], 22.8125), ([0.62, 0.67, 0.76, 0.84, 0.94, 0.98], 9.5142)],
)
def test_minimal_expected_switch_duration(accuracies, expected_s):
    assert mesd_s(WINDOWS_S[::-1], np.array(accuracies[::-1])) == pytest.approx(expected_s, abs=1e-4)


def test_accuracies_at_chance_are_left_out():
    assert mesd_s(np.array([0.5, 1, 2]), np.array([0.5, 0.9, np.nan])) == pytest.approx(3.4583, abs=1e-4)
    with pytest.raises(Undefined, match="chance"):
        mesd_s(WINDOWS_S, np.full(6, 0.45))


@pytest.mark.parametrize(("level", "share"), [(0.65, 0.8), (0.5, 0.95), (0.8, 0.6)])
def test_the_number_of_states_is_the_least_that_suffices(level, share):
    accuracies, lengths = np.linspace(0.51, 0.7, 200), np.arange(5, 800)[:, None]
    r = accuracies / (1 - accuracies)
    enough = (np.floor(np.log(share + (1 - share) * r**lengths) / np.log(r) + 1) - 1) / (lengths - 1) >= level
    np.testing.assert_array_equal(n_states(accuracies, level, share), 5 + enough.argmax(axis=0))
