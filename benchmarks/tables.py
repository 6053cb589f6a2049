"""Tables as lists of rows: picking from them, and writing them as CSV and Markdown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hearsim.io.runs import RunWriter
from hearsim.report.style import save
from hearsim.signals import Array
from hearsim.study import Row

UNDEFINED = "–"


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows that have all of these values."""
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def column(rows: Iterable[Row], name: str, /, **wanted: Any) -> Array:
    """One column of the selected rows, with NaN for None."""
    return np.array([row[name] for row in select(rows, **wanted)], float)


def levels(rows: Iterable[Row], name: str) -> list[Any]:
    """A column's distinct values, in the order in which they first appear."""
    return list(dict.fromkeys(row[name] for row in rows))


def write_study(
    out: Path, tables: Mapping[str, Sequence[Row]], page: str, figures: Iterable[tuple[str, Figure]] = ()
) -> None:
    """A study's tables, plots and summary, all or none; and print the summary."""
    with RunWriter(out, replaces=[f"{name}.csv" for name in tables]) as run:
        run.write({f"{name}.csv": rows for name, rows in tables.items()})
        for name, figure in figures:
            save(figure, run.folder / "plots", name)
        (run.folder / "summary.md").write_text(page, encoding="utf-8")
    print(f"{page}\nThe results are in {out}.")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, number_format: str = ".1f") -> str:
    """Floats take `number_format`, and None and NaN become a dash."""
    lines = [[_cell(value, number_format) for value in row] for row in (header, *rows)]
    if ragged := [line for line in lines if len(line) != len(header)]:
        raise ValueError(f"The row {ragged[0]} does not fit the header {lines[0]}.")
    first, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([first, "|" + "---|" * len(header), *body])


def number(value: float | None, number_format: str = ".1f") -> str:
    """With a true minus sign, and none before a zero."""
    if value is None or math.isnan(value):
        return UNDEFINED
    return format(value, f"z{number_format}").replace("-", "−")


def _cell(value: Any, number_format: str) -> str:
    if value is None or isinstance(value, float | np.floating):
        return number(None if value is None else float(value), number_format)
    return str(value).replace("|", r"\|")
