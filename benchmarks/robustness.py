"""Separation away from our own scenes: `python -m benchmarks.robustness --data DIR -o DIR`."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations, product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal

import hearsim
from benchmarks import peers
from benchmarks.hard_scenes import hard_scene
from benchmarks.parts import Job, command
from benchmarks.readers import SCORING
from benchmarks.tables import column, levels, markdown_table
from hearsim import Signal
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import held_back
from hearsim.dsp.clocks import estimate_clock
from hearsim.io.audio import read_audio
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.separation.bss.counting import count_in_opening, count_talkers, warn_of_more_talkers
from hearsim.signals import TINY, Array, decibels, energy
from hearsim.study import Row

RECORDINGS = ("sisec-130ms", "shared-pauses", "one-talker-stops", "five-seconds")
HARD_SEEDS, N_WINDY, N_COUNTED = range(120, 240), 6, 4
CLOCKS = ((0, 0), (100, 0), (0, 0.2), (-100, -1), (60, 1))  # ppm and seconds
PLACES = ("quiet", "room", "diffuse babble", "five-source babble")
SILENT_DB, APART_DEG, DURATION_S = -40, 30, 30
N_FAULTY, N_TURNED, FAULT_S, SETTLED_S = 2, 6, 8, 15
FAULTS = ("dead", "begins to hiss", "inverted, and grouped by ear")


def enhanced(mics: Signal, preset: str = "offline") -> list[Signal]:
    return hearsim.enhance(mics, overrides={"aid.preset": preset}).talkers


METHODS: dict[str, Callable[[Signal], list[Signal]]] = {
    "AuxIVA": partial(peers.auxiva, n_iterations=peers.N_ITERATIONS),
    "ILRMA": peers.ilrma,
    "FastMNMF2": peers.fastmnmf2,
    "offline": enhanced,
    "realtime": partial(enhanced, preset="realtime"),
}


def scored(mics: Signal, images: Array, method: str, part: slice = slice(None)) -> list[Row]:
    """A row per talker, whose SI-SDR is taken at their louder front microphone and in their best stream."""
    with held_back():
        streams = [each.data[:, part] for each in METHODS[method](mics)]
    mics, images = mics.with_data(mics.data[:, part]), images[..., part]
    after_db = np.array([[_si_sdr_db(stream, image) for stream in streams] for image in images])
    talkers = np.arange(len(images))
    order = max(permutations(range(len(streams)), len(images)), key=lambda each: after_db[talkers, each].sum())
    return [
        {"method": method, "talker": talker, "in_db": _si_sdr_db(mics.data, image), "out_db": after_db[talker, stream]}
        | {"level_db": decibels(energy(streams[stream]).sum() / energy(image[:2]).sum() + TINY)}
        for talker, image, stream in zip(talkers.tolist(), images, order, strict=True)
    ]


def _si_sdr_db(sound: Array, image: Array) -> float:
    ear = energy(image[:2]).argmax()
    heard, clean = sound[ear].astype(float), image[ear].astype(float)
    wanted = clean * (clean @ heard) / (clean @ clean)
    return float(decibels((energy(wanted) + TINY**2) / (energy(heard - wanted) + TINY)))


def recording(data: Path, name: str, method: str) -> list[Row]:
    mics, *images = (
        read_audio(data / "recordings" / name / f"{each}.flac") for each in ("mics", "talker-1", "talker-2")
    )
    return scored(mics, np.array([each.data for each in images]), method)


def hard(data: Path, seed: int) -> list[Row]:
    about, mics, images = hard_scene(data, seed)
    return [about | row for row in scored(Signal(mics, RATE_HZ), images, "offline")]


def windy(data: Path, seed: int, method: str) -> list[Row]:
    return scored(*_scene(data, seed, PLACES[seed % 2], 2, wind={"level_db": 0}), method)


def two_clocks(data: Path, seed: int, drift_ppm: float, offset_s: float) -> list[Row]:
    """The output is on the left device's clock, and so is the truth."""
    mics, images = _scene(data, seed, "room", 2)
    recorded = _by_two_devices(mics, drift_ppm, offset_s)
    parts = {"all of it": slice(None), "where both devices ran": slice(RATE_HZ, -RATE_HZ)}
    return [
        row | {"clock": f"{drift_ppm} ppm, {offset_s} s, {name}"}
        for name, part in parts.items()
        for row in scored(mics.with_data(recorded), images[:, [0, 0]], "offline", part)
    ]


def counted(data: Path, seed: int, place: str, n_talkers: int) -> list[Row]:
    with held_back():
        return [{"counted": count_talkers(_scene(data, seed, place, n_talkers)[0])}]


def faulty(data: Path, seed: int, method: str) -> list[Row]:
    """The head turns twice. The same scene without the faulty microphone's pair, or rightly wired, sets the mark."""
    rng, mic = np.random.default_rng(seed), (0, 3)[seed % 2]
    mics, images = _scene(data, seed, PLACES[seed % 2], 2, motion=_two_turns(rng))
    late, others = slice(SETTLED_S * RATE_HZ, None), [each for each in range(6) if each // 2 != mic // 2]

    def scores_db(audio: Array, heard: list[int]) -> Array:
        """At the foremost microphones that still hear, and then that of the unprocessed sound."""
        ears = [min(each for each in heard if each % 2 == side) for side in (0, 1)]
        after = [row["out_db"] for row in scored(mics.with_data(audio), images[:, ears], method, late)]
        return np.array([after, [_si_sdr_db(mics.data[ears, late], image[ears, late]) for image in images]])

    marks_db, rows = [scores_db(mics.data[heard], heard)[0] for heard in (others, [*range(6)])], []
    for fault in FAULTS:
        audio, is_wiring = mics.data.copy(), fault == FAULTS[-1]
        if is_wiring:
            audio[mic] *= -1
            audio = audio[[0, 2, 4, 1, 3, 5]]
        elif fault == "dead":
            audio[mic] = 0
        else:
            audio[mic, FAULT_S * RATE_HZ :] = audio.std() * rng.standard_normal(mics.n_samples - FAULT_S * RATE_HZ)
        after_db, before_db = scores_db(audio, [each for each in range(6) if is_wiring or each != mic])
        rows += [
            {"method": method, "fault": fault, "out_db": after, "gain_db": after - before, "over_db": after - mark}
            for after, before, mark in zip(after_db, before_db, marks_db[is_wiring], strict=True)
        ]
    return rows


def turned(data: Path, seed: int) -> list[Row]:
    """What is made of two talkers and a turning head, and of a true drift."""
    rng, place = np.random.default_rng(seed), PLACES[seed % 3]
    deg = float(rng.choice([-1, 1]) * rng.uniform(5, 30))
    slow = {"yaw": [{"at_s": 0, "deg": -deg}, {"at_s": DURATION_S, "deg": deg}]}
    motions, ppm = (slow, _two_turns(rng), {"sway_deg": 0}), rng.choice([-1, 1]) * rng.uniform(10, 40)
    slowly, twice, still = (_scene(data, seed, place, 2, motion=motion)[0] for motion in motions)
    with held_back() as said:
        warn_of_more_talkers(count_in_opening(twice, 2), 2, removes_own_voice=True)
    with held_back():
        drift = estimate_clock(*_by_two_devices(still, ppm, 0)[:2]).drift
        outcomes = {
            "a slow turn is not taken for a drift": estimate_clock(*slowly.data[:2]).drift == 0,
            "a drift of 10 to 40 ppm is found within 1 ppm": abs(1e6 * drift + ppm) < 1,
            "two turns bring no warning of more talkers": not said,
            "two turns, and two talkers are counted": count_talkers(twice) == 2,
        }
    return [{"case": case, "right": int(is_right)} for case, is_right in outcomes.items()]


def _two_turns(rng: np.random.Generator) -> dict[str, Any]:
    first_s, second_s = rng.uniform((5, 17), (12, 24)).tolist()
    one, other = (rng.choice([-1, 1]) * rng.uniform(20, 45, 2) * [1, -1]).tolist()
    script = (first_s, 0), (first_s + 1, one), (second_s, one), (second_s + 1, other)
    return {"yaw": [{"at_s": at_s, "deg": deg} for at_s, deg in script]}


def _by_two_devices(mics: Signal, drift_ppm: float, offset_s: float) -> Array:
    fine = np.arange(8 * mics.n_samples) / 8
    taken = np.arange(mics.n_samples) * (1 + 1e-6 * drift_ppm) + offset_s * RATE_HZ
    recorded = mics.data.copy()
    for row in recorded[1::2]:
        row[:] = np.interp(taken, fine, scipy.signal.resample_poly(row, 8, 1), left=0, right=0)
    return recorded


def _scene(data: Path, seed: int, place: str, n_talkers: int, **more: Any) -> tuple[Signal, Array]:
    rng, speech = np.random.default_rng([seed, n_talkers]), data.resolve() / "speech"
    while np.diff(np.sort(azimuths_deg := rng.choice(np.arange(-90, 95, 5), max(n_talkers, 2)))).min() < APART_DEG:
        pass
    talkers = [
        {"audio": speech / f"ls{reader}.flac", "azimuth_deg": deg, "start_s": rng.uniform(0, 300), "distance_m": 1.5}
        for reader, deg in zip(rng.permutation(SCORING), azimuths_deg.tolist(), strict=False)
    ]
    babble = {"audio": speech / "babble"}
    surroundings: dict[str, Any] = {
        "quiet": {},
        "room": {"room": {"rt60_s": rng.uniform(0.3, 0.6)}},
        "diffuse babble": {"babble": babble | {"field": "diffuse", "snr_db": 5}},
        "five-source babble": {"babble": babble},
    }
    head = data.resolve() / "kayser" / "anechoic"
    scene = {"duration_s": DURATION_S, "head": head, "talkers": talkers[:n_talkers]} | surroundings[place] | more
    field = synthesise(Acoustics.model_validate(scene), rng)
    return field.mics, np.array([each.data for each in field.stems.values()][:-1])


def jobs(data: Path, part: str) -> Iterator[Job]:
    if part == "recordings":
        for name, method in product(RECORDINGS, [*METHODS][:-1]):
            yield {"recording": name}, partial(recording, data, name, method)
    elif part == "hard":
        yield from (({"scene": seed}, partial(hard, data, seed)) for seed in HARD_SEEDS)
    elif part == "wind":
        for seed, method in product(range(N_WINDY), ("offline", "realtime")):
            yield {"scene": seed}, partial(windy, data, seed, method)
    elif part == "clocks":
        for seed, clock in product(range(2), CLOCKS):
            yield {"scene": seed}, partial(two_clocks, data, seed, *clock)
    elif part == "faults":
        for seed, method in product(range(600, 600 + N_FAULTY), ("offline", "realtime")):
            yield {"scene": seed}, partial(faulty, data, seed, method)
    elif part == "turns":
        yield from (({"scene": seed}, partial(turned, data, seed)) for seed in range(700, 700 + N_TURNED))
    else:
        for (index, place), n_talkers, seed in product(enumerate(PLACES), range(1, 5), range(N_COUNTED)):
            job = partial(counted, data, 500 + index * N_COUNTED + seed, place, n_talkers)
            yield {"place": place, "n_talkers": n_talkers}, job


def _recordings_table(rows: list[Row]) -> str:
    lines = [
        [method, *(column(rows, "out_db", method=method, recording=name).mean() for name in RECORDINGS), overall]
        for method in levels(rows, "method")
        for overall in [column(rows, "out_db", method=method).mean()]
    ]
    return markdown_table(["mean SI-SDR, dB", *RECORDINGS, "all"], lines)


def _gains_table(rows: list[Row], key: str) -> str:
    lines = []
    for level in levels(rows, key):
        after_db, before_db, levels_db = (
            column(rows, name, **{key: level}) for name in ("out_db", "in_db", "level_db")
        )
        gains_db = after_db - before_db
        counts = len(gains_db), np.sum(gains_db < -1), np.sum(levels_db < SILENT_DB)
        lines.append([level, np.median(after_db), np.median(gains_db), gains_db.min(), *map(str, counts)])
    return markdown_table([key, "SI-SDR, dB", "gain", "least gain", "talkers", "over 1 dB worse", "silent"], lines)


def _counts_table(rows: list[Row]) -> str:
    right = {place: column(rows, "counted", place=place) == column(rows, "n_talkers", place=place) for place in PLACES}
    return markdown_table(["place", "counted right"], [[place, f"{r.sum()} of {len(r)}"] for place, r in right.items()])


def _faults_table(rows: list[Row]) -> str:
    lines = []
    for method, fault in product(levels(rows, "method"), FAULTS):
        after, over, gain = (column(rows, key, method=method, fault=fault) for key in ("out_db", "over_db", "gain_db"))
        lines.append([method, fault, np.median(after), np.median(over), over.min(), gain.min()])
    return markdown_table(["method", "fault", "SI-SDR, dB", "over the mark", "at worst", "least gain"], lines)


def _turns_table(rows: list[Row]) -> str:
    right = {case: column(rows, "right", case=case) for case in levels(rows, "case")}
    return markdown_table(["case", "scenes"], [[case, f"{r.sum():.0f} of {len(r)}"] for case, r in right.items()])


TABLES: dict[str, Callable[[list[Row]], str]] = {
    "recordings": _recordings_table,
    "hard": partial(_gains_table, key="place"),
    "wind": partial(_gains_table, key="method"),
    "clocks": partial(_gains_table, key="clock"),
    "counting": _counts_table,
    "faults": _faults_table,
    "turns": _turns_table,
}


if __name__ == "__main__":
    command(__doc__, jobs, TABLES)()
