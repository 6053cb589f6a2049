from dataclasses import replace

import numpy as np
import pytest

import hearsim
from hearsim import AdaptiveDecoder, BackwardDecoder, Features, Signal, Trial, UnsupervisedDecoder
from hearsim.attention import Windows
from hearsim.attention.calibration import Calibration, Prior, cross_validate, nested_scores, score_in_use
from hearsim.attention.online import OnlineDecoder
from hearsim.datasets import open_dataset
from hearsim.datasets.priors import prior_for
from hearsim.datasets.trials import recorded_segments
from hearsim.metrics.unlabelled import estimated_accuracy, follows_speech

PATTERN = np.array([1, -1, 0.5, 0, 0, 0])[:, None]


def trial(seed, duration_s=60, pattern=PATTERN, drive=lambda envelope: envelope):
    rng = np.random.default_rng(seed)
    envelopes = Features().of_envelopes(Signal(rng.normal(size=(2, 32 * duration_s)), 32))
    eeg = 0.15 * pattern * np.roll(drive(envelopes.data[0]), 4) + rng.normal(size=(6, 32 * duration_s))
    return Trial(Signal(eeg, 32), envelopes, seed)


def accuracy(scores):
    return np.mean(scores[0] > scores[1])


def test_the_unsupervised_decoder_is_blind_to_the_order_of_talkers():
    trials, test = [trial(seed) for seed in range(8)], trial(9, 300)
    mixed = [
        replace(each, envelopes=each.envelopes.pick([each.stimulus % 2, 1 - each.stimulus % 2])) for each in trials
    ]
    one, other = UnsupervisedDecoder(onsets=0), UnsupervisedDecoder(onsets=0)
    one.fit(trials)
    other.fit(mixed)
    np.testing.assert_allclose(one.learned["weights"], other.learned["weights"], atol=1e-9)
    assert accuracy(other.score(test.eeg, test.envelopes, Windows(10, 10).slices(test.eeg))) > 0.9


def test_the_adaptive_decoder_follows_a_shifted_cap_on_a_recording_and_online_alike():
    decoder, test = AdaptiveDecoder(onsets=0, forgetting=0.7), trial(9, 900, PATTERN[::-1])
    decoder.fit([trial(seed) for seed in range(4)])
    windows = Windows(10, 10).slices(test.eeg)
    adapted = score_in_use(decoder, test.eeg, test.envelopes, windows)
    assert accuracy(adapted[:, -30:]) > 0.9 > 0.7 > accuracy(decoder.score(test.eeg, test.envelopes, windows))
    online = OnlineDecoder(Calibration(Features(), decoder, tuple("abcdef"), {}), Windows(10, 10), 2)
    online.eeg.extend(test.eeg.data)
    online.envelopes.extend(test.envelopes.data)
    live = np.transpose([online.score(10.25 + 10 * index) for index in range(89)])
    np.testing.assert_allclose(live, adapted[:, :89], atol=0.01)


def test_onsets_help_where_the_brain_follows_them_and_the_envelope_is_still_predicted():
    trials = [trial(seed, drive=lambda x: 3 * np.maximum(np.diff(x, prepend=0), 0)) for seed in range(6)]
    plain, onsets = (cross_validate(BackwardDecoder(onsets=each), trials) for each in (0, [0, 2]))
    assert onsets.pooled()[Windows(5, 5)][0].mean() > 1.05 * plain.pooled()[Windows(5, 5)][0].mean()
    predicted = [each.final.predict(trials[0].eeg).data[0] for each in (plain, onsets)]
    assert np.corrcoef(predicted)[0, 1] > 0.98


def test_a_trackers_calibration_does_not_depend_on_the_eeg_that_it_is_tested_on():
    trials = [trial(seed) for seed in range(4)]
    changed = [replace(trials[0], eeg=trial(7).eeg), *trials[1:]]
    before, after = (nested_scores(BackwardDecoder(), each, Windows(1, 1), None) for each in (trials, changed))
    assert before[0][0] == {0}
    np.testing.assert_allclose(before[0][1], after[0][1], atol=1e-6)
    assert not np.allclose(before[1][1], after[1][1], atol=1e-3)


def test_other_listeners_make_up_for_little_eeg_of_ones_own():
    own, others = [trial(seed, 15) for seed in range(3)], [replace(trial(seed), weight=0.5) for seed in range(3, 12)]
    alone, helped = (cross_validate(BackwardDecoder(), own, prior=each) for each in (None, Prior(others, False)))
    assert helped.pooled()[Windows(5, 5)][0].mean() > 1.2 * alone.pooled()[Windows(5, 5)][0].mean()


def test_a_prior_carries_the_listeners_own_numbers_for_shared_speech(tmp_path):
    heard = {"a": (0, 1, 2), "b": (2, 5, 0)}
    rows = [
        {"subject": who, "eeg": trial(seed + 10).eeg, "attended": trial(seed).envelopes.pick([0])}
        for who, seeds in heard.items()
        for seed in seeds
    ]
    dataset = open_dataset(rows, scratch=tmp_path)
    prior = prior_for(dataset, "a", recorded_segments(dataset, "a", Features()), Features(), "others")
    assert [each.stimulus for each in prior.trials] == [2, 3, 0]
    with pytest.raises(hearsim.HearsimError, match="needs other listeners"):
        hearsim.train(rows[:3], overrides={"aid.prior": "only"})


def test_accuracy_is_estimated_without_labels():
    scores = np.random.default_rng(0).normal([[0.5], [0.1]], 1, (2, 6000))
    shuffled = np.where(np.arange(6000) // 100 % 2, scores, scores[::-1])
    assert estimated_accuracy(shuffled, 1, 1) == pytest.approx(accuracy(scores), abs=0.03)
    assert follows_speech(shuffled, 1, 1)
    assert not follows_speech(scores - scores.mean(axis=1, keepdims=True), 1, 1)
