"""From single decisions to the quantities that the paper plots and tests. Listeners are the unit of inference."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.acoustic_conditions.conditions import AFFECTED
from benchmarks.acoustic_conditions.decoding import ALL
from benchmarks.acoustic_conditions.measure import CLEAN, Tables
from benchmarks.rank_tests import bootstrap_interval, kruskal_wallis, wilcoxon
from benchmarks.tables import column, levels, select
from hearsim import chance_level
from hearsim.signals import Array
from hearsim.study import Row

ANECHOIC = "anechoic"
PLAIN = (CLEAN, ANECHOIC)
ACCURACY, DIFFERENCE = MEASURES = ("accuracy", "r_difference")
COMPONENTS = ("noisy", "reverberant", "anechoic", "reverberant-noisy")  # panels a to d of figures 8 and 9


class Cell(NamedTuple):
    training: str
    evaluation: str
    training_signal: str = CLEAN
    reference: str = CLEAN

    def of(self, rows: Sequence[Row]) -> list[Row]:
        return select(rows, **self._asdict())


def analyse(tables: Tables) -> Tables:
    """Adds `by_listener`, `means`, `mean_settings`, and the tests, which need two listeners."""
    listeners = list(_by_listener(tables["decisions"]))
    several = len(levels(listeners, "subject")) > 1
    return tables | {
        "by_listener": listeners,
        "means": list(_means(listeners)),
        "mean_settings": list(_mean_settings(tables["settings"])),
        "kruskal_wallis": list(_training_tests(listeners)) if several else [],
        "wilcoxon": list(_signal_tests(listeners)) if several and has_signals(listeners) else [],
    }


def has_signals(rows: Sequence[Row]) -> bool:
    """A data set gives only one kind of signal for each talker."""
    return len(levels(rows, "reference")) > 1


def conditions(rows: Sequence[Row]) -> list[str]:
    return sorted(levels(rows, "training"), key=lambda name: name == ALL)


def _by_listener(decisions: Sequence[Row]) -> Iterator[Row]:
    """The evaluation condition `ALL` pools all trials (section III-B). Intervals are over trials."""
    differences = defaultdict(list)
    for row in decisions:
        cell = Cell(*(row[name] for name in Cell._fields))
        is_pooled = cell.training == ALL or cell.training_signal == cell.reference == CLEAN
        for each in (cell, cell._replace(evaluation=ALL)) if is_pooled else (cell,):
            differences[row["subject"], row["eeg"], each].append(row["r_attended"] - row["r_unattended"])
    for (subject, eeg, cell), values in differences.items():
        about = {"subject": subject, "eeg": eeg, **cell._asdict(), "n_trials": len(values)}
        correct = (np.sign(values) + 1) / 2  # a tie is a guess
        estimates = _estimate(ACCURACY, correct) | _estimate(DIFFERENCE, np.array(values))
        yield about | {"chance": chance_level(len(values))} | estimates


def _means(listeners: Sequence[Row]) -> Iterator[Row]:
    """Intervals are over listeners, or over the trials of a lone one."""
    cells = defaultdict(list)
    for row in listeners:
        cells[Cell(*(row[name] for name in Cell._fields))].append(row)
    for cell, rows in cells.items():
        n_trials = sum(row["n_trials"] for row in rows)
        mean = {name: value for name, value in rows[0].items() if name != "subject"}
        for name in MEASURES if len(rows) > 1 else ():
            mean |= _estimate(name, column(rows, name))
        yield cell._asdict() | mean | {"n_listeners": len(rows), "n_trials": n_trials, "chance": chance_level(n_trials)}


def _mean_settings(settings: Sequence[Row]) -> Iterator[Row]:
    """β is searched in powers of ten, so its mean is the geometric one."""
    for training in conditions(settings):
        rows = select(settings, training=training)
        listeners = [select(rows, subject=subject) for subject in levels(rows, "subject")]
        mean: Row = {"training": training, "eeg": rows[0]["eeg"]}
        for name in ("latency_ms", "length_ms"):
            mean |= _estimate(name, np.array([column(each, name).mean() for each in listeners]))
        logs = _estimate("strength", np.array([np.log10(column(each, "strength")).mean() for each in listeners]))
        yield mean | {name: 10**value for name, value in logs.items()}


def _training_tests(listeners: Sequence[Row]) -> Iterator[Row]:
    """Figure 3's test: does the training condition change the accuracy over all trials?"""
    groups = {name: column(Cell(name, ALL).of(listeners), ACCURACY) for name in conditions(listeners)}
    test = kruskal_wallis(groups)
    overall = {"eeg": listeners[0]["eeg"], "chi_squared": test.chi_squared, "df": test.df, "p_overall": test.p}
    yield from (overall | pair._asdict() for pair in test.pairs)


def _signal_tests(listeners: Sequence[Row]) -> Iterator[Row]:
    """Those of figures 7 to 9. Each changes one of the two signals from `baseline`, and p is not corrected."""
    changes: list[tuple[str, str, str, Sequence[str]]] = [
        (condition, CLEAN, ANECHOIC, PLAIN) for condition in (ANECHOIC, ALL)
    ]
    changes += [(each, plain, AFFECTED[each], (*PLAIN, AFFECTED[each])) for each in COMPONENTS for plain in PLAIN]
    for condition, baseline, signal, others in changes:
        rows = select(listeners, training=condition, evaluation=condition)
        for changed, other, measure in product(("training_signal", "reference"), others, MEASURES):
            cell = Cell(condition, condition, other, other)._asdict()
            before, after = (column(rows, measure, **cell | {changed: kind}) for kind in (baseline, signal))
            about = {"eeg": rows[0]["eeg"], **cell, changed: signal, "changed": changed, "baseline": baseline}
            yield about | {"measure": measure, "change": (after - before).mean(), **wilcoxon(after, before)._asdict()}


def _estimate(name: str, values: Array) -> Row:
    interval = bootstrap_interval(values, np.random.default_rng(0))
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
