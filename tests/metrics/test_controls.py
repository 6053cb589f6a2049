import numpy as np
import pytest
from scipy.stats import fisher_exact

from hearsim.metrics.controls import noise_like, permutation_test
from hearsim.metrics.decoding import decoding_accuracy


def test_the_permutation_test_of_fixed_decisions_is_fishers_exact_test():
    labels, decisions = np.repeat([0, 1], 10), np.repeat([0, 1, 0, 1], [7, 3, 3, 7])
    found = permutation_test(
        lambda each: np.mean(each == decisions), labels, np.random.default_rng(0), n_permutations=5000
    )
    assert found.observed == 0.7
    assert found.p == pytest.approx(fisher_exact([[7, 3], [3, 7]], alternative="greater").pvalue, abs=0.012)


def test_p_is_never_zero():
    labels = np.arange(100) % 2
    assert permutation_test(lambda each: np.mean(each == labels), labels, np.random.default_rng(0)).p == 1 / 101


def test_noise_keeps_the_spread_and_the_gaps_but_not_the_attention():
    scores = np.random.default_rng(0).normal([[0.4], [-0.4]], 0.3, (2, 10_000))
    scores[1, 5] = np.nan
    noise = noise_like(scores, np.random.default_rng(1))
    assert np.argwhere(np.isnan(noise)).tolist() == [[1, 5]]
    assert np.nanstd(noise) == pytest.approx(0.5, rel=0.02)
    assert decoding_accuracy(noise, np.zeros(10_000, int)) == pytest.approx(0.5, abs=0.015)
