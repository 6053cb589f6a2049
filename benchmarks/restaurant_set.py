"""Conversations in a restaurant, and how an aid's output is scored in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.readers import SCORING, TUNING
from hearsim import HearsimError, Signal
from hearsim.dsp.filters import resample
from hearsim.io.rttm import read_rttm
from hearsim.metrics import stoi
from hearsim.scene.field import SoundField
from hearsim.scene.synthesis import synthesise
from hearsim.scene.turns import Utterance, speaking
from hearsim.signals import FRONT_PAIR, Array, decibels, energy
from hearsim.study import Draft

DURATION_S = 60
SETTLING_S, STRETCH_S, LEAST_SPOKEN = 15, 5, 0.4
N_SEEDS = 4
ROOM = {"size_m": [14, 11, 3.5], "rt60_s": 0.6}
PARTNER_M = 0.9  # at which the direct sound is 5 dB above the room's
NEIGHBOUR_M = PARTNER_M * 10 ** (3 / 20)
SEAT_SPREAD_DEG, SWAY_DEG, HEAD_SHARE = 5, 3, 0.6
LATEST_START_S = 300  # in a reader's recording
MEETING_MARGIN_S = 180  # a meeting starts and ends with people who settle or leave


class Layout(NamedTuple):
    partners_deg: tuple[float, ...]
    snr_db: float
    neighbours_deg: tuple[float, ...] = ()


LAYOUTS = {
    "ahead": Layout((0,), 0),
    "beside": Layout((70,), 0),
    "table": Layout((-55, 0, 50), 3),
    "neighbours": Layout((-35, 25), 6, (100, -130)),
}


class Cast(NamedTuple):
    readers: tuple[int, ...]
    meetings: tuple[str, ...]


SETS = {
    "tuning": Cast(TUNING, ("EN2001a", "ES2002b", "IS1000a", "TS3005b")),
    "scoring": Cast(SCORING, ("EN2006a", "ES2008c", "IS1003b", "TS3009c")),
}
"""Aids are developed on the first, and published on the second."""


@dataclass(frozen=True)
class Meal:
    """One scene as sound.

    Attributes
    ----------
    scene
        Its acoustic fields. The conversations are called `partners` and `neighbours`.
    reference
        The partners' direct sound at the front pair.
    turns : shape (n_utterances, 3)
        The start and stop in seconds, and the voice from 0, of all that the partners say.
    """

    scene: dict[str, Any]
    field: SoundField
    reference: Signal
    turns: Array


def meal(data: Path, layout: str, seed: int, *, cast: str = "scoring", **fields: Any) -> Meal:
    """`data` is as for the reference set, `layout` is one of `LAYOUTS`, and `cast` one of `SETS`."""
    scene = _without_babble(data.resolve(), layout, seed, cast) | fields
    quiet = _synthesised(scene)
    turns = np.array(quiet.turns.get("partners", [Utterance(0, DURATION_S, 0)]), float)
    # A scene's SNR is that of all talkers over the whole time, and the set's that of one partner while speaking.
    partners, *others = (energy(quiet.stem(name, FRONT_PAIR).data).sum() for name in quiet.voices)
    one_partner = partners * DURATION_S / (turns[:, 1] - turns[:, 0]).sum()
    snr_db = LAYOUTS[layout].snr_db + float(decibels((partners + sum(others)) / one_partner))
    scene |= {"babble": {"field": "diffuse", "snr_db": snr_db, "audio": [str(data.resolve() / "speech" / "babble")]}}
    field = _synthesised(scene)
    direct = field.image([(said, path.anechoic) for said, path in field.voices["partners"]], FRONT_PAIR)
    return Meal(scene, field, field.mics.with_data(direct), turns)


def estoi(output: Signal, reference: Signal, turns: Array, from_s: int = SETTLING_S) -> float:
    """The mean over the stretches in which partners speak, each at the ear where their direct sound is louder.

    `output` has both ears, and is aligned with the microphones. The rest is as in a `Meal`.
    """
    utterances, scores = [Utterance(start_s, stop_s, 0) for start_s, stop_s, _ in turns], []
    for start_s in range(from_s, round(reference.duration_s) - STRETCH_S + 1, STRETCH_S):
        if speaking(utterances, 1, start_s + np.arange(0, STRETCH_S, 0.01)).mean() > LEAST_SPOKEN:
            clean, heard = (each.between(start_s, start_s + STRETCH_S) for each in (reference, output))
            ear = [int(energy(clean.data).argmax())]
            indices = stoi.both_indices(*(resample(each.pick(ear), stoi.RATE_HZ).data[0] for each in (clean, heard)))
            scores += [indices[1]] if indices else []
    if not scores:
        raise HearsimError(f"No stretch from {from_s} s on holds enough of the partners' speech to be scored.")
    return float(np.mean(scores))


def _synthesised(scene: dict[str, Any]) -> SoundField:
    described = Draft.of(scene).scene()
    return synthesise(described, described.sound_rng())


def _without_babble(data: Path, layout: str, seed: int, cast: str) -> dict[str, Any]:
    """Readers and meetings move on by one with each seed, and odd seeds are mirrored."""
    rng = np.random.default_rng([seed, [*LAYOUTS].index(layout), [*SETS].index(cast)])
    (partners_deg, _, neighbours_deg), (readers, meetings) = LAYOUTS[layout], SETS[cast]
    voices = [
        {
            "audio": str(data / "speech" / f"ls{readers[(seed + index) % len(readers)]}.flac"),
            "start_s": int(rng.integers(LATEST_START_S)),
            "azimuth_deg": round((-1) ** seed * (seat_deg + rng.uniform(-SEAT_SPREAD_DEG, SEAT_SPREAD_DEG)), 1),
        }
        for index, seat_deg in enumerate(partners_deg + neighbours_deg)
    ]
    ours, theirs = (data / "turns" / f"{meetings[(seed + later) % len(meetings)]}.rttm" for later in (0, 1))
    talkers = [_talker(voices[: len(partners_deg)], ours, rng) | {"name": "partners", "distance_m": PARTNER_M}]
    if neighbours_deg:
        talkers += [
            _talker(voices[len(partners_deg) :], theirs, rng) | {"name": "neighbours", "distance_m": NEIGHBOUR_M}
        ]
    scene = {"duration_s": DURATION_S, "seed": int(rng.integers(2**31)), "head": str(data / "kayser" / "anechoic")}
    return scene | {"room": ROOM, "talkers": talkers, "motion": {"sway_deg": SWAY_DEG, "toward_attended": HEAD_SHARE}}


def _talker(voices: Sequence[dict[str, Any]], meeting: Path, rng: np.random.Generator) -> dict[str, Any]:
    """Several voices replay a random minute of a meeting, out of those in which each of them speaks for a while."""
    first, *partners = voices
    if not partners:
        return first
    segments = read_rttm(meeting)
    speakers = sorted({each.speaker for each in segments})
    times_s = np.arange(0, segments[-1].start_s, 0.1)
    active = speaking([Utterance(*each[:2], speakers.index(each.speaker)) for each in segments], len(speakers), times_s)
    starts_s = [
        start_s
        for start_s in range(MEETING_MARGIN_S, int(times_s[-1]) - MEETING_MARGIN_S, STRETCH_S)
        for scored in [slice(*np.searchsorted(times_s, [start_s + SETTLING_S, start_s + DURATION_S]))]
        if np.sort(active[:, scored].mean(axis=1))[-len(voices)] * (DURATION_S - SETTLING_S) >= STRETCH_S
    ]
    return first | {"partners": partners, "turns": str(meeting), "turns_start_s": int(rng.choice(starts_s))}
