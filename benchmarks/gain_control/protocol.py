"""Running a tracker and a controller on one listener's scores, with artificial switches and cross-validation.

Scores have the shape (n_talkers, n_windows), in time order, with the attended talker first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.signal

from hearsim import Signal
from hearsim.metrics.steering import switch_times_s
from hearsim.signals import Array
from hearsim.study import Aid, with_switches

N_FOLDS = 3


@dataclass(frozen=True)
class Run:
    """One held-out stretch, steered from the initial state with talkers of equal and steady power."""

    attended: Array
    probabilities: Array
    gains_db: Array

    def of_attended(self, values: Array) -> Array:
        return values[self.attended, np.arange(len(self.attended))]


def aid_with(tracker: Any, controller: Any, window_s: float = 1.0) -> Aid:
    return Aid.model_validate({"tracker": tracker, "controller": controller, "window_s": window_s})


def held_out_runs(
    aid: Aid, scores: Array, switch_every_s: Sequence[float | None], *, average: int = 1
) -> list[list[Run]]:
    """For each rate of switching, a run per fold. None is the steady state, without switches.

    `average` takes the mean of that many scores, which stands in for a longer window with the same step.
    """
    runs: list[list[Run]] = [[] for _ in switch_every_s]
    for calibration_scores, held_out in _folds(scores):
        steerer = aid.steerer(_averaged(calibration_scores, average), len(scores))
        steady = Signal(held_out, 1 / aid.windows.step_s)
        for of_rate, every_s in zip(runs, switch_every_s, strict=True):
            switched, attended = with_switches(steady, every_s or steady.duration_s)
            decisions = steerer.run(_averaged(switched.data, average))
            of_rate.append(Run(attended, decisions.probabilities, decisions.gains_db))
    return runs


def median_time_s(runs: Sequence[Run], reached: Sequence[Array], step_s: float) -> float:
    """From a switch to where `reached` holds. Switches that never get there count as infinitely slow."""
    times_s = [switch_times_s(hits, run.attended, step_s) for run, hits in zip(runs, reached, strict=True)]
    return float(np.median(np.concatenate(times_s)))


def _averaged(scores: Array, n_windows: int) -> Array:
    return scipy.signal.lfilter(np.ones(n_windows), n_windows, scores) if n_windows > 1 else scores


def _folds(scores: Array) -> Iterator[tuple[Array, Array]]:
    for windows in np.array_split(np.arange(scores.shape[1]), N_FOLDS):
        yield np.delete(scores, windows, axis=1), scores[:, windows]
