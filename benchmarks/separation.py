"""How well each blind separator recovers both talkers: `python -m benchmarks.separation --data DIR -o DIR`."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks import options
from benchmarks.jobs import labelled_rows
from benchmarks.peers import auxiva, fastmnmf2
from benchmarks.reference_set import reference_scenes
from benchmarks.tables import column, levels, markdown_table, write_study
from hearsim import Signal, Span, si_sdr_db, stoi_and_estoi
from hearsim.metrics.spatial import interaural_errors
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.separation import SEPARATORS
from hearsim.separation.base import apply_each
from hearsim.signals import FRONT_PAIR
from hearsim.study import Row

SETTLING_S = 15.0
CAFETERIA_PAIRS = ("CD", "BD", "AC", "AB")
METHODS = ("unprocessed", "van-eyndhoven", "AuxIVA, 2 microphones", "AuxIVA, 6 microphones", "offline", "realtime")
SLOW_PEER = "FastMNMF2"  # it runs only if it is named


def scenes(data: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    quiet = reference_scenes(data, babble=False)
    yield from (("quiet", scene) for scene in quiet)
    yield from (("babble", scene) for scene in reference_scenes(data, babble=True))
    yield from (("quiet, built-in head", scene | {"head": "builtin"}) for scene in quiet[2:9:2] + quiet[9:11])
    yield from (("room of 0.5 s", scene | {"room": {"rt60_s": 0.5}}) for scene in quiet[2:12:3])
    for scene, pair in zip(quiet, CAFETERIA_PAIRS, strict=False):
        talkers = [
            each | {"position": f"cafeteria_1_{place}"} for each, place in zip(scene["talkers"], pair, strict=True)
        ]
        yield "cafeteria", scene | {"head": str(data.resolve() / "kayser"), "talkers": talkers}


def score_scene(content: dict[str, Any], methods: tuple[str, ...]) -> list[Row]:
    """A row per method and talker, with one assignment of outputs to talkers."""
    acoustics = Acoustics.model_validate(content)
    field = synthesise(acoustics, np.random.default_rng([acoustics.seed, 0]))
    stems = list(field.stems.values())[:-1]
    references, rows = [stem.pick(FRONT_PAIR) for stem in stems], []
    for method in methods:
        start_s, filters = SETTLING_S * (method == "realtime"), None
        if method in SEPARATORS:
            filters = SEPARATORS[method]().separate(field.mics, 2)
            streams, *of_stems = apply_each(filters, [field.mics, *stems])
        else:
            streams = _peer(method, field.mics)
        spans = [[Span(start_s, field.mics.duration_s, talker)] for talker in range(2)]
        ratios_db = np.array([[si_sdr_db(stream, references, each) for stream in streams] for each in spans])
        for talker, stream in enumerate((0, 1) if np.trace(ratios_db) >= np.trace(ratios_db[::-1]) else (1, 0)):
            row = {"method": method, "talker": acoustics.names[talker], "si_sdr_db": ratios_db[talker, stream]}
            row |= {
                "estoi": stoi_and_estoi(streams[stream], references, spans[talker])[1],
                "itd_ms": None,
                "ild_db": None,
            }
            if filters is not None:
                ears = [references[talker], of_stems[talker][stream]]
                before, after = (each.between(start_s, each.duration_s) for each in ears)
                row["itd_ms"], row["ild_db"] = interaural_errors([before], [after])
            rows.append(row)
    return rows


def _peer(method: str, mics: Signal) -> list[Signal]:
    if method == "unprocessed":
        return [mics.pick(FRONT_PAIR)] * 2
    if method == SLOW_PEER:
        return fastmnmf2(mics)
    return auxiva(mics if "6" in method else mics.pick(FRONT_PAIR))


def summary(rows: list[Row]) -> str:
    lines = []
    for condition in levels(rows, "condition"):
        for method in levels(rows, "method"):
            ratios_db, estoi, itd_ms, ild_db = (
                column(rows, name, condition=condition, method=method)
                for name in ("si_sdr_db", "estoi", "itd_ms", "ild_db")
            )
            cues = [np.median(1000 * itd_ms), np.median(ild_db)]
            lines.append([condition, method, np.median(ratios_db), ratios_db.min(), f"{np.median(estoi):.2f}", *cues])
    header = ["scenes", "method", "SI-SDR, dB", "worst talker", "ESTOI", "ITD error, µs", "ILD error, dB"]
    return markdown_table(header, lines) + "\n"


@click.command(help=__doc__)
@click.option("--data", type=options.PATH, required=True, metavar="DIR", help="The reference set.")
@click.option(
    "--method",
    "methods",
    type=click.Choice((*METHODS, SLOW_PEER)),
    multiple=True,
    default=METHODS,
    help="May be repeated.",
)
@click.option("--duration-s", type=click.FloatRange(20, 120), default=120, show_default=True, help="Of each scene.")
@click.option("--scenes", "n_scenes", type=click.IntRange(min=1), help="Of each kind, spread evenly.  [default: all]")
@click.option("--workers", type=click.IntRange(min=1), help="Processes.  [default: one per core]")
@options.out
def main(
    data: Path, methods: tuple[str, ...], duration_s: float, n_scenes: int | None, workers: int | None, out: Path
) -> None:
    jobs = [
        ({"condition": condition, "scene": index}, partial(score_scene, scene | {"duration_s": duration_s}, methods))
        for condition, group in groupby(scenes(data), itemgetter(0))
        for its in [[scene for _, scene in group]]
        for index, scene in [*enumerate(its)][:: max(len(its) // (n_scenes or len(its)), 1)][:n_scenes]
    ]
    rows = labelled_rows(jobs, workers)
    write_study(out, {"separation": rows}, summary(rows))


if __name__ == "__main__":
    main()
