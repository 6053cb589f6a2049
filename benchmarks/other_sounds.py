"""What the causal aids do to sounds that are not their talkers. These are parts of `benchmarks.harm`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import hearsim
from benchmarks.parts import Job
from benchmarks.readers import SCORING
from benchmarks.sounds import FAMILIES, MUSIC, WARNINGS, Sound
from benchmarks.tables import column, levels, markdown_table
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import held_back
from hearsim.signals import TINY, Array, decibels
from hearsim.study import IDEAL, Draft, PreparedScene, Row, listen

AIDS: dict[str, dict[str, Any]] = {
    "realtime": {"preset": "realtime"},
    "conversation": {"preset": "conversation"},
}
DURATION_S, JOINS_S, SETTLING_S = 20, 10, 6
AZIMUTHS_DEG = (180, -110, 60, 130, -45)  # the third is that of the ignored talker
ROOM, AT_70_DB_SPL = {"room": {"rt60_s": 0.4}}, 0.03


@contextmanager
def written(sounds: list[Sound], seed: int) -> Iterator[list[Path]]:
    with tempfile.TemporaryDirectory() as folder:
        paths, rng = [Path(folder, f"{number}.wav") for number in range(len(sounds))], np.random.default_rng(seed)
        for path, sound in zip(paths, sounds, strict=True):
            samples = sound(np.arange(DURATION_S * RATE_HZ) / RATE_HZ, rng)
            soundfile.write(path, samples / np.abs(samples).max() / 2, RATE_HZ)
        yield paths


def _scene(data: Path, seed: int, **fields: Any) -> dict[str, Any]:
    talkers = [
        {"audio": data.resolve() / "speech" / f"ls{SCORING[(seed + turn) % len(SCORING)]}.flac", "azimuth_deg": deg}
        for turn, deg in enumerate((0, 60))
    ]
    head = data.resolve() / "kayser" / "anechoic"
    return {"duration_s": DURATION_S, "seed": seed, "head": head, "talkers": talkers} | fields


def _powers(ears: Array, window_s: float) -> Array:
    """Shape (2, n_windows)."""
    length = round(window_s * RATE_HZ)
    return np.mean(ears[:2, : ears.shape[1] // length * length].reshape(2, -1, length) ** 2, axis=2) + TINY


def joining(data: Path, seed: int, audio: Path, aid: str) -> list[Row]:
    """A sound joins two talkers, of whom the first is attended. Its gain is taken in each half second that it fills."""
    noise = {"audio": audio, "azimuth_deg": AZIMUTHS_DEG[seed % len(AZIMUTHS_DEG)], "joins_s": JOINS_S}
    scene = _scene(data, seed, noises=[noise], aid=AIDS[aid], **(ROOM if seed % 2 else {}))
    with held_back():
        prepared = PreparedScene(Draft.of(scene).scene())
        heard = listen(prepared, IDEAL).output[1]["noise"]
    before, after = (_powers(each.data[:, JOINS_S * RATE_HZ :], 0.5) for each in (prepared.field.stems["noise"], heard))
    before, after = (each[:, before.sum(axis=0) > 0.1 * before.sum(axis=0).max()] for each in (before, after))
    gains_db, by_ear_db = decibels(after.sum(axis=0) / before.sum(axis=0)), decibels(after / before)
    figures = {"first_db": gains_db[0], "median_db": np.median(gains_db), "least_db": gains_db[1:].min()}
    return [figures | {"ild_error_db": np.median(np.abs(by_ear_db[0] - by_ear_db[1]))}]


def warning(data: Path, seed: int, name: str, aid: str) -> list[Row]:
    with written([(WARNINGS | FAMILIES)[name]], seed) as (path,):
        return joining(data, seed, path, aid)


def alone(scene: dict[str, Any], aid: str) -> list[Row]:
    """The gain in each 125 ms, with no steering."""
    with held_back():
        mics, device = hearsim.synthesise(scene).mics.data, hearsim.RealtimeAid(overrides={"aid": AIDS[aid]})
        mics = mics * (AT_70_DB_SPL / mics.std())
        ears = device.process(mics)[:, device.delay :]
    before, after = (_powers(each[:, SETTLING_S * RATE_HZ : ears.shape[1]], 0.125).sum(axis=0) for each in (mics, ears))
    low, high = np.quantile(gains_db := decibels(after / before), [0.05, 0.95])
    return [{"least_db": gains_db.min(), "most_db": gains_db.max(), "pumping_db": high - low}]


def music(data: Path, seed: int, name: str, aid: str) -> list[Row]:
    with written(MUSIC[name], seed) as paths:
        players = [{"audio": path, "azimuth_deg": deg} for path, deg in zip(paths, (-30, 30, 0), strict=False)]
        return alone(_scene(data, seed, talkers=players, sensor_noise_db=-40, **ROOM), aid)


def babble(data: Path, seed: int, field: str, aid: str) -> list[Row]:
    crowd = {"field": field, "snr_db": -60, "audio": data.resolve() / "speech" / "babble"}
    return alone(_scene(data, seed, babble=crowd, **(ROOM if seed % 2 else {})), aid)


def jobs(data: Path, part: str) -> Iterator[Job]:
    if part == "warnings":
        for (index, name), turn, aid in product(enumerate(WARNINGS | FAMILIES), range(2), AIDS):
            yield {"sound": name, "aid": aid}, partial(warning, data, index + 3 * turn, name, aid)
        for seed, aid in product((0, 1, 3, 4), AIDS):
            voice = data.resolve() / "speech" / f"ls{SCORING[(seed + 2) % len(SCORING)]}.flac"
            yield {"sound": "a third talker", "aid": aid}, partial(joining, data, seed, voice, aid)
    else:
        yield from (
            ({"sound": name, "aid": aid}, partial(music, data, 0, name, aid)) for name, aid in product(MUSIC, AIDS)
        )
        for field, seed, aid in product(("diffuse", "points"), range(2), AIDS):
            yield {"sound": f"babble, {field}", "aid": aid}, partial(babble, data, seed, field, aid)


def _table(figures: dict[str, tuple[str, Any]], rows: list[Row]) -> str:
    lines = [
        [sound, aid, *(worst(column(rows, name, sound=sound, aid=aid)) for name, worst in figures.values())]
        for sound, aid in product(levels(rows, "sound"), AIDS)
    ]
    return markdown_table(["sound", "aid", *figures], lines)


TABLES = {
    "warnings": partial(
        _table,
        {
            "median gain, dB": ("median_db", np.median),
            "first half second": ("first_db", np.min),
            "worst later one": ("least_db", np.min),
            "median ILD error": ("ild_error_db", np.max),
        },
    ),
    "no-talker": partial(
        _table,
        {"least gain, dB": ("least_db", np.min), "most": ("most_db", np.max), "5 to 95%": ("pumping_db", np.max)},
    ),
}
