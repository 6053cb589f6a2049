"""Scenes in which the head sways or turns, or a talker walks, and how streams are scored in them."""

from collections.abc import Sequence
from itertools import cycle, permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.reference_set import READERS
from hearsim import Signal
from hearsim.signals import TINY, Array, decibels, energy

KINDS = ("still", "sway", "turns", "walk")
DURATION_S = 60
SETTLING_S, STRETCH_S, FLOOR_DB = 15, 5, -20
SWAY_DEG = 3
TURN_EVERY_S, TURN_SHARE = (8, 14), 2 / 3
WALK_FROM_S, WALK_DEG, WALK_DEG_PER_S = 20, 60, 6
ROOM_DISTANCE_M = 0.75  # at which the direct sound is 3 dB above the room's


class Layout(NamedTuple):
    readers: tuple[int, int]
    azimuths_deg: tuple[float, float]
    start_s: float = 0


MOVING_SET = tuple(map(Layout, READERS, ((-70, 80), (-40, 20), (10, 55), (-85, -50))))

OTHER_ANGLES = (
    Layout((1970, 4680), (-55, 35), 100),
    Layout((6272, 1088), (65, 15), 100),
    Layout((4680, 1088), (-10, -110), 250),
    Layout((1970, 6272), (30, -15), 250),
)
"""Angles and passages on which the separators were not developed. The readers are among those of `MOVING_SET`."""

PAIR_HEAD = "sofa/LISTEN_1002_IRC_1002_C_HRIR.sofa"


def moving_scene(
    data: Path, layout: Layout, kind: str, *, room: bool, seed: int, head: str = "kayser/anechoic"
) -> dict[str, Any]:
    """The acoustic fields of one scene. `data` is as for the reference set, and `head` lies in it."""
    data, (first_deg, second_deg) = data.resolve(), layout.azimuths_deg
    talkers: list[dict[str, Any]] = [
        {"name": f"ls{reader}", "audio": str(data / "speech" / f"ls{reader}.flac"), "azimuth_deg": azimuth_deg}
        | {"start_s": layout.start_s}
        | ({"distance_m": ROOM_DISTANCE_M} if room else {})
        for reader, azimuth_deg in zip(layout.readers, layout.azimuths_deg, strict=True)
    ]
    motion: dict[str, Any] = {"sway_deg": 0 if kind == "still" else SWAY_DEG}
    if kind == "turns":
        motion["yaw"] = _turns(layout.azimuths_deg, np.random.default_rng(seed))
    if kind == "walk":
        away_deg = second_deg + WALK_DEG * (1 if second_deg > first_deg else -1)
        talkers[1]["path"] = [
            {"at_s": WALK_FROM_S + leg * WALK_DEG / WALK_DEG_PER_S, "azimuth_deg": azimuth_deg}
            for leg, azimuth_deg in enumerate((second_deg, away_deg, second_deg))
        ]
    scene = {"duration_s": DURATION_S, "seed": seed, "head": str(data / head), "talkers": talkers, "motion": motion}
    babble = {"field": "diffuse", "snr_db": 12, "audio": [str(data / "speech" / "babble")]}
    return scene | {"sensor_noise_db": -50} | ({"room": {"rt60_s": 0.4}, "babble": babble} if room else {})


def _turns(azimuths_deg: Sequence[float], rng: np.random.Generator) -> list[dict[str, float]]:
    script, at_s, targets_deg = [{"at_s": 0.0, "deg": 0.0}], 0.0, cycle(azimuths_deg)
    while (at_s := at_s + rng.uniform(*TURN_EVERY_S)) < DURATION_S:
        script += [{"at_s": at_s, "deg": script[-1]["deg"]}, {"at_s": at_s + 1, "deg": TURN_SHARE * next(targets_deg)}]
    return script


def talker_scores_db(streams: Sequence[Signal], references: Sequence[Signal]) -> Array:
    """Each talker's mean SI-SDR over the stretches. One assignment of streams holds throughout, so swaps cost."""
    scores_db = np.array(
        [[stretch_scores_db(stream, reference).mean() for stream in streams] for reference in references]
    )
    talkers = np.arange(len(references))
    return max((scores_db[talkers, order] for order in permutations(range(len(streams)), len(talkers))), key=np.sum)


def stretch_scores_db(stream: Signal, reference: Signal) -> Array:
    """SI-SDR in each stretch, at the ear where the talker is then louder."""
    scores_db = []
    for start_s in range(SETTLING_S, round(reference.duration_s) - STRETCH_S + 1, STRETCH_S):
        clean, heard = (each.between(start_s, start_s + STRETCH_S).data.astype(float) for each in (reference, stream))
        clean, heard = clean[ear := energy(clean).argmax()], heard[ear]
        wanted = clean * (clean @ heard) / (clean @ clean + TINY)
        scores_db.append(decibels(energy(wanted) / (energy(heard - wanted) + TINY)))
    return np.maximum(scores_db, FLOOR_DB)
