"""The study's figures as a Markdown page."""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks.learned_trackers.contestants import BLIND, EEG, FED, HMM, NOISE, SINGLE
from benchmarks.learned_trackers.measure import IRREGULAR, RANDOM, SEGMENTS_S, STEADY, SWITCHERS
from benchmarks.rank_tests import wilcoxon
from benchmarks.tables import UNDEFINED, column, levels, markdown_table, number, select
from hearsim.attention.trackers.learned import LEARNERS
from hearsim.study import Row

PAPER = {"rnn": "89.1, 6.2 s", "ql": "84.1, 8.8 s", "dql-dnn": "92.6, 4.2 s", "dql-rnn": "94.2, 2.7 s"}  # table 2


def summary(tables: dict[str, list[Row]], source: str) -> str:
    sections = {
        "Irregular switches about two minutes apart, no labels": _irregular(tables),
        "Trials of 60 s without a switch (table 2)": _steady(tables["results"]),
        "Trials of 60 s in alternating segments (table 4)": _segments(tables["results"]),
        "Permuted labels (fig. 5)": _permuted(tables),
        "Training, and table 1's settings": _training(tables),
    }
    head = (
        f"# Learned trackers\n\n{source} Accuracies are in %, as means over listeners, with 95% intervals in brackets. "
        "Delays are medians; a dash means that most stretches never became stable.\n"
    )
    return head + "".join(f"\n## {title}\n\n{table}\n" for title, table in sections.items())


def _irregular(tables: dict[str, list[Row]]) -> str:
    listeners, lines = select(tables["listeners"], task=IRREGULAR, signal=EEG), []
    for name in (SINGLE, HMM, *LEARNERS):
        own, hmm = (column(listeners, "accuracy", tracker=each) for each in (name, HMM))
        against = [100 * (own - hmm).mean(), f"{wilcoxon(own, hmm).p:.2g}"] if name in LEARNERS else [None, None]
        eeg, noise = select(tables["results"], task=IRREGULAR, tracker=name)
        lines.append([name, _with_interval(eeg), *against, _with_interval(noise)])
    return markdown_table(["tracker", EEG, "minus `hmm`", "p (Wilcoxon)", NOISE], lines, number_format=".2f")


def _steady(results: Sequence[Row]) -> str:
    lines = []
    for protocol in (BLIND, FED):
        rows = select(results, task=STEADY, protocol=protocol)
        for name in levels(rows, "tracker"):
            eeg, noise = select(rows, tracker=name)
            paper = PAPER.get(name) if protocol == FED else None
            lines.append([protocol, name, eeg["n_runs"], _with_delay(eeg), _with_delay(noise), paper])
    return markdown_table(["protocol", "tracker", "trials", EEG, NOISE, "the paper"], lines)


def _segments(results: Sequence[Row]) -> str:
    lines = [
        [protocol, name, signal, *(_with_delay(select(rows, task=str(each))[0]) for each in SEGMENTS_S)]
        for protocol in (BLIND, FED)
        for name in SWITCHERS
        for signal in (EEG, NOISE)
        if (rows := select(results, protocol=protocol, tracker=name, signal=signal))
    ]
    return markdown_table(["protocol", "tracker", "scores", *(f"{each} s" for each in SEGMENTS_S)], lines)


def _permuted(tables: dict[str, list[Row]]) -> str:
    lines = []
    for protocol in (BLIND, FED):
        for name in levels(select(tables["permutations"], protocol=protocol), "tracker"):
            rows = select(tables["permutations"], protocol=protocol, tracker=name)
            null = 100 * column(rows, "permuted")
            random = [100 * each for each in column(tables["results"], "accuracy", task=RANDOM, tracker=name)]
            figures = 100 * rows[0]["observed"], f"{null.mean():.1f} ± {null.std():.1f}", f"{rows[0]['p']:.2f}"
            lines.append([protocol, name, *figures, random[0] if protocol == FED else None])
    header = ["protocol", "tracker", "true labels", "trials' labels permuted (± SD)", "p", "each window's at random"]
    return markdown_table(header, lines)


def _training(tables: dict[str, list[Row]]) -> str:
    subjects, lines = levels(tables["settings"], "subject"), []
    for name in LEARNERS:
        rows = select(tables["listeners"], task=IRREGULAR, signal=EEG, tracker=name)
        tuned = np.mean([row["accuracy"] for row in rows if row["subject"] in subjects])
        paper = column(tables["settings"], "accuracy", tracker=name).mean()
        times_s = [f"{each:.2f} s" for each in column(tables["training"], "cpu_s", tracker=name)]
        lines.append([name, *times_s, 100 * tuned, 100 * paper])
    header = ["tracker", "time, `tuned`", "time, `paper`", "accuracy, `tuned`", "accuracy, `paper`"]
    return (
        "Processor time for an hour of scores, on one thread. "
        f"Accuracy with irregular switches, for listeners {', '.join(subjects)}.\n\n{markdown_table(header, lines)}"
    )


def _with_interval(row: Row) -> str:
    return f"{100 * row['accuracy']:.1f} [{number(100 * row['low'])}, {number(100 * row['high'])}]"


def _with_delay(row: Row) -> str:
    delay = UNDEFINED if math.isinf(row["delay_s"]) else f"{row['delay_s']:g} s"
    return f"{100 * row['accuracy']:.1f}, {delay}"
