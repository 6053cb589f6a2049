"""The study's figures as Markdown."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import scipy.stats

from benchmarks.gain_control.pairs import SWITCH_EVERY_S
from benchmarks.tables import column, levels, markdown_table, select
from hearsim.dsp.markov_chain import COMFORT_SHARE
from hearsim.study import Row

PAIR_COLUMNS = {
    "gain lead, dB": ("gain_lead_db", 1),
    "suppressed, %": ("time_suppressed", 100),
    "ΔSIR, dB": ("sir_improvement_db", 1),
    "accuracy, %": ("tracking_accuracy", 100),
    "above comfort, %": ("time_above_comfort", 100),
    "switch duration, s": ("switch_duration_s", 1),
    "movement, dB/s": ("movement_db_per_s", 1),
}


def summary(tables: Mapping[str, Sequence[Row]]) -> str:
    durations, kinds = tables["durations"], levels(tables["durations"], "data")
    parts = ["# Gain control", "Medians over listeners, unless a line says otherwise."]
    columns = [_figures(select(durations, data=kind), select(tables["trade_off"], data=kind)) for kind in kinds]
    parts.append(markdown_table(["", *kinds], [[name, *(each.get(name) for each in columns)] for name in columns[0]]))
    if len(kinds) == 2:
        test = scipy.stats.ranksums(*(column(durations, "duration_s", data=kind, window_s=1) for kind in kinds))
        parts.append(f"Rank-sum test of the two sets' switch durations at 1 s: p = {test.pvalue:.2g}.")
    for every_s in SWITCH_EVERY_S if tables["pairs"] else ():
        rows = select(tables["pairs"], switch_every_s=every_s)
        parts += [f"## Recorded listeners, with a switch every {every_s:g} s", _pairs(rows)]
    return "\n\n".join(parts) + "\n"


def _median(rows: Sequence[Row], name: str, **wanted: object) -> float:
    values = column(rows, name, **wanted)
    return float(np.median(values)) if len(values) else np.nan


def _figures(durations: Sequence[Row], trade_off: Sequence[Row]) -> Row:
    short = select(durations, window_s=1)
    means, spreads = column(short, "p_mean"), column(short, "p_sd")
    figures = {
        "attended probability, mean over all windows, %": 100 * means.mean(),
        "its SD over all windows, %": 100 * np.sqrt(np.mean(spreads**2) + means.var()),
        "steady time above comfort with N tuned, %": 100 * _median(short, "comfort_share"),
    }
    for length_s in sorted(levels(durations, "window_s")):
        figures[f"switch duration, {length_s:g} s windows, s"] = _median(durations, "duration_s", window_s=length_s)
    for method in ("probabilistic", "markov"):
        duration_s = _median(trade_off, "duration_s", method=method, comfort_share=COMFORT_SHARE)
        figures[f"{method}: switch duration read off at 80%, s"] = duration_s
    for method in ("ssm", "hmm"):
        figures[f"{method}: steady time above comfort, %"] = 100 * _median(trade_off, "comfort_share", method=method)
        figures[f"{method}: switch duration, s"] = _median(trade_off, "duration_s", method=method)
    return figures


def _pairs(rows: Sequence[Row]) -> str:
    lines = []
    for tracker, controller in product(levels(rows, "tracker"), levels(rows, "controller")):
        pair = select(rows, tracker=tracker, controller=controller)
        medians = [scale * _median(pair, name) for name, scale in PAIR_COLUMNS.values()]
        lines.append([f"`{tracker}`", f"`{controller}`", *("never" if np.isinf(each) else each for each in medians)])
    return markdown_table(["tracker", "controller", *PAIR_COLUMNS], lines)
