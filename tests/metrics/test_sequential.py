import numpy as np
import pytest

from hearsim.metrics import Undefined
from hearsim.metrics.sequential import cumulative_accuracy, detection_delays_s


def of_second(*probabilities):
    return np.array([1 - np.array(probabilities), probabilities])


def test_cumulative_accuracy_skips_unlabelled_windows_and_halves_ties():
    found = cumulative_accuracy(of_second(1, 1, 0, 1, 0.5, 1), np.array([-1, 1, 1, -1, 1, 1]))
    np.testing.assert_allclose(found, [np.nan, 1, 1 / 2, 1 / 2, 1.5 / 3, 2.5 / 4])


def test_detection_waits_for_the_last_error_of_each_stretch():
    probabilities = of_second(0, 1, 0, 0, 1, 1, 1, 0, 0, 0.5)
    assert detection_delays_s(probabilities, np.repeat([0, 1, 0], [4, 3, 3]), 2).tolist() == [6, 2, np.inf]


def test_without_labels_there_is_no_delay():
    with pytest.raises(Undefined, match="known attended"):
        detection_delays_s(of_second(1, 0), np.array([-1, -1]), 1)
