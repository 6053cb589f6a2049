"""Running Python in a fresh process, to measure start-up and peak memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hearsim import HearsimError
from hearsim.study import ONE_THREAD

REPOSITORY = Path(__file__).parents[2]
MEGABYTE = 1e6
RSS_BYTES = 1 if sys.platform == "darwin" else 1024
WITH_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its own, so a clone gets it too

# A process inherits its parent's peak memory. So the parent is this small launcher, not the benchmark.
LAUNCHER = """
import resource, subprocess, sys
code = subprocess.call([sys.executable, *sys.argv[1:]])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"\\n{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}", end="")
sys.exit(code)
"""


class Finished(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float
    stdout: str
    stderr: str


def run_python(
    *arguments: str | Path, folder: Path = REPOSITORY, env: Mapping[str, str] | None = None, status: int = 0
) -> Finished:
    """On one thread, with the packages in `folder` first on the path."""
    start_s = time.perf_counter()
    process = subprocess.run(
        [sys.executable, "-S", "-c", LAUNCHER, *map(str, arguments)],
        cwd=folder,
        env={**os.environ, **ONE_THREAD, **WITH_BYTECODE, **(env or {})},
        capture_output=True,
        text=True,
    )
    if process.returncode != status:
        raise HearsimError(f"`python {' '.join(map(str, arguments))}` failed. {process.stderr}")
    stdout, _, usage = process.stdout.rpartition("\n")
    cpu_s, peak = map(float, usage.split())
    return Finished(cpu_s, time.perf_counter() - start_s, peak * RSS_BYTES / MEGABYTE, stdout, process.stderr)


class Step(NamedTuple):
    """What had been used when a step began."""

    text: str
    cpu_s: float
    peak_mb: float


def steps_of(function: str, arguments: Mapping[str, object], *, until: str = "", **where: Any) -> list[Step]:
    """The steps of one of hearsim's public functions, up to the first that begins with `until`."""
    printed = run_python(
        "-m", "benchmarks.speed.probe", function, json.dumps(arguments, default=str), until, **where
    ).stdout
    lines = map(json.loads, printed.splitlines())
    return [Step(text, cpu_s, peak * RSS_BYTES / MEGABYTE) for text, cpu_s, peak in lines]
