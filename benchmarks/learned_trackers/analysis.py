"""From runs to the study's tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.learned_trackers.measure import N_FED_TRIALS, OPPOSITE, STEADY, Condition, Run, Runs
from benchmarks.rank_tests import bootstrap_interval
from hearsim.metrics.controls import PermutationTest, permutation_test
from hearsim.signals import Array
from hearsim.study import Row

N_PERMUTATIONS = 100  # as in fig. 5


def by_listener(runs: Sequence[Run]) -> Array:
    """Each listener's mean accuracy."""
    subjects = dict.fromkeys(run.subject for run in runs)
    return np.array([np.mean([run.accuracy for run in runs if run.subject == each]) for each in subjects])


def result_rows(runs: Runs) -> Iterator[Row]:
    """The mean accuracy with its 95% interval over listeners, and the median delay, which may be infinite."""
    for condition, each in runs.items():
        mean, low, high = bootstrap_interval(by_listener(each), np.random.default_rng(0))
        delays_s = np.concatenate([run.delays_s for run in each])
        yield condition._asdict() | {
            "n_runs": len(each),
            "accuracy": mean,
            "low": low,
            "high": high,
            "delay_s": float(np.median(delays_s)),
            "never_stable": float(np.isinf(delays_s).mean()),
        }


def listener_rows(runs: Runs) -> Iterator[Row]:
    for condition, each in runs.items():
        for subject, accuracy in zip(dict.fromkeys(run.subject for run in each), by_listener(each), strict=True):
            yield condition._asdict() | {"subject": subject, "accuracy": float(accuracy)}


def curve_rows(runs: Runs) -> Iterator[Row]:
    """Fig. 6: the mean cumulative accuracy in trials without a switch."""
    for condition, each in runs.items():
        if condition.task == STEADY:
            for time_s, accuracy in enumerate(np.mean([run.curve for run in each], axis=0), 1):
                yield condition._asdict() | {"time_s": time_s, "accuracy": float(accuracy)}


def permutation_rows(runs: Runs) -> Iterator[Row]:
    """Fig. 5, with the labels of whole trials permuted."""
    for condition in runs:
        if condition.task == OPPOSITE:
            test = _permuted(runs, condition)
            label = {"tracker": condition.tracker, "protocol": condition.protocol}
            yield from (label | {"observed": test.observed, "p": test.p, "permuted": float(each)} for each in test.null)


def _permuted(runs: Runs, opposite: Condition) -> PermutationTest:
    true = [run for run in runs[opposite._replace(task=STEADY)] if run.trial < N_FED_TRIALS]
    labels = np.array([run.label for run in true])
    right, wrong = ([run.accuracy for run in each] for each in (true, runs[opposite]))

    def accuracy(given: Array) -> float:
        return float(np.where(given == labels, right, wrong).mean())

    return permutation_test(accuracy, labels, np.random.default_rng(0), n_permutations=N_PERMUTATIONS)
