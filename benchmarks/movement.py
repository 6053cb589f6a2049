"""How well each blind separator follows movement: `python -m benchmarks.movement --data DIR -o DIR`."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks import options
from benchmarks.jobs import labelled_rows
from benchmarks.moving_set import KINDS, MOVING_SET, OTHER_ANGLES, PAIR_HEAD, moving_scene, talker_scores_db
from benchmarks.tables import column, levels, markdown_table, number, write_study
from hearsim import OfflineSeparator, RealtimeSeparator
from hearsim.scene.synthesis import synthesise
from hearsim.signals import FRONT_PAIR
from hearsim.study import Draft, Row

METHODS: dict[str, Any] = {"offline": OfflineSeparator, "realtime": RealtimeSeparator}
PLACES = ("quiet", "room")
SETS = {
    "moving": (MOVING_SET, "kayser/anechoic"),
    "other-angles": (OTHER_ANGLES, "kayser/anechoic"),
    "pair": (MOVING_SET, PAIR_HEAD),
}


def score_scene(scene: dict[str, Any], methods: tuple[str, ...]) -> list[Row]:
    """A row per method and talker."""
    described = Draft.of(scene).scene()
    field = synthesise(described, described.sound_rng())
    mics, names, yaw_deg = field.mics, described.names, described.sensed_yaw(field.yaw_deg)
    references = [field.stem(name, FRONT_PAIR) for name in names]
    before_db = talker_scores_db([mics.pick(FRONT_PAIR)] * len(names), references)
    scores_db = {"unprocessed": before_db} | {
        method: talker_scores_db(METHODS[method]().separate(mics, len(names), yaw_deg=yaw_deg).apply(mics), references)
        for method in methods
    }
    return [
        {"method": method, "talker": name, "si_sdr_db": after_db, "gain_db": after_db - its_before_db}
        for method, of_method in scores_db.items()
        for name, after_db, its_before_db in zip(names, of_method, before_db, strict=True)
    ]


def summary(rows: list[Row]) -> str:
    def cell(**wanted: str) -> str:
        median, least = number(np.median(column(rows, "si_sdr_db", **wanted))), column(rows, "gain_db", **wanted).min()
        return median if wanted["method"] == "unprocessed" else f"{median} ({number(least)})"

    kinds = levels(rows, "kind")
    lines = [
        [place, method, *(cell(place=place, method=method, kind=kind) for kind in kinds)]
        for place, method in product(levels(rows, "place"), levels(rows, "method"))
    ]
    about = "Median SI-SDR in dB, and in brackets the least that any talker gained over the unprocessed signal."
    return f"{about}\n\n{markdown_table(['scenes', 'method', *kinds], lines)}\n"


@click.command(help=__doc__)
@click.option("--data", type=options.PATH, required=True, metavar="DIR", help="The reference set.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(METHODS)),
    multiple=True,
    default=list(METHODS),
    help="May be repeated.",
)
@click.option("--set", "name", type=click.Choice(list(SETS)), default="moving", show_default=True)
@click.option("--place", "places", type=click.Choice(PLACES), multiple=True, default=PLACES, help="May be repeated.")
@click.option("--sensor", is_flag=True, help="Give the aid a noisy, drifting motion sensor.")
@click.option("--mismatch", is_flag=True, help="Let the microphones differ by 1 dB and 2°.")
@click.option("--workers", type=click.IntRange(min=1), help="Processes.  [default: one per core]")
@options.out
def main(
    data: Path,
    methods: tuple[str, ...],
    name: str,
    places: tuple[str, ...],
    sensor: bool,
    mismatch: bool,
    workers: int | None,
    out: Path,
) -> None:
    (layouts, head), jobs = SETS[name], []
    for place, kind, (seed, layout) in product(places, KINDS, enumerate(layouts)):
        scene = moving_scene(data, layout, kind, room=place == "room", seed=seed, head=head)
        scene["motion"]["sensor"] = sensor
        scene |= {"mic_mismatch": {"gain_db": 1, "phase_deg": 2}} if mismatch else {}
        jobs.append(({"place": place, "kind": kind, "scene": seed}, partial(score_scene, scene, methods)))
    rows = labelled_rows(jobs, workers)
    write_study(out, {"movement": rows}, summary(rows))


if __name__ == "__main__":
    main()
