"""The study's figures as a page of Markdown."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.closed_loop.analysis import Tables, median_delay_s
from benchmarks.closed_loop.design import Protocol
from benchmarks.closed_loop.measure import AS_PRINTED, LOOPS, PRESETS
from benchmarks.closed_loop.published import LABELS, MEDIANS, SCALES
from benchmarks.material import Material
from benchmarks.rank_tests import SIGNIFICANCE
from benchmarks.tables import column, levels, markdown_table, number, select
from hearsim.study import IDEAL, Row


def summary(tables: Tables, material: Material, protocol: Protocol) -> str:
    results, switches = (select(tables[name], eeg="simulated") for name in ("results", "switches"))
    sections = {
        "Medians and ranges over listeners, on simulated EEG": _medians(results),
        "Switches of all listeners, on simulated EEG": _switches(switches, protocol.cue_every_s),
        "Tests, on simulated EEG": _tests(tables["tests"]),
        "The gain control alone, with the ideal listener": _ideal(select(tables["results"], eeg=IDEAL)),
    }
    pairs = [" and ".join(Path(each).name for each in material.pair(n - 1)) for n in levels(switches, "scene")]
    opening = (
        f"# Closed loop\n\nHead: {Path(material.head).name}. Listeners: {len(levels(results, 'subject'))}. A session "
        f"has {material.duration_s:g} s of each pair of talkers ({'; '.join(pairs)}), with a cue every "
        f"{protocol.cue_every_s:g} s. A recording that runs out starts over. The built-in voices, on which decoders "
        "are calibrated, are synthetic. The aid is given the clean talkers. Without it, the cued talker's SIR is "
        f"{number(results[0]['sir_in_db'])} dB.\n"
    )
    return "\n".join([opening, *(f"## {title}\n\n{table}\n" for title, table in sections.items())])


def _medians(results: Sequence[Row]) -> str:
    lines = []
    for (name, loop), published in MEDIANS.items():
        ours = [SCALES[name] * column(results, name, loop=loop, algorithm=algorithm) for algorithm in PRESETS]
        cells = [f"{number(float(np.median(each)))} ({number(each.min())} to {number(each.max())})" for each in ours]
        lines.append([LABELS[name], loop, *cells, ", ".join(number(SCALES[name] * each) for each in published)])
    table = markdown_table(["", "loop", *PRESETS, "the paper's medians"], lines)
    chance = results[0]["chance"]
    return f"{table}\n\nWith one independent guess per long window, 5% of sessions at most would exceed {chance:.1%}."


def _switches(switches: Sequence[Row], cue_every_s: float) -> str:
    lines = []
    for loop, algorithm in product(LOOPS, PRESETS):
        some = select(switches, loop=loop, algorithm=algorithm)
        counts = [len(some), *(len(select(some, **{kind: True})) for kind in ("missed", "early"))]
        delays_s = [median_delay_s(each, cue_every_s) for each in (some, select(some, early=False))]
        lines.append([loop, algorithm, *counts, *delays_s])
    header = ["loop", "algorithm", "cued", "missed", "early", "median delay (s)", "without the early ones (s)"]
    return (
        f"{markdown_table(header, lines)}\n\nA missed switch was not detected before the next cue, and counts as "
        f"{cue_every_s:g} s. At an early one the tracker was wrong when the cue came, and so right at once."
    )


def _tests(tests: Sequence[Row]) -> str:
    shown = [row for row in tests if row["test"] != "Dunn-Šidák" or row["p"] < SIGNIFICANCE]
    lines = [[LABELS[row["measure"]], row["test"], row["groups"], number(row["statistic"]), row["p"]] for row in shown]
    table = markdown_table(["", "test", "groups", "χ², z or W", "p"], lines, number_format=".2g")
    return f"{table}\n\nOf Dunn's pairs, only those with p < {SIGNIFICANCE:g} are listed. Wilcoxon's p is uncorrected."


def _ideal(results: Sequence[Row]) -> str:
    names = {"LW-GLM": "with the presets' memory", AS_PRINTED: "from one step, as in eq. 52"}
    lines = [[names[row["algorithm"]], row["sir_improvement_db"], row["level_change_db"]] for row in results]
    return markdown_table(["talkers' energies", LABELS["sir_improvement_db"], "Change of level (dB)"], lines)
