"""The preset's tracker and controller, on planted cues and scores."""

import numpy as np
import pytest

from hearsim import HearsimError, HmmTracker, Steerer
from hearsim.aid import Aid
from hearsim.gain import CONTROLLERS

AID = Aid.model_validate("conversation")
CALIBRATION = np.random.default_rng(0).normal([[0.1], [0.0]], 0.2, (2, 1800))


def cues(n_windows, presence=(1, 1, 0), facing=(0, 0, 0), answers=(0, 0, 0)):
    return np.tile(np.array([presence, facing, answers], float), (n_windows, 1, 1))


def steered(*stretches, scores=None):
    every = np.concatenate(stretches)
    if scores is None:
        return AID.steerer(None, 3).run(np.full((3, len(every)), np.nan), cues=every)
    return AID.steerer(CALIBRATION, 3).run(scores, cues=every)


def scores_for(stream, n_windows, seed=0, lead=0.1):
    return np.random.default_rng(seed).normal(lead * np.eye(3)[:, [stream]], 0.2, (3, n_windows))


def test_a_conversation_that_is_not_faced_goes_down_but_the_cue_does_not_add_up():
    decisions = steered(cues(300, facing=(0.8, 0.05, 0)))
    assert not decisions.gains_db[[0, 2]].any()
    assert decisions.gains_db[1, 2:].max() <= -15
    np.testing.assert_allclose(decisions.probabilities[:, -1], decisions.probabilities[:, 0])
    assert not decisions.probabilities[2].any()


def test_partners_in_two_streams_are_not_cut_while_the_head_is_on_its_way():
    assert not steered(cues(5, facing=(0.85, 0.5, 0)), cues(5, facing=(0.5, 0.85, 0))).gains_db.any()


@pytest.mark.parametrize("presence", [0, 0.1, 0.3])
def test_a_lone_conversation_behind_is_not_cut_for_a_stray_voice_ahead(presence):
    assert not steered(cues(9, (1, presence, 0), (0.1, presence, 0))).gains_db[0].any()


def test_without_eeg_a_voice_behind_is_turned_down_before_anybody_ahead_has_spoken():
    alone, joined = cues(5, (1, 0, 0), (0.002, 0, 0)), cues(5, (1, 0.15, 0), (0.002, 0.14, 0))
    gains_db = steered(alone, joined).gains_db
    assert gains_db[0, 2:] == pytest.approx(-9, abs=1)
    assert not gains_db[1:].any()


def test_but_not_if_it_is_answered_or_the_head_is_no_evidence_or_there_is_eeg():
    assert not steered(cues(5, (1, 0, 0), (0.002, 0, 0), (2, 0, 0))).gains_db.any()
    assert not steered(cues(5, (1, 0, 0))).gains_db.any()
    assert not steered(cues(5, (1, 0, 0), (0.002, 0, 0)), scores=scores_for(0, 5)).gains_db.any()


def test_a_newcomer_starts_open_and_is_back_two_decisions_after_being_faced():
    alone, ignored, faced = cues(9, (1, 0, 0), (1, 0, 0)), cues(9, facing=(1, 0, 0)), cues(9, facing=(0, 1, 0))
    gains_db = steered(alone, ignored, faced).gains_db[1]
    assert (gains_db[8], gains_db[17], gains_db[19]) == (0, -15, 0)
    assert not steered(alone, cues(9, (1, 0.3, 0), (1, 0.3, 0))).gains_db.any()


def test_answers_choose_between_conversations_that_are_faced_alike():
    gains_db = steered(cues(9, facing=(0.7, 0.7, 0), answers=(-4, 6, 0))).gains_db[:, -1]
    assert gains_db[0] <= -15
    assert gains_db[1] == 0


def test_eeg_that_persists_overrules_the_head_and_noise_does_not():
    facing_first = cues(400, facing=(0.9, 0.05, 0))
    for lead, wanted in ((0.1, 1), (0.0, 0)):
        runs = [steered(facing_first, scores=scores_for(1, 400, seed, lead)) for seed in range(4)]
        assert np.mean([run.probabilities[:, 100:].argmax(axis=0) == wanted for run in runs]) > 0.85


def test_a_turn_of_the_head_is_followed_at_once_however_long_the_eeg_agreed():
    scores = np.hstack([scores_for(0, 200), np.zeros((3, 1))])
    decisions = steered(cues(200, facing=(1, 0, 0)), cues(1, facing=(0, 1, 0)), scores=scores)
    assert decisions.probabilities[1, -1] > 0.8


def test_lost_eeg_leaves_the_cues_and_an_empty_streams_score_counts_for_nothing():
    scores, every = scores_for(1, 100), cues(100, facing=(0.9, 0.05, 0))
    scores[:, 90:] = np.nan
    probabilities = steered(every, scores=scores).probabilities
    np.testing.assert_allclose(probabilities[:, -1], steered(every).probabilities[:, -1])
    scores[2] = np.nan
    np.testing.assert_array_equal(steered(every, scores=scores).probabilities, probabilities)


@pytest.mark.parametrize("controller", [name for name in CONTROLLERS if name not in ("none", "markov")])
def test_any_controller_works_without_calibration(controller):
    steerer = Aid.model_validate({"preset": "conversation", "controller": controller}).steerer(None, 3)
    gains_db = steerer.run(np.full((3, 30), np.nan), cues=cues(30, facing=(0, 1, 0))).gains_db[:, -1]
    assert gains_db[1] > gains_db[0] + 3


def test_bad_input():
    with pytest.raises(HearsimError, match="HmmTracker takes no cues"):
        Steerer(HmmTracker(), AID.controller.build(), None)
    with pytest.raises(HearsimError, match=r"shape \(5, 3, 3\)"):
        AID.steerer(None, 3).run(np.zeros((3, 5)), cues=cues(4))
