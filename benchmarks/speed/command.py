"""Measure each step of hearsim beside its peer or its limit."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import click
from threadpoolctl import threadpool_limits

from benchmarks import options
from benchmarks.speed import decoding, filtering, rooms, scale, separators, shell, starting, sweeps, vectors
from benchmarks.speed.findings import Finding, Missing, summary
from benchmarks.speed.workload import Workload
from hearsim._core.messages import step
from hearsim.io.results import require_writable
from hearsim.io.runs import write_table
from hearsim.study import ONE_THREAD, progress_shown

BENCHMARKS: dict[str, Callable[[Workload], Iterator[Finding]]] = {
    "filter": filtering.measure,
    "decoding": decoding.measure,
    "separation": separators.whole_recordings,
    "blocks": separators.blocks,
    "rooms": rooms.measure,
    "moving": rooms.moving,
    "conversations": rooms.conversations,
    "listeners": sweeps.listeners,
    "cores": sweeps.cores,
    "large-sweep": sweeps.large,
    "long-scene": scale.long_scene,
    "long-recording": scale.long_recording,
    "long-conversation": partial(scale.long_recording, preset="conversation", factor=30),
    "demo": shell.demo,
    "enhance": shell.enhance,
    "start": starting.measure,
    "vectors": vectors.measure,
}


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(list(BENCHMARKS)), multiple=True, help="May be repeated.  [default: all]")
@click.option("--data", type=options.PATH, metavar="DIR", help="The reference set.  [default: built-in speech]")
@click.option("--repeats", type=click.IntRange(min=1), default=3, show_default=True, help="Runs of each contender.")
@click.option("--quick", is_flag=True, help="Tiny inputs, to see that all runs. The figures then mean nothing.")
@options.out
def command(only: tuple[str, ...], data: Path | None, repeats: int, quick: bool, out: Path) -> None:
    findings: list[Finding] = []
    with progress_shown(), TemporaryDirectory() as folder, threadpool_limits(1):
        require_writable(out)
        out.mkdir(parents=True, exist_ok=True)
        workload = Workload(data, repeats, quick, Path(folder))
        with patch.dict(os.environ, ONE_THREAD, HEARSIM_CACHE=str(Path(folder, "cache"))):
            for name in only or BENCHMARKS:
                step(f"Measuring {name}")
                try:
                    for finding in BENCHMARKS[name](workload):
                        findings.append(finding)
                except Missing as missing:
                    findings.append(Finding(name, check=str(missing)))
                write_table(out / "speed.csv", [finding.row() for finding in findings])
                (out / "summary.md").write_text(summary(findings), encoding="utf-8")
    click.echo(summary(findings))
    if not all(finding.agrees for finding in findings):
        raise SystemExit(1)
