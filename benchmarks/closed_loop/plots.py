"""The counterparts of the paper's figures 5 to 8."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.closed_loop.analysis import MEASURES, Tables
from benchmarks.closed_loop.measure import PRESETS
from benchmarks.closed_loop.published import LABELS, MEDIANS, SCALES
from benchmarks.tables import column, select
from hearsim.report.style import BLACK, BLUE, GREEN, GREY, GRID, ORANGE, PURPLE, VERMILION, legend_below, new_figure
from hearsim.study import Row

COLOURS = dict(zip(PRESETS, (GREEN, PURPLE, ORANGE), strict=True))
SIDES = {"left": BLUE, "right": VERMILION}
WINDOWS = {"Windows of 15 s": ("LW-GLM", "LW-SSM"), "Windows of 0.25 s": ("SW-SSM",)}
DOTS_WIDTH = 0.3


def figures(tables: Tables) -> Iterator[tuple[str, Figure]]:
    """Each plot with its file's name."""
    results = select(tables["results"], eeg="simulated")
    yield "figure-5-example", example(tables["example"])
    yield "figure-6-accuracy", boxes(results, "accuracy", "Correct decisions")
    yield "figure-7-delay", boxes(results, "delay_s", "Delay to detect a switch")
    yield "figure-8-sir-improvement", boxes(results, "sir_improvement_db", "SIR improvement")


def example(rows: Sequence[Row]) -> Figure:
    title = f"The median listener, number {rows[0]['subject']}, in the open loop (simulated EEG)"
    figure, panels = new_figure(2, 2, title=title, size_in=(9.0, 4.8), share_x=True)
    for upper, lower, (heading, algorithms) in zip(panels[:2], panels[2:], WINDOWS.items(), strict=True):
        for algorithm in algorithms:
            track = select(rows, algorithm=algorithm)
            times_s = column(track, "time_s")
            lower.plot(times_s, column(track, "p_left"), color=COLOURS[algorithm], linewidth=1.2, label=algorithm)
        for side, colour in SIDES.items():
            style = "-" if len(algorithms) > 1 else "."  # lines through the short windows would fill the panel
            label = f"{side.capitalize()} talker" if style == "-" else None
            upper.plot(times_s, column(track, f"r_{side}"), style, color=colour, lw=1, ms=1.5, label=label)
        for panel in (upper, lower):
            _shade_left(panel, select(rows, algorithm="SW-SSM"))
        upper.set_title(heading, fontsize=10)
        lower.axhline(0.5, color=GREY, linewidth=0.8, linestyle="--")
        lower.set(xlabel="Time (s)", xlim=(0, times_s[-1]), ylim=(-0.03, 1.03))
    panels[0].set_ylabel("Correlation")
    panels[2].set_ylabel("Probability of left")
    legend_below(figure, n_columns=6)
    return figure


def boxes(results: Sequence[Row], name: str, title: str) -> Figure:
    """Quartiles and extremes over listeners, as in the paper, with a dot for each listener."""
    loops, places = MEASURES[name], np.arange(len(PRESETS))
    size_in = (2.6 + 2.5 * len(loops), 3.8)
    figure, panels = new_figure(1, len(loops), title=f"{title} (simulated EEG)", size_in=size_in, share_y=True)
    for panel, loop in zip(panels, loops, strict=True):
        groups = [select(results, loop=loop, algorithm=algorithm) for algorithm in PRESETS]
        values = [SCALES[name] * column(group, name) for group in groups]
        panel.boxplot(values, positions=places, widths=0.5, whis=(0, 100), medianprops={"color": BLACK, "lw": 2})
        for place, each in zip(places, values, strict=True):
            spread = DOTS_WIDTH * ((np.arange(len(each)) + 0.5) / len(each) - 0.5)
            panel.plot(place + spread, each, "o", color=BLUE, markersize=3.5, label="A listener")
        published = SCALES[name] * np.array(MEDIANS[name, loop])
        panel.plot(places + 0.34, published, "<", color=VERMILION, label="The paper's median")
        if name == "accuracy":
            panel.axhline(SCALES[name] * results[0]["chance"], color=GREY, ls="--", lw=1, label="Chance, 95% bound")
        else:
            panel.axhline(0, color=GREY, linewidth=0.8)
        missed = [
            f"\n{column(each, 'n_missed').sum():.0f} of {column(each, 'n_switches').sum():.0f}" for each in groups
        ]
        notes = [f"{count} missed" if name == "delay_s" else "" for count in missed]
        panel.set_xticks(places, [algorithm + note for algorithm, note in zip(PRESETS, notes, strict=True)])
        panel.set_title(f"{loop.capitalize()} loop", fontsize=10)
    panels[0].set_ylabel(LABELS[name])
    legend_below(figure)
    return figure


def _shade_left(panel: Axes, track: Sequence[Row]) -> None:
    is_left, whole_height = [row["attended"] == "left" for row in track], panel.get_xaxis_transform()
    times_s = column(track, "time_s")
    panel.fill_between(times_s, 0, 1, where=is_left, transform=whole_height, color=GRID, lw=0, label="Cued left")
    panel.grid(visible=False, axis="y")
