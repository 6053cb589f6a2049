"""Whole commands, in units of the time that Python takes to import NumPy, SciPy's FFT and numba."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median

import soundfile

from benchmarks.speed.findings import Finding
from benchmarks.speed.processes import Finished, run_python
from benchmarks.speed.workload import Workload
from hearsim._core.threads import ONE_CORE

FACTOR = 10
UNIT = ("-c", "import numpy, scipy.fft, numba")
HEARSIM = ("-m", "hearsim")

Command = tuple[str | Path, ...]


def _in_turn(commands: Mapping[str, Command], repeats: int, *, all_cores: bool = False) -> dict[str, Finished]:
    """Medians, after a first round that may compile and calibrate. A command that names a refusal ends with 2."""
    env = {ONE_CORE: "0"} if all_cores else {}
    rounds = [
        {name: run_python(*each, env=env, status=2 * name.startswith("refusing")) for name, each in commands.items()}
        for _ in range(1 + repeats)
    ][1:]
    figures = ("cpu_s", "wall_s", "peak_mb")
    return {
        name: run._replace(**{key: median(getattr(each[name], key) for each in rounds) for key in figures})
        for name, run in rounds[0].items()
    }


def demo(workload: Workload) -> Iterator[Finding]:
    """By the clock, on all cores."""
    (scene := workload.folder / "bad.yaml").write_text("talkers: []")
    render = (*HEARSIM, "render", "--set", f"duration_s={workload.size(180, quick=4)}", "-o", workload.folder / "demo")
    limits: dict[str, tuple[Command, int]] = {
        "refusing a missing file": ((*HEARSIM, "enhance", "absent.wav"), 1),
        "refusing a bad scene": ((*HEARSIM, "render", scene), 1),
        "the demo with its report": (render, 9),
        "the demo without": ((*render, "--no-report"), 6),
    }
    runs = _in_turn({"unit": UNIT} | {name: its[0] for name, its in limits.items()}, workload.repeats, all_cores=True)
    unit_s = runs.pop("unit").wall_s
    for name, run in runs.items():
        detail = f"{run.wall_s:.2f} s; a unit is {unit_s:.2f} s"
        yield Finding(name, run.wall_s / unit_s, " units", at_most=limits[name][1], detail=detail)
        if "demo" in name:
            yield Finding(f"{name}: peak memory of its largest process", run.peak_mb, " MB", at_most=700)


def enhance(workload: Workload) -> Iterator[Finding]:
    """In CPU time, on one core."""
    mics, path = workload.field(workload.size(120, quick=4)).mics, workload.folder / "mics.wav"
    soundfile.write(path, mics.data.T, round(mics.rate_hz), "FLOAT")
    command, targets = (
        (*HEARSIM, "enhance", path, "--no-report", "-o", workload.folder / "out"),
        {"offline": 3, "realtime": 1.5},
    )
    peers: dict[str, Command] = {"script": (Path(__file__).with_name("auxiva_script.py"), path, workload.folder)}
    ours: dict[str, Command] = {preset: (*command, "--set", f"aid.preset={preset}") for preset in targets}
    runs = _in_turn({"unit": UNIT, "inspect": (*HEARSIM, "inspect", path)} | peers | ours, workload.repeats)
    yield Finding("`inspect` on audio", runs["inspect"].cpu_s / runs["unit"].cpu_s, " units", at_most=1)
    for preset, least in targets.items():
        name, ours_s, peer_s = f"`enhance` with `{preset}`", runs[preset].cpu_s, runs["script"].cpu_s
        detail = f"{ours_s:.1f} s against {peer_s:.1f} s"
        yield Finding(f"{name}: times as fast as a script with AuxIVA", peer_s / ours_s, at_least=least, detail=detail)
    with soundfile.SoundFile(path, "w", round(mics.rate_hz), mics.n_channels, "FLOAT") as file:
        for _ in range(FACTOR):
            file.write(mics.data.T)
    long_mb, usual_mb = run_python(*command).peak_mb, runs["offline"].peak_mb
    name, detail = (
        f"`enhance` with `offline`: memory at {FACTOR} times the length",
        f"{long_mb:.0f} MB against {usual_mb:.0f} MB",
    )
    yield Finding(name, long_mb / usual_mb, at_most=1.5, detail=detail)
