"""The study's figures as a page of Markdown."""

from collections.abc import Sequence

from benchmarks.acoustic_conditions.analysis import (
    ACCURACY,
    ANECHOIC,
    COMPONENTS,
    DIFFERENCE,
    Cell,
    conditions,
    has_signals,
)
from benchmarks.acoustic_conditions.conditions import AFFECTED
from benchmarks.acoustic_conditions.decoding import ALL, Search
from benchmarks.acoustic_conditions.measure import CLEAN, Tables
from benchmarks.tables import UNDEFINED, column, markdown_table, number, select
from hearsim.study import Row

UNITS = {ACCURACY: (100, ".1f"), DIFFERENCE: (1, ".3f"), "strength": (1, ".3g")}


def summary(tables: Tables, origin: str, search: Search) -> str:
    """`origin` says what was played, or which data set was read."""
    means = tables["means"]
    [overall] = Cell(ALL, ALL).of(means)
    sections = {
        "Accuracy in %, by training (rows) and evaluation condition (figure 3)": _by_condition(means, ACCURACY),
        "Training conditions compared": _training_tests(tables["kruskal_wallis"]),
        "Listeners, trained and evaluated in all conditions (figure 4)": _listeners(tables["by_listener"]),
        "Attended minus ignored correlation (figure 5)": _by_condition(means, DIFFERENCE),
        "Settings chosen (figure 6)": _settings(tables["mean_settings"], search),
    }
    if has_signals(means):
        heads = [(condition, ANECHOIC) for condition in (ANECHOIC, ALL)]
        components = [(condition, AFFECTED[condition]) for condition in COMPONENTS]
        sections |= {
            "Head filtering: accuracy in % (figure 7)": _by_signal(tables, heads, ACCURACY),
            "Acoustic components: accuracy in % (figure 8)": _by_signal(tables, components, ACCURACY),
            "Acoustic components: correlation difference (figure 9)": _by_signal(tables, components, DIFFERENCE),
        }
    else:
        sections["Figures 7 to 9"] = "These need each talker's signal with and without the room and the noise."
    opening = (
        f"# Acoustic conditions, on {overall['eeg']} EEG\n\n{origin} Listeners: {overall['n_listeners']}. "
        f"Trials: {overall['n_trials']}. Brackets hold 95% bootstrap intervals over "
        f"{'listeners' if overall['n_listeners'] > 1 else 'trials'}. Tests need two listeners or more.\n"
    )
    return "\n".join([opening, *(f"## {title}\n\n{text}\n" for title, text in sections.items() if text)])


def _by_condition(means: Sequence[Row], measure: str) -> str:
    names = conditions(means)
    lines = [[name, *(_estimate(Cell(name, each).of(means), measure) for each in names)] for name in names]
    if measure == ACCURACY:
        lines.append(["chance (p = 0.05)", *(f"{100 * Cell(ALL, each).of(means)[0]['chance']:.1f}" for each in names)])
    return markdown_table(["", *names], lines)


def _training_tests(tests: Sequence[Row]) -> str:
    if not tests:
        return ""
    first, lines = tests[0], [[test["one"], test["other"], test["z"], f"{test['p']:.2g}"] for test in tests]
    return (
        f"Kruskal-Wallis, on accuracy over all trials: χ²({first['df']}) = {first['chi_squared']:.2f}, "
        f"p = {first['p_overall']:.2g}.\n\n{markdown_table(['one', 'other', 'z', 'p, Dunn-Šidák'], lines)}"
    )


def _listeners(listeners: Sequence[Row]) -> str:
    rows = Cell(ALL, ALL).of(listeners)
    accuracy = column(rows, ACCURACY)
    return (
        f"Accuracy runs from {accuracy.min():.1%} to {accuracy.max():.1%}. "
        f"{(accuracy > column(rows, 'chance')).sum()} of {len(rows)} listeners are above chance."
    )


def _settings(rows: Sequence[Row], search: Search) -> str:
    grid = {"latency_ms": search.latencies_ms, "length_ms": search.lengths_ms, "strength": search.strengths}
    lines = [[row["training"], *(_estimate([row], name) for name in grid)] for row in rows]
    searched = ["searched", *(", ".join(f"{value:g}" for value in values) for values in grid.values())]
    return markdown_table(["training", "Δ (ms)", "L (ms)", "β"], [*lines, searched])


def _by_signal(tables: Tables, cases: Sequence[tuple[str, str]], measure: str) -> str:
    def cell(condition: str, training_signal: str, reference: str) -> str:
        where = Cell(condition, condition, training_signal, reference)
        tests = select(where.of(tables["wilcoxon"]), baseline=CLEAN, measure=measure)
        is_tested = tests and [training_signal, reference].count(CLEAN) == 1
        return _estimate(where.of(tables["means"]), measure) + (f", p = {tests[0]['p']:.2g}" if is_tested else "")

    lines = [
        [condition, kind, *(cell(condition, one, other) for one in (CLEAN, kind) for other in (CLEAN, kind))]
        for condition, kind in cases
    ]
    header = ["condition", "signal", "clean for both", "as reference", "for training", "for both"]
    return f"{markdown_table(header, lines)}\n\np is Wilcoxon's, against clean for both, and is not corrected."


def _estimate(rows: Sequence[Row], name: str) -> str:
    if not rows:
        return UNDEFINED
    scale, number_format = UNITS.get(name, (1, ".0f"))
    mean, low, high = (number(scale * rows[0][name + suffix], number_format) for suffix in ("", "_low", "_high"))
    return mean if low == UNDEFINED else f"{mean} ({low} to {high})"
