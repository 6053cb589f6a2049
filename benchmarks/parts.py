"""The command of a benchmark that has several parts, each with its jobs and its table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import click

from benchmarks import options
from benchmarks.jobs import labelled_rows
from benchmarks.tables import write_study
from hearsim.study import Row

Job = tuple[Row, Callable[[], list[Row]]]


def command(
    about: str | None, jobs: Callable[[Path, str], Iterable[Job]], tables: Mapping[str, Callable[[list[Row]], str]]
) -> click.Command:
    @click.command(help=about)
    @click.option("--data", type=options.PATH, required=True, metavar="DIR", help="The reference set.")
    @click.option("--only", type=click.Choice([*tables]), multiple=True, default=[*tables], help="May be repeated.")
    @click.option("--workers", type=click.IntRange(min=1), help="Processes.  [default: one per core]")
    @options.out
    def main(data: Path, only: Sequence[str], workers: int | None, out: Path) -> None:
        rows = {part: labelled_rows([*jobs(data, part)], workers) for part in only}
        write_study(out, rows, "".join(f"{tables[part](its)}\n\n" for part, its in rows.items()))

    return main
