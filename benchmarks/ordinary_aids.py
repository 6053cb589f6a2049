"""What the ordinary aids gain for a talker ahead: `python -m benchmarks.ordinary_aids --data DIR -o DIR`."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import hearsim
from benchmarks.parts import Job, command
from benchmarks.readers import SCORING
from benchmarks.tables import column, levels, markdown_table, number
from hearsim.separation.conventional import BeamformerAid, DirectionalAid
from hearsim.signals import FRONT_PAIR
from hearsim.study import Row

DURATION_S = 30
AIDS = {
    "directional, fixed": DirectionalAid(adaptive=False),
    "directional": DirectionalAid(),
    "beamformer, fixed": BeamformerAid(adaptive=False),
    "beamformer": BeamformerAid(),
}
CONDITIONS: dict[str, dict[str, Any]] = {
    "babble": {},
    "babble, mismatch of 1 dB": {"mic_mismatch": {"gain_db": 1}},
    "babble, 1 dB and 2°": {"mic_mismatch": {"gain_db": 1, "phase_deg": 2}},
    "babble, 4 microphones": {"head_channels": [1, 2, 3, 4]},
    "a talker at 150°": {"other_deg": 150},
    "a talker at 70°": {"other_deg": 70},
}


def gains(data: Path, seed: int, other_deg: float | None = None, **more: Any) -> list[Row]:
    """Of SI-SDR over the front pair, from the first sample on."""
    speech = data.resolve() / "speech"
    talkers = [
        {"audio": speech / f"ls{SCORING[(seed + turn) % len(SCORING)]}.flac", "azimuth_deg": deg}
        for turn, deg in enumerate([0] if other_deg is None else [0, other_deg])
    ]
    babble = {"field": "diffuse", "snr_db": 0 if other_deg is None else 20, "audio": speech / "babble"}
    scene = {"duration_s": DURATION_S, "seed": seed, "head": data.resolve() / "kayser" / "anechoic"}
    mics, stems = hearsim.synthesise(scene | {"talkers": talkers, "babble": babble} | more)
    truth = [next(iter(stems.values())).pick(FRONT_PAIR)], [hearsim.Span(0, DURATION_S, 0)]
    before_db = hearsim.si_sdr_db(mics.pick(FRONT_PAIR), *truth)
    return [
        {"aid": name, "gain_db": hearsim.si_sdr_db(aid.separate(mics).apply(mics)[0], *truth) - before_db}
        for name, aid in AIDS.items()
    ]


def jobs(data: Path, part: str) -> Iterator[Job]:
    for (name, fields), seed in product(CONDITIONS.items(), range(len(SCORING))):
        yield {"condition": name, "scene": seed}, partial(gains, data, seed, **fields)


def table(rows: list[Row]) -> str:
    lines = [
        [name, *(f"{number(np.median(its))} ({number(its.min())})" for its in of_aids)]
        for name in levels(rows, "condition")
        for of_aids in [[column(rows, "gain_db", condition=name, aid=aid) for aid in AIDS]]
    ]
    return markdown_table(["gain in SI-SDR, dB: median (least)", *AIDS], lines)


if __name__ == "__main__":
    command(__doc__, jobs, {"ahead": table})()
