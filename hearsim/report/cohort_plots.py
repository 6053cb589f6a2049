"""Plots of many listeners, from the rows of `results.csv` and `decoding.csv`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hearsim.report.sound_plots import SIZE_IN
from hearsim.report.style import BLUE, COLOURS, GREY, colour, legend_below, literal, new_figure
from hearsim.signals import Array

Rows: TypeAlias = Sequence[Mapping[str, Any]]

MAX_LABEL = 24
MAX_POINTS = 2000
MARKERS = "os^DvPX*"


def grouped(rows: Iterable[Mapping[str, Any]], *keys: str) -> dict[tuple[Any, ...], list[Mapping[str, Any]]]:
    groups: dict[tuple[Any, ...], list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def _column(rows: Rows, name: str) -> Array:
    return np.array([row[name] for row in rows], float)


def accuracy_by_window(rows: Rows, swept: Sequence[str]) -> Figure:
    """Each setting stands a little aside, with a marker of its own, so that it can be told apart in grey too."""
    figure, (panel,) = new_figure(size_in=SIZE_IN)
    settings, listeners = list(grouped(rows, *swept).items())[: len(COLOURS)], list(grouped(rows, "subject"))
    overall = f"mean ± SD of {len(listeners)}" if len(listeners) > 1 else f"listener {_short(rows[0]['subject'])}"
    room = min(0.4 / len(settings), 0.14)
    for index, (values, some) in enumerate(settings):
        by_window, aside = grouped(some, "window_s"), np.exp(room * (index - (len(settings) - 1) / 2))
        places, percents = (
            aside * np.ravel(list(by_window)),
            [100 * _column(its, "accuracy") for its in by_window.values()],
        )
        if len(listeners) > 1:
            order = np.array([listeners.index((row["subject"],)) for row in some]) / (len(listeners) - 1)
            spread_s = aside * _column(some, "window_s") * np.exp(0.6 * room * (order - 0.5))
            panel.plot(spread_s, 100 * _column(some, "accuracy"), ".", color=colour(index), alpha=0.35, markersize=4)
        means, sds = [each.mean() for each in percents], [each.std(ddof=len(each) > 1) for each in percents]
        label = ", ".join(map(_short, values)) or overall
        panel.errorbar(
            places, means, sds, color=colour(index), marker=MARKERS[index], ms=5, capsize=2, lw=1.2, label=label
        )
    chances = {key: 100 * _column(its, "chance").mean() for (key,), its in sorted(grouped(rows, "window_s").items())}
    panel.plot(windows_s := list(chances), list(chances.values()), "--", color=GREY, label="chance, 95% bound")
    panel.set_title(literal(", ".join(swept)), fontsize=9, loc="left", color=GREY)
    panel.set(xscale="log", xlabel="Decision window, s", ylabel="Accuracy, %")
    panel.set_ylim(min(panel.get_ylim()[0], 48), 102)
    panel.set_xticks(windows_s, [f"{each:g}" for each in windows_s])
    panel.xaxis.set_minor_locator(NullLocator())
    legend_below(figure, n_columns=3)
    return figure


def spread(rows: Rows, key: str, name: str, axis_label: str) -> Figure:
    """One figure against one field: every row, and the median with its quartiles."""
    figure, (panel,) = new_figure(size_in=SIZE_IN)
    groups = {value: np.array([row[name] for row in each]) for (value,), each in grouped(rows, key).items()}
    is_numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in groups)
    groups = dict(sorted(groups.items())) if is_numeric else groups
    places: Array = np.array(list(groups)) if is_numeric else np.arange(len(groups))
    low, middle, high = np.transpose([np.percentile(values, [25, 50, 75]) for values in groups.values()])
    if len(groups) == len(rows):
        panel.plot(places, middle, "o-" if is_numeric else "o", color=BLUE)
    else:
        if len(rows) <= MAX_POINTS:
            repeated = places.repeat([len(values) for values in groups.values()])
            panel.plot(repeated, np.hstack(list(groups.values())), ".", color=GREY, alpha=0.4, label="each result")
        style = "o-" if is_numeric else "o"
        panel.errorbar(
            places, middle, [middle - low, high - middle], fmt=style, color=BLUE, capsize=3, label="median, quartiles"
        )
        legend_below(figure)
    if not is_numeric and len(groups) <= MAX_LABEL:
        labels = [_short(value) for value in groups]
        is_crowded = sum(map(len, labels)) > 45
        panel.set_xticks(places, labels, rotation=35 * is_crowded, ha="right" if is_crowded else "center")
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set(xlabel="Listener" if key == "subject" else literal(key), ylabel=axis_label)
    panel.margins(x=0.08)
    return figure


def accuracy_after_switch(times_s: Array, accuracies: Array, n_talkers: int) -> Figure:
    figure, (panel,) = new_figure(size_in=SIZE_IN)
    panel.plot(times_s, 100 * accuracies, color=BLUE)
    panel.axhline(100 / n_talkers, color=GREY, linestyle="--", label="guessing")
    panel.set(xlabel="Time since the switch, s", ylabel="Accuracy, %", ylim=(0, 102))
    legend_below(figure)
    return figure


def _short(value: Any) -> str:
    """A path or a long value is best told apart by its end."""
    text = str(value)
    return literal(text if len(text) <= MAX_LABEL else f"…{text[-MAX_LABEL:]}")
