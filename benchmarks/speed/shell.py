"""Whole commands, in units of the time that Python takes to import NumPy, SciPy's FFT and numba."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import soundfile

from benchmarks.peers import auxiva
from benchmarks.speed.findings import Finding
from benchmarks.speed.processes import Finished, run_python
from benchmarks.speed.timing import in_turn
from benchmarks.speed.workload import Workload

FACTOR = 10


def measure(workload: Workload) -> Iterator[Finding]:
    def usual(*arguments: str | Path, status: int = 0) -> Finished:
        runs = [run_python(*arguments, status=status) for _ in range(1 + workload.repeats)][1:]  # the first may compile
        return runs[0]._replace(cpu_s=median(run.cpu_s for run in runs))

    command, out = partial(usual, "-m", "hearsim"), workload.folder / "shell"
    mics, path = workload.field(workload.size(120, quick=4)).mics, workload.folder / "mics.wav"
    soundfile.write(path, mics.data.T, round(mics.rate_hz), "FLOAT")
    (scene := workload.folder / "bad.yaml").write_text("talkers: []")
    unit_s = usual("-c", "import numpy, scipy.fft, numba").cpu_s
    for name, run, most in (
        ("refusing a missing file", command("enhance", "absent.wav", status=2), 1),
        ("refusing a bad scene", command("render", scene, status=2), 1),
        ("`inspect` on audio", command("inspect", path), 1),
        (
            "warm `render` with its report",
            command("render", "--set", f"duration_s={workload.size(180, quick=4)}", "-o", out),
            9,
        ),
    ):
        yield Finding(
            name, run.cpu_s / unit_s, " units", at_most=most, detail=f"{run.cpu_s:.2f} s; a unit is {unit_s:.2f} s"
        )
    peer_s = in_turn({"AuxIVA": partial(auxiva, mics)}, workload.repeats)["AuxIVA"].median_s
    for preset, least in (("realtime", 1), ("offline", 2)):
        run = command("enhance", path, "--set", f"aid.preset={preset}", "-o", out)
        name, detail = (
            f"whole `enhance` with `{preset}`: times as fast as AuxIVA",
            f"{run.cpu_s:.1f} s against {peer_s:.1f} s",
        )
        yield Finding(name, peer_s / run.cpu_s, at_least=least, detail=detail)
    with soundfile.SoundFile(path, "w", round(mics.rate_hz), mics.n_channels, "FLOAT") as file:
        for _ in range(FACTOR):
            file.write(mics.data.T)
    long_mb = run_python("-m", "hearsim", "enhance", path, "-o", out).peak_mb
    detail = f"{long_mb:.0f} MB against {run.peak_mb:.0f} MB"
    yield Finding(
        f"`enhance` with `offline`: memory at {FACTOR} times the length",
        long_mb / run.peak_mb,
        at_most=2,
        detail=detail,
    )
