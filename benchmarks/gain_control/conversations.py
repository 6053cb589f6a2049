"""Simulated listeners who follow one of three conversations, in place of the paper's unpublished recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.gain_control.recorded import Listeners
from benchmarks.material import Material
from hearsim import Span
from hearsim._core.messages import step
from hearsim.signals import Array
from hearsim.study import Draft, PreparedScene, calibrated, decode, record, simulated_listener

DURATION_S = 360.0
N_HEARINGS = 3  # of each conversation: 54 min in all, where the paper has 60
WINDOWS_S = (1.0, 5.0, 10.0, 20.0, 30.0, 60.0)
PLACES_DEG = {"left": (-105, -75), "front": (-15, 15), "right": (75, 105)}  # the paper gives no angles
AGAIN_FROM_S = 140.0
"""Where a recording starts when, for lack of six, it is used a second time."""


def scene(material: Material) -> dict[str, Any]:
    speech, talkers = material.speech, []
    for row, (name, azimuths_deg) in enumerate(PLACES_DEG.items()):
        first, second = (
            {
                "audio": speech[voice % len(speech)],
                "start_s": AGAIN_FROM_S * (voice // len(speech)),
                "azimuth_deg": azimuth_deg,
            }
            for voice, azimuth_deg in enumerate(azimuths_deg, 2 * row)
        )
        talkers.append(first | {"name": name, "loop": True, "partners": [second]})
    return {"duration_s": material.duration_s, "head": material.head, "talkers": talkers, "aid": "heintz"}


def simulate(material: Material, subjects: Sequence[int]) -> Listeners:
    prepared = PreparedScene(Draft.of(scene(material)).scene())
    return {str(subject): _scores(prepared, subject) for subject in subjects}


def _scores(prepared: PreparedScene, subject: int) -> dict[float, Array]:
    aid, decoder = prepared.scene.aid, calibrated(prepared.scene, subject).calibration.decoder
    step(f"Listener {subject} follows the conversations")
    listener, rng = simulated_listener(prepared.scene.listener, subject), np.random.default_rng([0, subject])
    scores: dict[float, list[Array]] = {length_s: [] for length_s in WINDOWS_S}
    for talker in [*range(len(PLACES_DEG))] * N_HEARINGS:
        eeg = aid.features.of_eeg(record(listener, prepared.drive, [Span(0, prepared.duration_s, talker)], rng))
        for length_s, trials in scores.items():
            its_aid = aid.model_copy(update={"window_s": length_s})
            found = decode(its_aid, decoder, eeg, prepared.envelopes, prepared.duration_s)
            n_whole = len(its_aid.windows.ends_s(prepared.duration_s))
            trials.append(np.roll(found[prepared.stream_of_talker, :n_whole], -talker, axis=0))
    return {length_s: np.hstack(trials) for length_s, trials in scores.items()}
