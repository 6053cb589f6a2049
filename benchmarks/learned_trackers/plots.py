"""Counterparts of the paper's figures 5 and 6."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from benchmarks.learned_trackers.contestants import BLIND, EEG, FED, HMM, NOISE, REPEAT, SINGLE
from benchmarks.tables import column, levels, select
from hearsim.attention.trackers.learned import LEARNERS
from hearsim.report.style import BLACK, BLUE, COLOURS, GREY, VERMILION, legend_below, new_figure
from hearsim.study import Row

LINES = {name: (colour, "-") for name, colour in zip(LEARNERS, COLOURS, strict=False)} | {
    HMM: (BLACK, "--"),
    SINGLE: (GREY, "-."),
    REPEAT: (BLACK, ":"),
}
TITLES = {BLIND: "No labels while scored", FED: "Labels fed back (the paper)"}


def permutation_figure(rows: Sequence[Row], kind: str) -> Figure:
    figure, panels = new_figure(1, 2, title=f"Permutation test, {kind} EEG", size_in=(7.6, 3.6), share_y=True)
    for panel, (protocol, title) in zip(panels, TITLES.items(), strict=True):
        names = levels(select(rows, protocol=protocol), "tracker")
        for place, name in enumerate(names):
            own = select(rows, protocol=protocol, tracker=name)
            across = place + np.linspace(-0.25, 0.25, len(own))
            permuted, observed = 100 * column(own, "permuted"), 100 * own[0]["observed"]
            panel.plot(across, permuted, ".", color=BLUE, markersize=3, label="trials' labels permuted")
            panel.plot(place, observed, "D", color=VERMILION, label="true labels")
        panel.axhline(50, color=GREY, linewidth=0.8)
        panel.set_xticks(range(len(names)), [name.replace(" ", "\n", 1).replace(" label", "\nlabel") for name in names])
        panel.set_title(title, fontsize=10)
    panels[0].set_ylabel("accuracy (%)")
    legend_below(figure)
    return figure


def cumulative_figure(rows: Sequence[Row], kind: str) -> Figure:
    title = "Cumulative accuracy in trials without a switch"
    figure, panels = new_figure(2, 2, title=title, size_in=(7.0, 5.2), share_x=True, share_y=True)
    cells = [(signal, protocol) for signal in (EEG, NOISE) for protocol in TITLES]
    for panel, (signal, protocol) in zip(panels, cells, strict=True):
        for name, (colour, style) in LINES.items():
            if own := select(rows, signal=signal, protocol=protocol, tracker=name):
                panel.plot(column(own, "time_s"), 100 * column(own, "accuracy"), style, color=colour, label=name)
        panel.set_title(f"{TITLES[protocol]}, {f'{kind} EEG' if signal == EEG else NOISE}", fontsize=10)
    for left, bottom in zip(panels[::2], panels[2:], strict=True):
        left.set_ylabel("right so far (%)")
        bottom.set_xlabel("time in the trial (s)")
    legend_below(figure)
    return figure
