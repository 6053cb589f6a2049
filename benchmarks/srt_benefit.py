"""What each aid gains in speech reception threshold: `python -m benchmarks.srt_benefit --data DIR -o DIR`."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from benchmarks.parts import Job, command
from benchmarks.readers import SCORING
from benchmarks.tables import column, levels, markdown_table, number
from hearsim.hearing.earpieces import EARPIECES
from hearsim.signals import Array
from hearsim.study import IDEAL, Benefit, Draft, PreparedScene, Row, listen, simulated_subjects

Wearer: TypeAlias = dict[str, Any]

AIDS = ("omni", "directional", "beamformer", "realtime", "offline")
DURATION_S, COHORT_DURATION_S, SEEDS = 20, 40, (0, 2)

# One thing changes at a time.
USUAL_PLACE, USUAL_WEARER = (60, 0), {"audiogram": "N3", "earpiece": "vented-mould"}
PLACES = [USUAL_PLACE, (20, 0), (150, 0), (60, -6), (60, 6)]  # the other talker's azimuth, and the SNR in dB
WEARERS: list[Wearer] = [
    *(USUAL_WEARER | {"earpiece": name} for name in EARPIECES),
    *(USUAL_WEARER | {"audiogram": name} for name in (None, "N2", "N4", "S2")),
]


def scene(data: Path, seed: int, other_deg: float | None, snr_db: float) -> dict[str, Any]:
    """A talker ahead in diffuse babble. With another talker there is a room, and the babble is 10 dB below the two."""
    speech = data.resolve() / "speech"
    first, second = (speech / f"ls{SCORING[(seed + turn) % len(SCORING)]}.flac" for turn in range(2))
    content = {"duration_s": DURATION_S, "seed": seed, "head": data.resolve() / "kayser" / "anechoic"}
    talkers, babble = [{"audio": first, "azimuth_deg": 0}], {"field": "diffuse", "audio": speech / "babble"}
    if other_deg is None:
        return content | {"talkers": talkers, "babble": babble | {"snr_db": snr_db}}
    talkers.append({"audio": second, "azimuth_deg": other_deg, "level_db": -snr_db})
    return content | {"talkers": talkers, "babble": babble | {"snr_db": 10}, "room": {"rt60_s": 0.3}}


def benefits_db(content: dict[str, Any], aid: Any, wearers: Sequence[Wearer]) -> list[float]:
    """Over open ears, for the ideal listener. The scene is separated once."""
    scenes = [Draft.of(content | {"aid": aid, "listener": {"subject": IDEAL} | each}).scene() for each in wearers]
    prepared, found = PreparedScene(scenes[0]), []
    for prepared.scene in scenes:
        found.append(Benefit(prepared).over_open_ears_db(listen(prepared, IDEAL)))
    return found


def of_ideal(content: dict[str, Any], aid: str, wearers: Sequence[Wearer]) -> list[Row]:
    return [each | {"srt_benefit_db": db} for each, db in zip(wearers, benefits_db(content, aid, wearers), strict=True)]


def of_cohort(content: dict[str, Any]) -> list[Row]:
    prepared = PreparedScene(Draft.of(content | {"duration_s": COHORT_DURATION_S, "listener": USUAL_WEARER}).scene())
    benefit, rows = Benefit(prepared), []
    for subject in simulated_subjects("all,ideal"):
        about = {"subject": subject, "eeg": (result := listen(prepared, subject)).eeg}
        rows.append(about | benefit.measure(result).rounded())
    return rows


def jobs(data: Path, part: str) -> Iterator[Job]:
    for place in PLACES:
        labels = dict(zip(("other_deg", "snr_db"), place, strict=True))
        if part == "cohort":
            yield labels, partial(of_cohort, scene(data, SEEDS[0], *place))
            continue
        for aid, seed in product(AIDS, SEEDS):
            wearers = WEARERS if place == USUAL_PLACE else [USUAL_WEARER]
            yield labels | {"aid": aid, "scene": seed}, partial(of_ideal, scene(data, seed, *place), aid, wearers)


def median_and_worst(values_db: Array) -> str:
    return f"{number(np.median(values_db))} ({number(values_db.min())})"


def _ideal_table(rows: list[Row]) -> str:
    keys, lines = ("other_deg", "snr_db", "audiogram", "earpiece"), []
    for deg, snr_db, audiogram, earpiece in dict.fromkeys(tuple(row[key] for key in keys) for row in rows):
        wanted = dict(zip(keys, (deg, snr_db, audiogram, earpiece), strict=True))
        cells = [median_and_worst(column(rows, "srt_benefit_db", aid=aid, **wanted)) for aid in levels(rows, "aid")]
        lines.append([f"{deg}°", number(snr_db, ".0f"), audiogram or "normal", earpiece, *cells])
    return markdown_table(["separation", "SNR, dB", "audiogram", "earpiece", *levels(rows, "aid")], lines)


def _cohort_table(rows: list[Row]) -> str:
    lines = []
    for deg, snr_db in PLACES:
        (ideal, over), (cohort, cohort_over) = (
            [
                column(rows, name, other_deg=deg, snr_db=snr_db, eeg=eeg)
                for name in ("srt_benefit_db", "srt_over_directional_db")
            ]
            for eeg in (IDEAL, "simulated")
        )
        cells = ideal[0], median_and_worst(cohort), over[0], median_and_worst(cohort_over)
        lines.append([f"{deg}°", number(snr_db, ".0f"), *cells])
    header = ["over open ears: ideal", "simulated EEG", "over `directional`: ideal", "simulated EEG"]
    return markdown_table(["separation", "SNR, dB", *header], lines)


if __name__ == "__main__":
    command(__doc__, jobs, {"ideal": _ideal_table, "cohort": _cohort_table})()
