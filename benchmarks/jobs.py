"""Scoring many scenes on several cores."""

from collections.abc import Callable, Sequence

from hearsim import HearsimError
from hearsim.study import Progress, Row, Workers, progress_shown


def labelled_rows(jobs: Sequence[tuple[Row, Callable[[], list[Row]]]], workers: int | None) -> list[Row]:
    """The rows of all jobs in order, each with its job's labels."""
    with progress_shown(), Workers(workers) as pool:
        progress, by_job = Progress("Scenes", len(jobs)), {}
        for index, outcome in pool.run((index, job) for index, (_, job) in enumerate(jobs)):
            if outcome.value is None:
                raise HearsimError(outcome.error)
            by_job[index] = [jobs[index][0] | row for row in outcome.value]
            progress.advance()
    return [row for index in sorted(by_job) for row in by_job[index]]
