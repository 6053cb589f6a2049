import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import norm

from hearsim import HearsimError
from hearsim.attention import TRACKERS, track
from hearsim.attention.trackers.learned import LEARNERS
from hearsim.signals import Signal


def noisy(attended, *, lead=0.15, n_talkers=2, seed=0):
    noise = np.random.default_rng(seed).normal(0.05, 0.25, (n_talkers, len(attended)))
    return noise + lead * (np.arange(n_talkers)[:, None] == attended)


def fitted(name, scores, attended, *, rate_hz=1, **options):
    tracker = TRACKERS[name](**options)
    tracker.fit(Signal(scores, rate_hz), attended)
    return tracker


def tracked(tracker, scores):
    return track(tracker, Signal(scores, 1)).data


UNLEARNED = [name for name in TRACKERS if name not in LEARNERS]
TURNS = np.arange(600) // 60 % 2


@pytest.mark.parametrize("name", UNLEARNED)
def test_later_scores_change_no_earlier_probability(name):
    scores = noisy(TURNS)
    tracker = fitted(name, scores, TURNS)
    before, after = tracked(tracker, scores), tracked(tracker, np.hstack([scores[:, :100], scores[::-1, 100:]]))
    np.testing.assert_array_equal(after[:, :100], before[:, :100])
    assert after[0, 100] != before[0, 100]


@pytest.mark.parametrize("name", UNLEARNED)
def test_a_tracker_restored_from_what_it_learned_steps_to_the_same_result(name):
    scores = noisy(TURNS)
    scores[0, 50], scores[:, 200:230] = np.nan, np.nan
    tracker, restored = fitted(name, scores, TURNS), TRACKERS[name]()
    restored.learned = tracker.learned
    restored.reset(2)
    stepped = np.stack([restored.step(column) for column in scores.T], axis=1)
    np.testing.assert_allclose(stepped, tracked(tracker, scores), atol=1e-9)
    np.testing.assert_allclose(stepped.sum(axis=0), 1)
    np.testing.assert_allclose(stepped[:, 211:230], 0.5, atol=1e-14)


def test_a_subclass_with_its_own_step_is_stepped():
    class Stubborn(TRACKERS["gaussian"]):
        def step(self, scores):
            return np.array([1.0, 0.0])

    assert tracked(Stubborn(), noisy(TURNS))[0].all()


def test_glm_matches_a_logistic_regression_by_another_method():
    scores = noisy(TURNS) + np.array([[0.1], [0.0]])
    difference, signs = scores[0] - scores[1], 1 - 2 * TURNS
    best = scipy.optimize.minimize(
        lambda alpha: np.logaddexp(0, -signs * (alpha[0] + alpha[1] * difference)).sum(),
        [0, 1],
        method="Nelder-Mead",
        tol=1e-10,
    ).x
    assert best[0] < -0.1
    probabilities = tracked(fitted("glm", scores, TURNS), scores)
    np.testing.assert_allclose(probabilities[0], expit(best[0] + best[1] * difference), atol=1e-6)


def test_glm_finds_the_slope_of_normal_scores_among_four_talkers():
    attended = np.arange(40_000) % 4
    tracker = fitted("glm", noisy(attended, n_talkers=4), attended)
    assert tracker.learned["slope"] == pytest.approx(0.15 / 0.25**2, rel=0.05)


def drawn_from_the_state_space_model(n_steps):
    rng = np.random.default_rng(0)
    z = lfilter([1], [1, -0.995], rng.normal(0, 0.3, n_steps))  # a walk, kept from straying for good
    attended = (rng.random(n_steps) > expit(z)).astype(int)
    return z, attended, np.exp(rng.normal(-3, 0.5, (2, n_steps)) + (np.arange(2)[:, None] == attended))


def test_ssm_recovers_states_drawn_from_its_own_model():
    z, attended, scores = drawn_from_the_state_space_model(3000)
    found = tracked(fitted("ssm", scores, attended), scores)[0]
    assert np.corrcoef(found[6:], expit(z[:-6]))[0, 1] > 0.93
    assert np.abs(found[6:] - expit(z[:-6])).mean() < 0.1


def test_ssm_publishes_the_step_that_is_ahead_steps_old():
    _, attended, scores = drawn_from_the_state_space_model(3000)
    prompt, late = (tracked(fitted("ssm", scores, attended, ahead=ahead), scores)[0] for ahead in (20, 40))
    errors = [np.abs(np.roll(late, -shift) - prompt)[100:-100].mean() for shift in range(40)]
    assert np.argmin(errors) == 20


def test_ssm_of_one_step_follows_switches_by_the_scores_magnitude():
    scores = np.exp(noisy(TURNS, lead=1))
    tracker = fitted("ssm", scores, TURNS, past=0, ahead=0)
    assert np.mean(tracked(tracker, -scores).argmax(axis=0) == TURNS) > 0.7


def test_ssm_of_one_step_does_not_lock_onto_a_talker_when_windows_overlap():
    attended = np.arange(14_400) // 240 % 2
    scores = lfilter(np.ones(60) / 60, 1, 2 * noisy(attended, lead=0.04) - 0.06)
    tracker = fitted("ssm", scores, attended, rate_hz=4, past=0, ahead=0)
    assert np.mean(tracked(tracker, scores).argmax(axis=0) == attended) > 0.6


def test_ssm_names_its_limit():
    with pytest.raises(HearsimError, match="two talkers, not 3"):
        fitted("ssm", noisy(TURNS, n_talkers=3), TURNS)


def test_hmm_matches_the_forward_pass_with_a_matrix_exponential():
    scores = noisy(TURNS, n_talkers=3)
    tracker = fitted("hmm", scores, TURNS, rate_hz=0.2, switch_every_s=20)
    tracker.learned["redundancy"] = 1
    transition = scipy.linalg.expm(5 / 20 * (np.full((3, 3), 0.5) - 1.5 * np.eye(3)))
    attended, ignored = map(norm, tracker.learned["means"], tracker.learned["spreads"])
    belief = np.full(3, 1 / 3)
    for ratios, found in zip((attended.pdf(scores) / ignored.pdf(scores)).T, tracked(tracker, scores).T, strict=True):
        belief = transition @ belief * ratios
        np.testing.assert_allclose(found, belief := belief / belief.sum())


@pytest.mark.parametrize("overlap", [1, 20])
def test_hmm_is_no_surer_than_it_is_right_when_windows_overlap(overlap):
    attended = np.arange(120_000) // 1200 % 2
    scores = lfilter(np.ones(overlap) / overlap, 1, noisy(attended, lead=0.025))
    tracker = fitted("hmm", scores, attended, rate_hz=20)
    probabilities = tracked(tracker, scores)
    assert tracker.learned["redundancy"] == pytest.approx(overlap, rel=0.15)
    assert probabilities.max(axis=0).mean() == pytest.approx(
        np.mean(probabilities.argmax(axis=0) == attended), abs=0.05
    )
