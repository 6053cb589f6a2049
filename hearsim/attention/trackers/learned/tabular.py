"""The tracker `ql`."""

import numpy as np

from hearsim.attention.trackers.learned.base import LearnedTracker
from hearsim.attention.trackers.learned.q_learning import Transitions, iterate_values, update_values
from hearsim.attention.trackers.learned.rewards import DISCOUNT, probabilities_of, rewards
from hearsim.attention.trackers.learned.state import BELIEF, NEWEST
from hearsim.errors import HearsimError
from hearsim.signals import Array

N_ITERATIONS = 50  # table 1
N_LEVELS = 8
FEEDBACK_RATE = 0.5


class QlTracker(LearnedTracker):
    """Q-learning with a table. It has table 1's settings under either name.

    Talkers are ranked by their belief, and an action chooses a rank. A row of the table stands for a level of the
    leader's belief, and for whether the newest window agrees.
    """

    def _train(self, states: Array, attended: Array, rng: np.random.Generator) -> dict[str, Array]:
        n_talkers = states.shape[1]
        edges = np.quantile(states[..., BELIEF].max(axis=1), np.arange(1, N_LEVELS) / N_LEVELS)
        rows, ranks = _discretised(states, edges)
        earned = rewards(ranks[np.arange(len(ranks)), attended], n_talkers)
        experience = Transitions(rows[:-1, None], np.arange(n_talkers), earned[:-1], rows[1:, None])
        trusting = rewards(np.zeros(2 * N_LEVELS, int), n_talkers)  # a row that never occurs follows the leader
        table = iterate_values(trusting, experience, discount=DISCOUNT, n_iterations=N_ITERATIONS)
        return {"edges": edges, "table": table}

    def _start(self, n_talkers: int) -> None:
        if (n_fitted := self.learned["table"].shape[1]) != n_talkers:
            raise HearsimError(f"The tracker ql was fitted to {n_fitted} talkers, not {n_talkers}. Fit it again.")
        # A copy for each leader, so that feedback can favour one talker, as it can in the paper.
        self._table = np.tile(self.learned["table"], (n_talkers, 1))

    def _decide(self, states: Array) -> Array:
        rows, ranks = self._located(states)
        self._last = rows[-1], ranks[-1]
        return probabilities_of(self._table[rows[:, None], ranks])

    def _learn(self, attended: int, following: Array) -> None:
        row, ranks = self._last
        step = Transitions(row, ranks, rewards(np.array(attended), len(ranks)), self._located(following[None])[0])
        update_values(self._table, step, discount=DISCOUNT, rate=FEEDBACK_RATE)

    def _located(self, states: Array) -> tuple[Array, Array]:
        rows, ranks = _discretised(states, self.learned["edges"])
        return rows + len(self.learned["table"]) * ranks.argmin(axis=1), ranks


def _discretised(states: Array, edges: Array) -> tuple[Array, Array]:
    """Each window's row of the table, and each talker's rank in it."""
    order = np.argsort(-states[..., BELIEF], axis=1, kind="stable")
    leader = states[np.arange(len(states)), order[:, 0]]
    agrees = leader[:, NEWEST] == states[..., NEWEST].max(axis=1)
    return 2 * np.searchsorted(edges, leader[:, BELIEF]) + agrees, order.argsort(axis=1)
