"""From tracks of decisions to the paper's measures, and their tests."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from benchmarks.closed_loop.measure import CLOSED, LOOPS, OPEN, PRESETS
from benchmarks.rank_tests import kruskal_wallis, wilcoxon
from benchmarks.tables import column, select
from hearsim import chance_level, decoding_accuracy
from hearsim.metrics.steering import leads, switch_times_s
from hearsim.signals import decibels
from hearsim.study import Row

SESSION = ("subject", "eeg", "loop", "algorithm")
LONG_WINDOW_S = 15.0
MEASURES = {"accuracy": LOOPS, "delay_s": LOOPS, "sir_improvement_db": (CLOSED,)}
"""Those of figures 6 to 8, with the loops that each figure shows."""

Tables = dict[str, list[Row]]


def analyse(tracks: Sequence[Row], cue_every_s: float) -> Tables:
    """The tables `switches`, `results`, `example` and `tests`."""
    switches = [row for track in tracks for row in switch_rows(track)]
    sessions = [dict(each) for each in dict.fromkeys(tuple((key, track[key]) for key in SESSION) for track in tracks)]
    results = [each | session_row(select(tracks, **each), select(switches, **each), cue_every_s) for each in sessions]
    simulated = select(results, eeg="simulated")
    example = list(_example_rows(select(tracks, subject=_median_listener(simulated), loop=OPEN, scene=1)))
    return {"switches": switches, "results": results, "example": example, "tests": list(_test_rows(simulated))}


def switch_rows(track: Row) -> Iterator[Row]:
    """A switch is `missed` if no decision is right before the next cue, and `early` if an error anticipated it."""
    attended = np.array(track["attended"])
    is_right = leads(np.array(track["probabilities"]), attended) > 0
    lasts = np.flatnonzero(np.diff(attended))
    for last, delay_s in zip(lasts, switch_times_s(is_right, attended, track["step_s"]), strict=True):
        missed = bool(np.isinf(delay_s))
        yield {key: track[key] for key in (*SESSION, "scene")} | {
            "cue_s": track["times_s"][last],
            "delay_s": None if missed else float(delay_s),
            "missed": missed,
            "early": bool(not is_right[last] and is_right[last + 1]),
        }


def session_row(tracks: Sequence[Row], switches: Sequence[Row], cue_every_s: float) -> Row:
    """A session's scenes, pooled. A missed switch counts as a delay of the whole turn, the least that it can be."""
    probabilities, attended = (np.hstack([track[key] for track in tracks]) for key in ("probabilities", "attended"))
    before, after = (column(tracks, key).sum(axis=0) for key in ("energies_in", "energies_out"))
    n_independent = int(sum(track["times_s"][-1] for track in tracks) // LONG_WINDOW_S)
    return {
        "accuracy": decoding_accuracy(probabilities, attended),
        "chance": chance_level(max(n_independent, 1)),
        "delay_s": median_delay_s(switches, cue_every_s),
        "n_switches": len(switches),
        "n_missed": len(select(switches, missed=True)),
        "n_early": len(select(switches, early=True)),
        "sir_in_db": float(decibels(before[0] / before[1])),
        "sir_improvement_db": float(decibels(after[0] / after[1]) - decibels(before[0] / before[1])),  # eq. 59
        "level_change_db": float(decibels(after.sum() / before.sum())),
    }


def median_delay_s(switches: Sequence[Row], cue_every_s: float) -> float:
    delays_s = np.nan_to_num(column(switches, "delay_s"), nan=cue_every_s)
    return float(np.median(delays_s)) if switches else np.nan


def _median_listener(results: Sequence[Row]) -> int:
    ranked = sorted(select(results, loop=OPEN, algorithm="LW-GLM"), key=lambda row: row["accuracy"])
    return int(ranked[len(ranked) // 2]["subject"])


def _example_rows(tracks: Sequence[Row]) -> Iterator[Row]:
    for track in tracks:
        about = {key: track[key] for key in SESSION}
        columns = track["times_s"], track["attended"], *track["scores"], track["probabilities"][0]
        for time_s, attended, left, right, probability in zip(*columns, strict=True):
            side = ("left", "right")[attended]
            yield about | {"time_s": time_s, "attended": side, "r_left": left, "r_right": right, "p_left": probability}


def _test_rows(results: Sequence[Row]) -> Iterator[Row]:
    """The paper's tests, which take the groups for independent; then the two loops, paired by listener."""
    for name, loops in MEASURES.items():
        groups = {
            f"{loop} {algorithm}": column(results, name, loop=loop, algorithm=algorithm)
            for loop, algorithm in product(loops, PRESETS)
        }
        overall = kruskal_wallis(groups)
        yield _test_row(name, "Kruskal-Wallis", f"all {len(groups)}", overall.chi_squared, overall.p)
        for pair in overall.pairs:
            yield _test_row(name, "Dunn-Šidák", f"{pair.one} against {pair.other}", pair.z, pair.p)
        for algorithm in PRESETS if loops == LOOPS else ():
            paired = wilcoxon(*(groups[f"{loop} {algorithm}"] for loop in LOOPS))
            yield _test_row(name, "Wilcoxon", f"open against closed {algorithm}", paired.w, paired.p)


def _test_row(measure: str, test: str, groups: str, statistic: float, p: float) -> Row:
    return {"measure": measure, "test": test, "groups": groups, "statistic": statistic, "p": p, "eeg": "simulated"}
