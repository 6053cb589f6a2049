"""What electrodes and artefacts do to decoding, on simulated EEG: `python -m benchmarks.electrodes -o DIR`."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np

import hearsim
from benchmarks import options
from benchmarks.jobs import labelled_rows
from benchmarks.tables import column, markdown_table, write_study
from hearsim.study import Row, simulated_subjects

RING = ["T7", "P10", "T8", "P9", "FT7", "FT8", "TP7", "TP8"]
ALL = {"listener.artefacts": ["blinks", "muscle", "movement"]}
UNLIMITED = {"aid.features.burst_limit_db": None}
SETTINGS: dict[str, dict[str, Any]] = {
    **{f"{count} of the ring": {"listener.montage": RING[:count]} for count in (2, 4, 7, 8)},
    "16": {"listener.montage": 16},
    "64": {},
    "64, all artefacts": ALL,
    "the same with no limit on bursts": ALL | UNLIMITED,
    "`ceegrid`": {"listener.montage": "ceegrid"},
    "`ceegrid`, `each-ear`": {"listener.montage": "ceegrid", "aid.features.reference": "each-ear"},
    "`ceegrid`, all artefacts": {"listener.montage": "ceegrid"} | ALL,
}


def decoded(overrides: dict[str, Any], subject: int | str) -> list[Row]:
    return hearsim.train(subjects=subject, overrides=overrides).decoding


def summary(rows: list[Row]) -> str:
    def cell(setting: str, window_s: int) -> str:
        percents = 100 * column(rows, "accuracy", setting=setting, window_s=window_s)
        return f"{percents.mean():.1f} ({percents.min():.1f})"

    lines = [
        [name, cell(name, 5), cell(name, 60), f"{np.mean(column(rows, 'r_attended', setting=name, window_s=60)):.3f}"]
        for name in SETTINGS
    ]
    return markdown_table(["simulated EEG, mean (worst)", "5 s, %", "60 s, %", "r"], lines) + "\n"


@click.command(help=__doc__)
@click.option("--subjects", default="all", show_default=True, metavar="LIST", help="Simulated listeners.")
@click.option("--workers", type=click.IntRange(min=1), help="Processes.  [default: one per core]")
@options.out
def main(subjects: str, workers: int | None, out: Path) -> None:
    jobs = [
        ({"setting": name}, partial(decoded, SETTINGS[name], subject))
        for name, subject in product(SETTINGS, simulated_subjects(subjects))
    ]
    rows = labelled_rows(jobs, workers)
    write_study(out, {"electrodes": rows}, summary(rows))


if __name__ == "__main__":
    main()
