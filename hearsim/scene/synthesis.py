"""From a scene's description to its microphone signals (Van Eyndhoven 2017, eq. 1)."""

from itertools import combinations

import numpy as np

from hearsim.dsp.filters import add_convolved
from hearsim.limits import RATE_HZ
from hearsim.messages import warn
from hearsim.scene.babble import babble_signals
from hearsim.scene.diffuse import add_diffuse, mixing_spectra
from hearsim.scene.field import SoundField, Voices, add_voices
from hearsim.scene.paths import Paths
from hearsim.scene.spec import NOISE, NOMINAL_RMS, Acoustics, Babble
from hearsim.scene.voices import scene_speech
from hearsim.signals import FRONT_PAIR, Array, Signal, amplitude, energy

POINT_SOURCE_DB = -10.0  # Van Eyndhoven 2017, section IV-A
DIFFUSE_DB = -3.0  # as loud as that paper's five sources together
LONGEST_KEPT_S = 600


def synthesise(acoustics: Acoustics, rng: np.random.Generator, *, speech: Array | None = None) -> SoundField:
    """Place the talkers and the noise around the head. `speech` (n_talkers, n_samples) replaces their own audio."""
    babble_rng, sensor_rng, room_rng = rng.spawn(3)
    ways = Paths(acoustics, room_rng)
    paths = [[ways.of_talker(voice) for voice in talker.voices] for talker in acoustics.talkers]
    said = scene_speech(acoustics) if speech is None else speech[:, None]
    voices = {name: list(zip(*each, strict=True)) for name, *each in zip(acoustics.names, said, paths, strict=True)}
    for one, other in combinations(acoustics.talkers, 2):
        if one.place == other.place:
            warn(f"'{one.name}' and '{other.name}' are at the same azimuth, so a spatial filter can hardly part them.")

    shape = len(paths[0][0].responses), said[0].shape[1]
    noise = np.zeros(shape, np.float32)
    if acoustics.babble is not None:
        _add_babble(noise, acoustics.babble, ways, list(voices.values()), babble_rng)
    if acoustics.sensor_noise_db is not None:
        for mic in noise:
            mic += NOMINAL_RMS * amplitude(acoustics.sensor_noise_db) * sensor_rng.standard_normal(len(mic), np.float32)

    if shape[1] > LONGEST_KEPT_S * RATE_HZ:
        every_voice = [voice for of_talker in voices.values() for voice in of_talker]
        return SoundField(Signal(add_voices(noise, every_voice), RATE_HZ), voices, None)
    stems = {name: add_voices(np.zeros_like(noise), of_talker) for name, of_talker in voices.items()}
    mics = noise.copy()
    for stem in stems.values():
        mics += stem
    kept = {name: Signal(stem, RATE_HZ) for name, stem in (stems | {NOISE: noise}).items()}
    return SoundField(Signal(mics, RATE_HZ), voices, kept)


def _add_babble(noise: Array, babble: Babble, ways: Paths, talkers: list[Voices], rng: np.random.Generator) -> None:
    n_signals = len(noise) if babble.field == "diffuse" else len(babble.azimuths_deg)
    signals = babble_signals(babble.audio, n_signals=n_signals, n_samples=noise.shape[1], rng=rng)
    if babble.field == "diffuse":
        add_diffuse(noise, signals, mixing_spectra(ways.head), equalise=True)
    else:
        for azimuth_deg, samples in zip(babble.azimuths_deg, signals, strict=True):
            add_convolved(noise, samples, ways.of_babble(azimuth_deg).responses)

    if babble.snr_db is None:
        noise *= amplitude(DIFFUSE_DB if babble.field == "diffuse" else POINT_SOURCE_DB)
    else:  # all talkers against the babble, at both ears (Aroudi 2019, eq. 19)
        ears = noise[: len(FRONT_PAIR)]
        spoken = sum(energy(add_voices(np.zeros_like(ears), voices, FRONT_PAIR)).sum() for voices in talkers)
        noise *= float(np.sqrt(spoken / energy(ears).sum()) / amplitude(babble.snr_db))
