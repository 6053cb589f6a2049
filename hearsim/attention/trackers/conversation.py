"""Which conversation is attended, from the head, the wearer's answers and the EEG.

The hidden state is the attended stream and a slow mode: attention either follows the cues, or is free of them. The
cues only set each mode's prior, so a head that is held still does not grow surer with time. EEG is the only
observation, and where it keeps contradicting the cues, the free mode takes over.

With no EEG, a voice that is neither faced nor answered is probably not attended even if it is the only one. An empty
stream then stands for the partner who has yet to speak.
"""

import numpy as np

from hearsim._core.settings import Positive
from hearsim.attention.trackers.base import MAX_GAP_S, softmax
from hearsim.attention.trackers.gaussian import evidence
from hearsim.attention.trackers.hmm import LEAST_DOUBT, RELEARNING_S, fit_scores
from hearsim.signals import TINY, Array, Signal

# Assumptions, which were not fitted to any listener.
MODES, MODE_S = np.array([0.9, 0.1]), 180.0  # the shares of time in which attention follows the cues and is free
FACED, ANSWERED = 5.0, 3.0  # the most that each cue adds to a conversation's log odds
FLATNESS = 3  # a head turns only part of the way, so all conversations that are roughly ahead are about as likely
AWAITED = np.exp(1.3)  # the odds of somebody ahead against a voice behind, which then loses 9 dB, as to a cardioid


class ConversationTracker:
    """With no EEG it gives the cues' prior, and with no cues it is a plain hidden Markov chain.

    Parameters
    ----------
    switch_every_s
        The expected time between those switches of attention that the cues do not show.
    """

    def __init__(self, *, switch_every_s: Positive = 60.0) -> None:
        self._switch_every_s = switch_every_s
        self.learned: dict[str, Array] = {}

    def fit(self, scores: Signal, attended: Array) -> None:
        self.learned = fit_scores(scores, attended)

    def reset(self, n_talkers: int) -> None:
        self._priors = np.full((len(MODES), n_talkers), 1 / n_talkers)
        self._doubt, self._n_missing = float(self.learned.get("doubt", LEAST_DOUBT)), 0
        self._joint, self._without_eeg = MODES[:, None] * self._priors, self._priors[0]

    def forget_talkers(self) -> None:
        """The modes keep their weights."""
        self._joint = self._joint.sum(axis=1, keepdims=True) * self._priors

    def cue(self, presence: Array, facing: Array, answers: Array) -> None:
        """Move as little probability between the streams as takes each mode's old prior to its new one."""
        present = _flattened(presence)
        present = present if present.any() else np.ones(len(present))
        faced = _flattened(facing / np.maximum(presence, TINY))
        # A voice that is hardly there yet is spared if it is faced, but cannot turn an established one down.
        counted = np.minimum(faced, np.max(presence * faced))
        log_odds = FACED * counted + ANSWERED * np.tanh(np.maximum(answers, 0) / ANSWERED)
        priors = present * np.array([softmax(log_odds), np.ones(len(present))])
        priors /= priors.sum(axis=1, keepdims=True)
        staying = self._joint * np.minimum(priors, self._priors) / np.maximum(self._priors, TINY)
        risen = np.maximum(priors - self._priors, 0)
        moving = (self._joint - staying).sum(axis=1, keepdims=True)
        self._joint, self._priors = staying + moving * risen / (risen.sum(axis=1, keepdims=True) + TINY), priors
        self._without_eeg = _with_the_awaited(MODES @ priors, present / present.max(), faced, log_odds)

    def step(self, scores: Array) -> Array:
        if not self.learned:
            return self._without_eeg
        is_present, prior = self._priors[1] > 0, MODES @ self._priors
        scores, step_s = np.where(is_present, scores, 0), float(self.learned["step_s"])
        self._n_missing = 0 if np.isfinite(scores).all() else self._n_missing + 1
        self._predict(step_s if self._n_missing * step_s <= MAX_GAP_S else np.inf)
        ratios = np.where(is_present, evidence(scores[:, None], self.learned)[:, 0], -np.inf)
        likelihoods = np.maximum(softmax(ratios / self.learned["redundancy"]), TINY)
        self._joint *= likelihoods
        # As in `hmm`, the scores may be mere noise, and the weight of that follows how well it predicts them.
        as_noise, as_attention = self._doubt * likelihoods[is_present].mean(), (1 - self._doubt) * self._joint.sum()
        self._joint /= self._joint.sum()
        doubt = as_noise / (as_noise + as_attention)
        self._doubt = doubt + min(step_s / RELEARNING_S, 1) * (float(self.learned["doubt"]) - doubt)
        return doubt * prior + (1 - doubt) * self._joint.sum(axis=0)

    def _predict(self, elapsed_s: float) -> None:
        """A switch draws the stream anew from its mode's prior, and so changes it about every other time."""
        self._joint -= np.expm1(-2 * elapsed_s / self._switch_every_s) * (
            self._joint.sum(axis=1, keepdims=True) * self._priors - self._joint
        )
        self._joint -= np.expm1(-elapsed_s / MODE_S) * (MODES[:, None] * self._priors - self._joint)


def _with_the_awaited(prior: Array, present: Array, faced: Array, log_odds: Array) -> Array:
    """Where no voice is as likely as somebody ahead, a faint one there gets those odds, and so does an empty stream."""
    lead = AWAITED / np.max(present * np.exp(log_odds))
    if lead <= 1 or not faced.any():
        return prior
    is_next = (present == 0) & (np.cumsum(present == 0) == 1)
    odds = np.maximum(prior, prior.max() * lead * np.where(is_next, 1, faced))
    return odds / odds.sum()


def _flattened(shares: Array) -> Array:
    return 1 - (1 - np.clip(shares, 0, 1)) ** FLATNESS
