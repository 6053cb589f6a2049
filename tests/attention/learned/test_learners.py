import subprocess
import sys
from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from hearsim import HearsimError
from hearsim.aid import Aid
from hearsim.aid.steering import MIN_CALIBRATION_WINDOWS
from hearsim.attention import TRACKERS, track
from hearsim.attention.trackers.feedback import track_with_labels
from hearsim.attention.trackers.learned import LEARNERS
from hearsim.attention.trackers.learned.network import Network
from hearsim.attention.trackers.learned.state import N_FEATURES
from hearsim.attention.trackers.learned.training import Recipe, train
from hearsim.io.archives import read_archive, write_archive
from hearsim.metrics.decoding import decoding_accuracy
from hearsim.signals import Signal

each_learner = pytest.mark.parametrize("name", LEARNERS)


def draw(n_windows, *, lead=0.1, n_talkers=2, seed=0, every=100):
    rng = np.random.default_rng(seed)
    attended = np.cumsum(rng.random(n_windows) < 1 / every) % n_talkers
    scores = rng.normal(0, 0.3, (n_talkers, n_windows)) + lead * (np.arange(n_talkers)[:, None] == attended)
    return Signal(scores, 1), attended


def needs(name):
    if name in LEARNERS and name != "ql":
        pytest.importorskip("torch")


@cache
def fitted(name, lead=0.1, n_talkers=2, **options):
    needs(name)
    tracker = TRACKERS[name](**options)
    tracker.fit(*draw(2000, lead=lead, n_talkers=n_talkers))
    return tracker


def with_feedback(name, lead=0.1):
    learned = fitted(name, lead).learned
    tracker = TRACKERS[name](feedback=True)
    tracker.learned = deepcopy(learned)
    return tracker


@each_learner
@pytest.mark.parametrize("n_talkers", [2, 3])
def test_a_learner_comes_near_the_optimal_filter_and_is_as_sure_as_it_is_right(name, n_talkers):
    scores, attended = draw(10_000, n_talkers=n_talkers, seed=1, every=60)
    found, optimal = (track(fitted(each, 0.1, n_talkers), scores).data for each in (name, "hmm"))
    accuracy = decoding_accuracy(found, attended)
    assert accuracy > decoding_accuracy(optimal, attended) - 0.015
    assert found.max(axis=0).mean() == pytest.approx(accuracy, abs=0.05)


@each_learner
def test_noise_is_at_chance_without_feedback_and_far_above_it_with_feedback(name):
    scores, attended = draw(20_000, lead=0, seed=1, every=20)
    assert decoding_accuracy(track(fitted(name, 0), scores).data, attended) == pytest.approx(0.5, abs=0.03)
    trial, constant = scores.between(0, 120), np.ones(120, int)
    assert decoding_accuracy(track_with_labels(with_feedback(name, 0), trial, constant).data, constant) > 0.75


@each_learner
def test_a_label_reaches_only_later_decisions_and_is_forgotten_at_a_reset(name):
    tracker, (scores, _) = with_feedback(name), draw(60, seed=1)
    labels = np.zeros(60, int), (np.arange(60) >= 30).astype(int)
    one, other = (track_with_labels(tracker, scores, each).data for each in labels)
    np.testing.assert_array_equal(one[:, :31], other[:, :31])
    assert other[1, 31:].mean() > one[1, 31:].mean() + 0.1


@each_learner
def test_later_scores_change_no_earlier_probability(name):
    scores, _ = draw(200, seed=1)
    changed = scores.with_data(np.hstack([scores.data[:, :100], scores.data[::-1, 100:]]))
    before, after = (track(fitted(name), each).data for each in (scores, changed))
    np.testing.assert_array_equal(after[:, :100], before[:, :100])
    assert after[0, 100] != before[0, 100]


@each_learner
def test_a_saved_learner_steps_to_the_same_result_without_pytorch(name, tmp_path, monkeypatch):
    scores, _ = draw(300, seed=1)
    scores.data[0, 50], scores.data[:, 200:230] = np.nan, np.nan
    write_archive(tmp_path / "tracker.npz", "tracker", 1, {}, fitted(name).learned)
    restored = TRACKERS[name]()
    restored.learned = read_archive(tmp_path / "tracker.npz", "tracker", 1)[1]
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "torch", None)
        restored.reset(2)
        stepped = np.stack([restored.step(column) for column in scores.data.T], axis=1)
    np.testing.assert_allclose(stepped, track(fitted(name), scores).data, atol=1e-9)
    np.testing.assert_allclose(stepped.sum(axis=0), 1)
    assert (stepped[:, 211:230] == 0.5).all()


@pytest.mark.parametrize("name", ["ql", "dql-rnn"])
def test_the_seed_alone_decides_the_result(name):
    scores, _ = draw(100, seed=1)
    first, again, other = (track(fitted(name, **seed), scores).data for seed in ({}, {"seed": 0}, {"seed": 1}))
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()


def test_training_works_in_any_mode_of_pytorch_and_leaves_its_state_alone():
    torch = pytest.importorskip("torch")
    state, n_threads, tracker = torch.get_rng_state(), torch.get_num_threads(), TRACKERS["rnn"]()
    with torch.inference_mode():
        tracker.fit(*draw(2000))
    np.testing.assert_equal(tracker.learned, fitted("rnn").learned)
    assert torch.equal(state, torch.get_rng_state())
    assert torch.get_num_threads() == n_threads


@each_learner
def test_the_ideal_listener_is_followed_at_once(name):
    needs(name)
    steerer = Aid.model_validate({"tracker": name}).steerer(np.tile([[1.0], [0.0]], MIN_CALIBRATION_WINDOWS), 3)
    scores = np.eye(3)[:, np.repeat(range(3), 20)]
    np.testing.assert_allclose(steerer.run(scores).probabilities, scores, atol=0.1)


def test_the_papers_sizes_train():
    scores, attended = draw(3000, seed=1)
    tracker = fitted("dql-dnn", settings="paper")
    assert tracker.learned["network.input_2"].shape == (100, 100)
    assert decoding_accuracy(track(tracker, scores).data, attended) > decoding_accuracy(scores.data, attended) + 0.1


def hinted(n_windows, rng):
    """States that name the attended one of two talkers, who is drawn anew for each window."""
    attended = rng.integers(2, size=n_windows)
    return np.eye(2)[attended][..., None] * np.ones(N_FEATURES), attended


def test_a_deep_agent_learns_the_values_of_a_game_that_it_can_always_win():
    pytest.importorskip("torch")
    rng, network = np.random.default_rng(0), Network("values", recurrent=False, n_layers=1, n_units=8)
    states, attended = hinted(1000, rng)
    weights = train(Recipe(network, n_back=1, batch_size=32, n_updates=600, rate=0.03), states, attended, rng)
    values, _ = network.forward(weights, states, network.at_rest(2))
    np.testing.assert_allclose(values, np.where(np.eye(2)[attended], 1, -1) + 0.9 / (1 - 0.9), atol=0.1)


def test_a_recurrent_network_learns_to_remember():
    pytest.importorskip("torch")
    rng, network = np.random.default_rng(0), Network("log_odds", recurrent=True, n_layers=1, n_units=8)
    states, hints = hinted(1000, rng)
    weights = train(Recipe(network, n_back=3, batch_size=32, n_updates=200, rate=0.03), states, np.roll(hints, 1), rng)
    log_odds, _ = network.forward(weights, states, network.at_rest(2))
    assert (log_odds.argmax(axis=1)[1:] == hints[:-1]).all()


def test_pytorch_is_not_imported_before_a_network_is_trained():
    pytest.importorskip("torch")
    script = "import sys; from hearsim.attention import TRACKERS; TRACKERS['rnn'](); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_misuse_is_named():
    with pytest.raises(HearsimError, match="fitted to 2 talkers, not 3"):
        fitted("ql").reset(3)
    with pytest.raises(HearsimError, match="only with `feedback: true`"):
        fitted("ql").tell(0)
    with pytest.raises(HearsimError, match="needs labelled windows"):
        TRACKERS["ql"]().fit(draw(10)[0], np.full(10, -1))
