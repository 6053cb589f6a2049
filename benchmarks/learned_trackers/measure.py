"""One listener's runs. Scores have the shape (2, n_windows), in windows of 1 s, with the attended talker first."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from benchmarks.learned_trackers.contestants import BLIND, EEG, FED, HMM, NOISE, REPEAT, calibrated, contestants
from hearsim import Signal, Tracker, decoding_accuracy
from hearsim.attention.trackers.feedback import track_with_labels
from hearsim.attention.trackers.learned import LEARNERS
from hearsim.metrics.controls import noise_like
from hearsim.metrics.sequential import cumulative_accuracy, detection_delays_s
from hearsim.signals import Array
from hearsim.study import Row

TRIAL_S = 60
N_FED_TRIALS = 2
"""In each half of a listener's scores. Feedback is slow, and 16 listeners then give 64 trials to the paper's 60."""

MEAN_STRETCH_S = 120
SEGMENTS_S = (5, 10, 15, 30)  # table 4
SWITCHERS = (HMM, "dql-rnn", REPEAT)
STEADY, IRREGULAR, OPPOSITE, RANDOM = "steady", "irregular", "opposite labels", "random labels"


class Condition(NamedTuple):
    """`task` is one of the four above, or the length of table 4's segments."""

    task: str
    tracker: str
    protocol: str = BLIND
    signal: str = EEG


class Run(NamedTuple):
    """`trial` counts from the start of the held-out half, and `label` is that of its first window."""

    subject: str
    trial: int
    label: int
    curve: Array
    delays_s: Array

    @property
    def accuracy(self) -> float:
        return float(self.curve[-1])


Runs: TypeAlias = dict[Condition, list[Run]]


def measure(subject: str, recorded: Array) -> Runs:
    """Every contestant is trained on one half and scored on the other, and then the reverse."""
    runs: Runs = defaultdict(list)
    noise = noise_like(recorded, np.random.default_rng([1, int(subject)]))
    for signal, scores in ((EEG, recorded), (NOISE, noise)):
        for half, (calibration_scores, held_out, switching) in enumerate(_halves(subject, scores)):
            for name, protocol, tracker in contestants(calibration_scores):
                if protocol == BLIND:
                    run = _run(subject, 0, tracker, _placed(held_out, switching), switching)
                    runs[Condition(IRREGULAR, name, protocol, signal)].append(run)
                n_trials = held_out.shape[1] // TRIAL_S if protocol == BLIND else N_FED_TRIALS
                for trial in range(n_trials):
                    part = held_out[:, trial * TRIAL_S : (trial + 1) * TRIAL_S]
                    rng = np.random.default_rng([2, int(subject), half, trial])
                    for task, attended, labels in _tasks(name, protocol, signal, trial, rng):
                        run = _run(subject, trial, tracker, _placed(part, attended), labels)
                        runs[Condition(task, name, protocol, signal)].append(run)
    return runs


def settings_rows(subject: str, scores: Array) -> Iterator[Row]:
    """Table 1's sizes beside the defaults, on the irregular switches of `measure`."""
    for name in LEARNERS:
        for half, (calibration_scores, held_out, attended) in enumerate(_halves(subject, scores)):
            tracker = calibrated(name, calibration_scores, settings="paper")
            probabilities = track_with_labels(tracker, _placed(held_out, attended), attended).data
            accuracy = decoding_accuracy(probabilities, attended)
            yield {"subject": subject, "tracker": name, "half": half, "accuracy": accuracy}


def training_rows(scores: Array) -> Iterator[Row]:
    """The processor time to train on an hour of scores, of all threads together."""
    hour = scores[:, np.arange(3600) % scores.shape[1]]
    for name in LEARNERS:
        for settings in ("tuned", "paper"):
            started_s = time.process_time()
            calibrated(name, hour, settings=settings)
            yield {"tracker": name, "settings": settings, "cpu_s": time.process_time() - started_s}


def _halves(subject: str, scores: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Examples, held-out scores, and labels for these that switch at random times."""
    halves, rng = np.array_split(scores, 2, axis=1), np.random.default_rng([0, int(subject)])
    for calibration_scores, held_out in (halves, halves[::-1]):
        yield calibration_scores, held_out, np.cumsum(rng.random(held_out.shape[1]) < 1 / MEAN_STRETCH_S) % 2


def _tasks(
    name: str, protocol: str, signal: str, trial: int, rng: np.random.Generator
) -> Iterator[tuple[str, Array, Array]]:
    """Who is attended in each window of a trial, and the labels that the tracker is scored on."""
    steady = np.full(TRIAL_S, trial % 2)
    yield STEADY, steady, steady
    if name in SWITCHERS:
        for segment_s in SEGMENTS_S:
            alternating = (steady + np.arange(TRIAL_S) // segment_s) % 2
            yield str(segment_s), alternating, alternating
    if signal == EEG and trial < N_FED_TRIALS:
        # Trials do not depend on each other, so with both labels run once, any permutation is a look-up.
        yield OPPOSITE, steady, 1 - steady
        if protocol == FED:
            yield RANDOM, steady, rng.integers(2, size=TRIAL_S)


def _placed(scores: Array, attended: Array) -> Signal:
    return Signal(np.where(attended == 0, scores, scores[::-1]), 1)


def _run(subject: str, trial: int, tracker: Tracker, scores: Signal, labels: Array) -> Run:
    probabilities = track_with_labels(tracker, scores, labels).data
    curve, delays_s = cumulative_accuracy(probabilities, labels), detection_delays_s(probabilities, labels, 1.0)
    return Run(subject, trial, int(labels[0]), curve, delays_s)
