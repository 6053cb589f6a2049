import numpy as np
import pytest

from hearsim.errors import HearsimError
from hearsim.metrics import Undefined
from hearsim.metrics.demixing import assign_streams, best_envelopes, delta_r_hl
from hearsim.signals import Signal

# Uncorrelated and of equal variance: a mixture with weights w correlates with talker k by w[k] / |w|.
THREE = Signal(1 + np.sin(2 * np.pi * np.outer([1, 2, 3], np.arange(200)) / 40), 40)
TWO = THREE.pick([0, 1])


def mixed(weights):
    return Signal(np.array(weights) @ THREE.data[: len(weights[0])], 40)


def test_delta_r_hl_is_one_when_demixed_and_zero_when_all_are_alike():
    assert delta_r_hl(mixed([[0, 7], [2, 0]]), TWO) == pytest.approx(1)
    assert delta_r_hl(THREE, THREE) == pytest.approx(1)
    assert delta_r_hl(mixed([[1, 2], [2, 4]]), TWO) == pytest.approx(0, abs=1e-12)


def test_delta_r_hl_spans_the_best_and_the_worst_microphone():
    mics = mixed([[1, 1], [3, 4], [12, 5]])
    assert delta_r_hl(mics, TWO) == pytest.approx(((12 / 13 - 3 / 5) + (4 / 5 - 5 / 13)) / 2)
    assert best_envelopes(mics, TWO) == [2, 1]


def test_streams_are_listed_by_talker():
    assert assign_streams(THREE.pick([1, 2, 0]), THREE) == [2, 0, 1]
    assert assign_streams(THREE.pick([2, 1, 0]), TWO) == [2, 1]


def test_two_talkers_may_share_an_envelope_but_not_a_stream():
    streams = mixed([[5, 4, 0], [2, 0, 3]])
    assert best_envelopes(streams, TWO) == [0, 0]
    assert assign_streams(streams, TWO) == [1, 0]


def test_a_silent_stream_goes_to_the_talker_who_is_left_over():
    assert assign_streams(mixed([[0, 0], [1, 0]]), TWO) == [1, 0]


@pytest.mark.parametrize(
    ("metric", "envelopes", "talkers", "reason"),
    [
        (assign_streams, TWO, THREE, "only 2"),
        (delta_r_hl, TWO.pick([0]), TWO, "only one"),
        (delta_r_hl, TWO, mixed([[1, 0], [0, 0]]), "never changes"),
        (delta_r_hl, TWO.between(0, 0.05), TWO, "too short"),
        (best_envelopes, mixed([[np.nan, 1], [1, 0]]), TWO, "NaN"),
    ],
)
def test_what_cannot_be_computed_says_why(metric, envelopes, talkers, reason):
    with pytest.raises(Undefined, match=reason):
        metric(envelopes, talkers)


def test_different_rates_are_refused():
    with pytest.raises(HearsimError, match="20 and 40 Hz"):
        delta_r_hl(Signal(TWO.data, 20), TWO)
