"""The counterparts of the paper's figures 3 to 9. Bars are 95% bootstrap intervals."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from benchmarks.acoustic_conditions.analysis import (
    ACCURACY,
    ANECHOIC,
    COMPONENTS,
    DIFFERENCE,
    PLAIN,
    Cell,
    conditions,
    has_signals,
)
from benchmarks.acoustic_conditions.conditions import AFFECTED
from benchmarks.acoustic_conditions.decoding import ALL
from benchmarks.acoustic_conditions.measure import CLEAN, Tables
from benchmarks.rank_tests import SIGNIFICANCE
from benchmarks.tables import column, select
from hearsim.report.style import BLACK, BLUE, COLOURS, GREY, VERMILION, legend_below, new_figure
from hearsim.signals import Array
from hearsim.study import Row

WIDE_IN = (8.0, 4.0)
MARKERS = "os^vP"
MARKS = {"reference": "*", "training_signal": "†"}
GROUP_WIDTH = 0.7
LABELS = {ACCURACY: "Accuracy (%)", DIFFERENCE: "Attended minus ignored r"}


def figures(tables: Tables) -> Iterator[tuple[str, Figure]]:
    """Each with its file's name."""
    yield "figure-3-accuracy-by-condition", by_condition(tables, ACCURACY)
    yield "figure-4-accuracy-by-listener", by_listener(tables)
    yield "figure-5-correlation-by-condition", by_condition(tables, DIFFERENCE)
    yield "figure-6-settings", settings(tables)
    if has_signals(tables["means"]):
        yield "figure-7-head-filtering", head_filtering(tables)
        yield "figure-8-accuracy-by-signal", by_signal(tables, ACCURACY)
        yield "figure-9-correlation-by-signal", by_signal(tables, DIFFERENCE)


def by_condition(tables: Tables, measure: str) -> Figure:
    means, names = tables["means"], conditions(tables["means"])
    figure, [panel] = new_figure(title=_title("Training against evaluation condition", tables), size_in=WIDE_IN)
    for index, evaluation in enumerate(names):
        rows = {at: row for at, name in enumerate(names) for row in Cell(name, evaluation).of(means)}
        places = np.array(list(rows)) + _shift(index, len(names))
        look = {"color": BLACK, "marker": "D"} if evaluation == ALL else _look(index)
        _points(panel, places, list(rows.values()), measure, label=f"Evaluated in {evaluation}", **look)
        same = _scale(measure) * rows[index][measure]
        ring = "Trained and evaluated alike" if evaluation == ALL else ""
        panel.scatter(index + _shift(index, len(names)), same, s=150, facecolors="none", edgecolors=GREY, label=ring)
    ticks = list(names)
    for test in select(tables["kruskal_wallis"], other=ALL) if measure == ACCURACY else ():
        if max(test["p"], test["p_overall"]) < SIGNIFICANCE:
            ticks[names.index(test["one"])] += " *"
    note = "" if ticks == names else " (* differs from all, Dunn-Šidák p < 0.05)"
    panel.axvline(len(names) - 1.5, color=GREY, linestyle="--", linewidth=0.8)
    panel.set_xticks(range(len(names)), ticks)
    panel.set(xlabel=f"Training condition{note}", ylabel=LABELS[measure])
    _legend(figure, measure)
    return figure


def by_listener(tables: Tables) -> Figure:
    rows = sorted(Cell(ALL, ALL).of(tables["by_listener"]), key=lambda row: row[ACCURACY])
    figure, [panel] = new_figure(title=_title("Trained and evaluated in all conditions", tables), size_in=WIDE_IN)
    _points(panel, np.arange(len(rows)), rows, ACCURACY, label="Mean over trials", **_look(0))
    panel.set_xticks(range(len(rows)), [row["subject"] for row in rows])
    panel.set(xlabel="Listener, in order of accuracy", ylabel=LABELS[ACCURACY])
    _legend(figure, ACCURACY)
    return figure


def settings(tables: Tables) -> Figure:
    rows = tables["mean_settings"]
    figure, (left, right) = new_figure(1, 2, title=_title("The settings chosen", tables), size_in=WIDE_IN)
    places = np.arange(len(rows))
    _points(left, places - 0.1, rows, "latency_ms", label="Latency Δ", color=BLUE, marker="o")
    _points(left, places + 0.1, rows, "length_ms", label="Length L", color=VERMILION, marker="s")
    _points(right, places, rows, "strength", label="Penalty β", color=BLACK, marker="D")
    left.set(ylabel="Time (ms)", ylim=(0, None))
    right.set(ylabel="β, relative to the EEG's variance", yscale="log")
    tried = np.log10(column(tables["settings"], "strength"))
    decades = 10.0 ** np.arange(np.floor(tried.min()), np.floor(tried.max()) + 2)
    right.set_yticks(decades, [f"{each:g}" for each in decades])
    right.tick_params(which="minor", labelleft=False)
    for panel in (left, right):
        panel.set_xticks(places, [row["training"].replace("-", "-\n") for row in rows], fontsize=8)
        panel.set(xlabel="Training condition", xlim=(-0.5, len(rows) - 0.5))
    legend_below(figure)
    return figure


def head_filtering(tables: Tables) -> Figure:
    figure, panels = new_figure(1, 2, title=_title("Head filtering", tables), size_in=WIDE_IN, share_y=True)
    for panel, condition in zip(panels, (ANECHOIC, ALL), strict=True):
        _signals(panel, tables, condition, PLAIN, ACCURACY)
    panels[0].set_ylabel(LABELS[ACCURACY])
    _legend(figure, ACCURACY)
    return figure


def by_signal(tables: Tables, measure: str) -> Figure:
    title = _title("Training against reference signal", tables)
    figure, panels = new_figure(2, 2, title=title, size_in=(8.0, 6.4), share_y=True)
    for panel, condition in zip(panels, COMPONENTS, strict=True):
        _signals(panel, tables, condition, (*PLAIN, AFFECTED[condition]), measure)
        panel.axvline(len(PLAIN) - 0.5, color=GREY, linestyle="--", linewidth=0.8)
    for panel in panels[::2]:
        panel.set_ylabel(LABELS[measure])
    _legend(figure, measure)
    return figure


def _signals(panel: Axes, tables: Tables, condition: str, kinds: Sequence[str], measure: str) -> None:
    """The last kind is marked where it differs from clean speech, as the reference or as the training signal."""
    tests = select(tables["wilcoxon"], training=condition, baseline=CLEAN, measure=measure)
    for index, reference in enumerate(kinds):
        rows = [Cell(condition, condition, kind, reference).of(tables["means"])[0] for kind in kinds]
        places = np.arange(len(kinds)) + _shift(index, len(kinds))
        label = f"{reference.capitalize() if reference in PLAIN else 'Degraded'} reference"
        _points(panel, places, rows, measure, label=label, **_look(index))
        for place, row in zip(places, rows, strict=True):
            found = select(tests, training_signal=row["training_signal"], reference=reference)
            changed = [t["changed"] for t in found if t["p"] < SIGNIFICANCE and t[t["changed"]] == kinds[-1]]
            text = "".join(mark for name, mark in MARKS.items() if name in changed)
            top = _scale(measure) * row[f"{measure}_high"]
            panel.annotate(text, (place, top), xytext=(0, 3), textcoords="offset points", ha="center")
    for name, mark in MARKS.items() if tests else ():
        panel.plot([], [], " ", label=f"{mark} p < 0.05 against clean {name.replace('_', ' ')}")
    degraded = "" if kinds[-1] in PLAIN else f" (degraded: {kinds[-1]})"
    panel.set_title(f"EEG: {condition}{degraded}", fontsize=10)
    panel.set_xticks(range(len(kinds)), kinds)
    panel.set(xlabel="Training signal", xlim=(-0.5, len(kinds) - 0.5))
    panel.margins(y=0.1)


def _points(panel: Axes, places: Array, rows: Sequence[Row], name: str, **look: Any) -> None:
    mean, low, high = (_scale(name) * column(rows, name + suffix) for suffix in ("", "_low", "_high"))
    panel.vlines(places, low, high, color=look["color"], linewidth=1.2)
    panel.plot(places, mean, linestyle="", markersize=5, **look)
    if name == ACCURACY:
        panel.plot(places, 100 * column(rows, "chance"), "+", color=GREY)
        panel.yaxis.set_major_locator(FixedLocator(range(0, 101, 10)))
    elif name == DIFFERENCE:
        panel.axhline(0, color=GREY, linewidth=0.8)


def _legend(figure: Figure, measure: str) -> None:
    if measure == ACCURACY:
        figure.axes[-1].plot([], [], "+", color=GREY, label="Chance (p = 0.05)")
    legend_below(figure, n_columns=3)


def _title(subject: str, tables: Tables) -> str:
    return f"{subject} ({tables['means'][0]['eeg']} EEG; 95% intervals)"


def _look(index: int) -> dict[str, str]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def _shift(index: int, n_series: int) -> float:
    return GROUP_WIDTH * ((index + 0.5) / n_series - 0.5)


def _scale(name: str) -> int:
    return 100 if name == ACCURACY else 1
