"""The trackers that are compared, under either protocol."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hearsim import Signal, Tracker
from hearsim.attention import TRACKERS
from hearsim.attention.trackers.learned import LEARNERS
from hearsim.signals import Array
from hearsim.study import SWITCH_EVERY_S, with_switches

SINGLE, HMM, REPEAT = "single window", "hmm", "repeat the last label"
BLIND, FED = "no labels", "labels fed back"
EEG, NOISE = "EEG", "noise"


class Stateless:
    """Decides for the highest score."""

    def fit(self, scores: Signal, attended: Array) -> None:
        pass

    def reset(self, n_talkers: int) -> None:
        pass

    def step(self, scores: Array) -> Array:
        highest = scores == scores.max()
        return highest / highest.sum()


class Repeater:
    """Ignores the scores. It shows what the paper's protocol gives away."""

    feedback = True

    def fit(self, scores: Signal, attended: Array) -> None:
        pass

    def reset(self, n_talkers: int) -> None:
        self._probabilities = np.full(n_talkers, 1 / n_talkers)

    def step(self, scores: Array) -> Array:
        return self._probabilities

    def tell(self, attended: int) -> None:
        self._probabilities = np.eye(len(self._probabilities))[attended]


def calibrated(name: str, calibration_scores: Array, **options: Any) -> Tracker:
    """Fitted as the aid fits it, to scores of 1 s with the attended talker first."""
    tracker = TRACKERS[name](**options)
    tracker.fit(*with_switches(Signal(calibration_scores, 1), SWITCH_EVERY_S))
    return tracker


def contestants(calibration_scores: Array) -> Iterator[tuple[str, str, Tracker]]:
    """Each one's name and protocol. A learner starts from the same training under both."""
    yield SINGLE, BLIND, Stateless()
    yield HMM, BLIND, calibrated(HMM, calibration_scores)
    for name, kind in LEARNERS.items():
        blind: Any = calibrated(name, calibration_scores)
        fed = kind(feedback=True)
        fed.learned = blind.learned
        yield name, BLIND, blind
        yield name, FED, fed
    yield REPEAT, FED, Repeater()
