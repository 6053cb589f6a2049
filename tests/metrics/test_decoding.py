from math import comb

import numpy as np
import pytest

from hearsim.metrics import Undefined
from hearsim.metrics.decoding import chance_level, decoding_accuracy


def test_accuracy_leaves_out_unlabelled_windows_and_nan():
    scores = np.array([[0.3, 0.1, -0.2, 0.9, 0.5], [0.1, 0.2, -0.1, 0.0, np.nan]])
    assert decoding_accuracy(scores, np.array([0, 0, 1, -1, 0])) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("scores", "expected"), [([0, 0], 1 / 2), ([1, 1, 1], 1 / 3), ([1, 1, 0], 1 / 2), ([0, 1, 1], 0)]
)
def test_a_tie_is_a_guess_among_the_tied(scores, expected):
    assert decoding_accuracy(np.array(scores, float)[:, None], np.array([0])) == pytest.approx(expected)


@pytest.mark.parametrize(("n_windows", "n_talkers"), [(1, 2), (4, 2), (20, 2), (144, 2), (60, 3)])
def test_chance_is_the_least_accuracy_that_guessing_exceeds_in_one_run_of_twenty(n_windows, n_talkers):
    def p_above(n_right):
        ways = sum(comb(n_windows, k) * (n_talkers - 1) ** (n_windows - k) for k in range(n_right + 1, n_windows + 1))
        return ways / n_talkers**n_windows

    bound = round(chance_level(n_windows, n_talkers) * n_windows)
    assert p_above(bound) <= 0.05 < p_above(bound - 1)


def test_no_windows_give_no_figure():
    with pytest.raises(Undefined, match="window"):
        decoding_accuracy(np.zeros((2, 0)), np.zeros(0, int))
    with pytest.raises(Undefined, match="window"):
        chance_level(0)
