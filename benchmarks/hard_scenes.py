"""Random short clips in rooms, as other people record them: few microphones, shared pauses, and talkers who stop.

Their readers were used in development, and so was seed 120.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pyroomacoustics
import scipy.signal

from benchmarks.readers import SCORING
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import held_back
from hearsim.dsp.filters import add_convolved, excerpt
from hearsim.io.audio import read_audio
from hearsim.scene.heads import open_head
from hearsim.scene.paths import Paths
from hearsim.scene.spec import Acoustics
from hearsim.scene.voices import read_speech
from hearsim.signals import Array, amplitude

PLACES = ("head-mounted", "Room A", "simulated room", "cafeteria", "small array")
PATTERNS = ("continuous", "shared pauses", "one stops")
DURATIONS_S = (5, 8, 10, 15, 20, 30, 60)


def hard_scene(data: Path, seed: int, readers: tuple[int, ...] = SCORING) -> tuple[dict[str, Any], Array, Array]:
    """What kind of scene it is, its microphones, and both talkers' images (2, n_mics, n_samples)."""
    rng = np.random.default_rng(seed)
    place, pattern, duration_s = (
        PLACES[seed % len(PLACES)],
        PATTERNS[seed % len(PATTERNS)],
        int(rng.choice(DURATIONS_S)),
    )
    with held_back():
        responses = _responses(data, place, rng)
    times_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
    images = np.zeros((2, len(responses[0]), len(times_s)), np.float32)
    for talker, reader in enumerate(rng.choice(readers, 2, replace=False)):
        speech = read_speech(data / "speech" / f"ls{reader}.flac", start_s=rng.uniform(0, 300), duration_s=duration_s)
        speaks = np.ones(len(times_s), bool)
        if pattern == "shared pauses":
            speaks = (times_s - talker * rng.uniform(0, 0.6)) % 4 < 2.4
        elif pattern == "one stops" and talker:
            speaks = times_s < duration_s * rng.uniform(0.4, 0.6)
        gate = scipy.signal.oaconvolve(speaks, np.hanning(321) / 160, "same") * amplitude(rng.uniform(-2, 2))
        add_convolved(images[talker], (excerpt(speech, 0, len(gate)) * gate).astype(np.float32), responses[talker])
    mics = images.sum(axis=0)
    mics += mics.std() * amplitude(rng.uniform(-60, -30)) * rng.standard_normal(mics.shape, np.float32)
    return {"place": place, "pattern": pattern, "duration_s": duration_s, "n_mics": len(mics)}, mics, images


def _responses(data: Path, place: str, rng: np.random.Generator) -> list[Array]:
    azimuths_deg, n_mics = rng.choice([-90, -60, -30, 30, 60, 90], 2, replace=False), int(rng.choice([2, 4, 6]))
    if place == "head-mounted":
        return [read_audio(data / "rooms" / "head-mounted" / f"az{deg}.wav").data[:n_mics] for deg in azimuths_deg]
    if place == "Room A":
        return [open_head(str(data / "rooms" / "UniS_Room_A_BRIR_16k.sofa")).responses(deg) for deg in azimuths_deg]
    if place == "cafeteria":
        seats = rng.choice(list("ABCD"), 2, replace=False)
        return [open_head(str(data / "kayser")).at_position(f"cafeteria_1_{seat}")[:n_mics] for seat in seats]
    if place == "small array":
        return _small_array(azimuths_deg, rng)
    talkers = [
        {"name": name, "audio": "builtin", "azimuth_deg": deg, "distance_m": rng.uniform(1, 2)}
        for name, deg in zip("ab", azimuths_deg.tolist(), strict=True)
    ]
    room = {"rt60_s": rng.uniform(0.2, 0.9)}
    acoustics = Acoustics.model_validate({"talkers": talkers, "room": room, "head": data / "kayser" / "anechoic"})
    return [Paths(acoustics, rng).of_source(talker).responses[:n_mics] for talker in acoustics.talkers]


def _small_array(azimuths_deg: Array, rng: np.random.Generator) -> list[Array]:
    """Two to five bare microphones on a circle of 5 to 20 cm."""
    size_m, centre_m, n_mics = [6, 5, 3], np.array([2.8, 2.3]), int(rng.integers(2, 6))
    absorption, max_order = pyroomacoustics.inverse_sabine(rng.uniform(0.15, 0.4), size_m)
    box = pyroomacoustics.ShoeBox(
        size_m, fs=RATE_HZ, materials=pyroomacoustics.Material(absorption), max_order=max_order
    )
    for angle in np.radians(azimuths_deg):
        box.add_source([*(centre_m + rng.uniform(1, 1.8) * np.array([np.sin(angle), np.cos(angle)])), 1.5])
    circle_m = pyroomacoustics.circular_2D_array(centre_m, n_mics, 0, rng.uniform(0.025, 0.1))
    box.add_microphone_array(np.vstack([circle_m, np.full(n_mics, 1.4)]))
    box.compute_rir()
    return [np.stack([excerpt(row, 0, len(rows[0])) for row in rows]) for rows in zip(*box.rir, strict=True)]
