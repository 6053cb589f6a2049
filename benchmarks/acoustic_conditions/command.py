"""The study's own options."""

from collections.abc import Sequence
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from benchmarks.acoustic_conditions.decoding import MIN_FOLDS, Search
from benchmarks.acoustic_conditions.study import N_PAIRS, TRIAL_S, run
from benchmarks.material import Plan, study_command
from benchmarks.options import PATH
from hearsim import HearsimError

ONLY_SIMULATED = ("subjects", "data", "head", "speech", "babble", "n_pairs")


def _count(names: Sequence[str], default: int, text: str) -> click.Option:
    return click.Option(names, type=click.IntRange(min=MIN_FOLDS), default=default, show_default=True, help=text)


def _searched(names: Sequence[str], limits: tuple[float, float], text: str) -> click.Option:
    default, kind = getattr(Search, names[1]), click.FloatRange(*limits)
    return click.Option(names, type=kind, multiple=True, default=default, show_default=True, help=f"{text} to try.")


@wraps(run)
def _run(plan: Plan, **given: Any) -> None:
    context = click.get_current_context()
    for option in context.command.params if given["dataset"] else ():
        if option.name in ONLY_SIMULATED and context.get_parameter_source(option.name) == ParameterSource.COMMANDLINE:
            raise HearsimError(f"{option.opts[0]} is for simulated EEG. Choose a data set's listeners with --recorded.")
    run(plan, **given)


command = study_command(_run, duration_s=TRIAL_S)
command.params += [
    _count(["--pairs", "n_pairs"], N_PAIRS, "Pairs of passages, and so trials, in each of the 11 sessions."),
    _count(["--folds", "n_folds"], Search.n_folds, "For validation. Time grows with their square."),
    _searched(["--latency-ms", "latencies_ms"], (-500, 500), "Repeat it for each Δ"),
    _searched(["--length-ms", "lengths_ms"], (1, 500), "Repeat it for each L"),
    _searched(["--strength", "strengths"], (1e-6, 1e6), "Repeat it for each β"),
    click.Option(["--dataset"], type=PATH, help="Recorded EEG, with a `condition` for each trial."),
    click.Option(["--recorded"], metavar="LIST", help="The data set's listeners.  [default: all]"),
]
