"""The paper's figures 1 to 4, as the four panels of one plot."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.gain_control.heintz import SWITCH_EVERY_S, levels
from benchmarks.gain_control.protocol import Run
from benchmarks.tables import column, levels as distinct, select
from hearsim.dsp.markov_chain import COMFORT_LEVEL
from hearsim.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, legend_below, new_figure
from hearsim.signals import Array
from hearsim.study import Row

RECORDED, SIMULATED = "2 talkers, recorded", "3 conversations, simulated"
COLOURS = {RECORDED: BLUE, SIMULATED: VERMILION}
PAPER_S = {RECORDED: 19.0, SIMULATED: 13.0}
DURATION = "median switch duration (s)"
AROUND_S = 90


def figure(tables: Mapping[str, Sequence[Row]], example: Run, whose: str) -> Figure:
    whole, panels = new_figure(2, 2, size_in=(7.6, 5.8))
    _listeners(panels[0], select(tables["durations"], window_s=1))
    _example(panels[1], example)
    _trade_off(panels[2], tables["trade_off"])
    _window_lengths(panels[3], tables["durations"])
    titles = "1. Each listener", f"2. Listener {whose}", "3. Speed against stability", "4. Window length"
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title, loc="left", fontsize=10)
    legend_below(whole, n_columns=3)
    return whole


def _durations_s(rows: Sequence[Row], **wanted: object) -> Array:
    return np.minimum(column(rows, "duration_s", **wanted), SWITCH_EVERY_S)


def _listeners(panel: Axes, rows: Sequence[Row]) -> None:
    kinds = distinct(rows, "data")
    for place, kind in enumerate(kinds):
        durations_s = _durations_s(rows, data=kind)
        panel.plot(place + np.linspace(-0.2, 0.2, len(durations_s)), durations_s, "o", color=COLOURS[kind], alpha=0.4)
        panel.hlines(np.median(durations_s), place - 0.3, place + 0.3, color=COLOURS[kind], linewidth=2)
        panel.plot(place + 0.36, PAPER_S[kind], "<", color=BLACK, label="the paper's median")
    panel.set_xticks(range(len(kinds)), [kind.replace(", ", ",\n") for kind in kinds])
    panel.set(ylabel=DURATION, ylim=(0, None), xlim=(-0.5, len(kinds) - 0.5))


def _example(panel: Axes, run: Run) -> None:
    times_s = np.arange(1, len(run.attended) + 1) - SWITCH_EVERY_S
    shown = np.abs(times_s) <= AROUND_S
    for row, colour, label in ((0, SKY, "attended before"), (1, ORANGE, "attended after")):
        panel.plot(times_s[shown], levels(run)[row, shown], color=colour, label=label)
    panel.axhline(COMFORT_LEVEL, color=GREY, linestyle="--", linewidth=1)
    panel.axvline(0, color=GREY, linewidth=1)
    panel.set(xlabel="time from the switch (s)", ylabel="level")


def _band(panel: Axes, rows: Sequence[Row], key: str, scale: float, colour: str, label: str) -> None:
    """The median and quartiles over listeners."""
    values = sorted(distinct(rows, key))
    low, middle, high = np.array([np.percentile(_durations_s(rows, **{key: x}), [25, 50, 75]) for x in values]).T
    panel.fill_between(np.multiply(values, scale), low, high, color=colour, alpha=0.15, linewidth=0)
    panel.plot(np.multiply(values, scale), middle, color=colour, label=label)


def _trade_off(panel: Axes, rows: Sequence[Row]) -> None:
    for kind in distinct(rows, "data"):
        _band(panel, select(rows, data=kind, method="probabilistic"), "comfort_share", 100, COLOURS[kind], kind)
    if chain := select(rows, method="markov"):
        _band(panel, chain, "comfort_share", 100, GREEN, "Markov chain, recorded")
    for method, label, marker, colour in (("ssm", "LW-SSM", "s", PURPLE), ("hmm", "HMM tracker", "D", BLACK)):
        if found := select(rows, data=RECORDED, method=method):
            point = 100 * np.median(column(found, "comfort_share")), np.median(_durations_s(found))
            panel.plot(*point, marker, color=colour, label=f"{label}, recorded")
    panel.set(xlabel="steady time above the comfort level (%)", ylabel=DURATION, ylim=(0, 80))


def _window_lengths(panel: Axes, rows: Sequence[Row]) -> None:
    for kind in distinct(rows, "data"):
        _band(panel, select(rows, data=kind), "window_s", 1, COLOURS[kind], kind)
    panel.set(xlabel="window length (s)", ylabel=DURATION, ylim=(0, None))
