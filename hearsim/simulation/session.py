"""The session in which a simulated listener's decoder is calibrated, apart from any scene.

Fifteen pairs of one-minute passages play from -60° and 60° in quiet, or else in the scene's acoustics. Each pair is
heard twice, once with each side attended, and both hearings are held out together. A second such session is only
scored: with thirty trials alone, chance would add a third to the listeners' spread in the longest windows.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import step, warn
from hearsim.aid.storage import TrainedDecoder, load_decoder, save_decoder
from hearsim.attention import Features, Trial, calibrate
from hearsim.config.cache import cached, cached_arrays, file_digest
from hearsim.config.identity import surroundings_identity
from hearsim.config.spec import Listening, Scene
from hearsim.dsp.filters import excerpt
from hearsim.errors import HearsimError
from hearsim.io.audio import audio_duration_s
from hearsim.listener import Listener, montage
from hearsim.metrics import Span
from hearsim.scene.field import SoundField
from hearsim.scene.references import reference_signals
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.scene.voices import read_speech, speech_files
from hearsim.signals import Array, Reference, Signal
from hearsim.simulation.hearing import conduct_in, neural_drive, record
from hearsim.simulation.uncalibrated import has_ideal_reference

N_PAIRS = 15
TRIAL_S = 60
AZIMUTHS_DEG = (-60.0, 60.0)
SEED = 1729
"""A listener's calibration does not depend on the scene's seed, so that all scenes can share it."""
OF_THE_EEG_ALONE = {"reference", "burst_limit_db"}


@dataclass(frozen=True)
class Passage:
    path: Path
    digest: str
    start_s: float


@dataclass(frozen=True)
class Stimuli:
    """What all listeners share of a session: each pair's neural drive, and its envelopes for each kind of signal."""

    drives: Array  # (n_pairs, n_sources, n_frames)
    envelopes: dict[Reference, Array]  # each (n_pairs, 2, n_samples)


def simulated_listener(listening: Listening, subject: int) -> Listener:
    return Listener(subject, channels=montage(listening.montage), **_kind(listening))


def listener_in(scene: Scene, subject: int, field: SoundField | None = None) -> Listener:
    """With the reference's electrodes too, and with the speech and the turns of the head that `field` holds."""
    conduct = conduct_in(field) if field is not None and scene.listener.artefacts else None
    return Listener(subject, channels=scene.electrodes, conduct=conduct, **_kind(scene.listener))


def _kind(listening: Listening) -> dict[str, Any]:
    return listening.model_dump(include={"cohort", "artefacts", "blinks"})


def calibrated(scene: Scene, subject: int) -> TrainedDecoder:
    """The scene's decoder, trained on this listener's session."""
    aid, listening, passages = scene.aid, scene.listener, unheard_passages(scene)
    listener, acoustics, signal = listener_in(scene, subject), session_acoustics(scene), listening.calibration_signal
    if has_ideal_reference(scene):
        warn(
            "These simulated electrodes are measured against an ideal reference, which no device has, and so decode "
            "too well. Name electrodes in `aid.features.reference`, or use `average` with two or more."
        )

    def compute() -> TrainedDecoder:
        played = stimuli(passages, acoustics, aid.features, [signal])
        step(f"Calibrating listener {subject} on {2 * N_PAIRS * TRIAL_S // 60} min of simulated EEG")
        rng = np.random.default_rng([SEED, subject])
        trials, retests = (_trials(listener, played, signal, aid.features, rng) for _ in range(2))
        calibration = calibrate(aid.decoder.build(), aid.features, list(trials), windows=aid.windows, retests=retests)
        return TrainedDecoder(aid.decoder, calibration, str(subject), "simulated")

    if not aid.decoder.is_builtin:  # the user's code may have changed since the last run
        return compute()
    decoding = [aid.decoder.describe(), aid.features.model_dump(), aid.windows, signal]
    key = [subject, listener.channels, listener.artefacts, listener.cohort, _identity(passages, acoustics), decoding]
    return cached(key, compute, save_decoder, load_decoder)


def unheard_passages(scene: Scene) -> tuple[Passage, ...]:
    """Passages of the calibration audio that the scene does not play, taken from its recordings in turn."""
    played = [
        (
            file_digest(path),
            talker.start_s,
            talker.start_s + (scene.duration_s if scene.duration_s and not scene.max_pause_s else np.inf),
        )
        for talker in scene.voices
        for path in speech_files([talker.audio], "story")
    ]
    recordings = {file_digest(path): path for path in speech_files(scene.listener.calibration_audio, "calibration")}
    passages: list[tuple[int, Passage]] = []
    for digest, path in recordings.items():
        starts_s = [
            start_s
            for start_s in range(0, int(audio_duration_s(path)) - TRIAL_S + 1, TRIAL_S)
            if not any(same == digest and first < start_s + TRIAL_S and start_s < last for same, first, last in played)
        ]
        passages += enumerate(Passage(path, digest, start_s) for start_s in starts_s)
    if len(passages) < 2 * N_PAIRS:
        raise HearsimError(
            f"`listener.calibration_audio` holds {len(passages)} whole minutes that the scene does not play, "
            f"but calibration needs {2 * N_PAIRS}. Add recordings, or use `builtin`."
        )
    return tuple(passage for _, passage in sorted(passages, key=lambda turn: turn[0])[: 2 * N_PAIRS])


def stimuli(
    passages: Sequence[Passage], acoustics: Acoustics, features: Features, kinds: Sequence[Reference]
) -> Stimuli:
    """Passages, two at a time, in the places of the talkers of `acoustics`."""

    def play() -> dict[str, Array]:
        step("Preparing the calibration speech, which is kept for later runs")
        arrays: dict[str, list[Array]] = defaultdict(list)
        for number, pair in enumerate(zip(passages[::2], passages[1::2], strict=True)):
            speech = [read_speech(each.path, start_s=each.start_s, duration_s=TRIAL_S) for each in pair]
            whole = np.stack([excerpt(samples, 0, TRIAL_S * RATE_HZ) for samples in speech])
            field = synthesise(acoustics, np.random.default_rng([SEED, 0, number]), speech=whole)
            arrays["drives"].append(neural_drive(list(field.stems.values())))
            for kind in kinds:
                arrays[kind].append(features.of_audio(reference_signals(field, kind)).data)
        return {name: np.stack(each) for name, each in arrays.items()}

    arrays = cached_arrays([_identity(passages, acoustics), features.model_dump(exclude=OF_THE_EEG_ALONE), kinds], play)
    return Stimuli(arrays["drives"], {kind: arrays[kind] for kind in kinds})


def _trials(
    listener: Listener, played: Stimuli, kind: Reference, features: Features, rng: np.random.Generator
) -> Iterator[Trial]:
    for attended in range(2):
        for pair, (drive, envelopes) in enumerate(zip(played.drives, played.envelopes[kind], strict=True)):
            eeg = features.of_eeg(record(listener, drive, [Span(0, TRIAL_S, attended)], rng))
            heard = excerpt(envelopes[[attended, 1 - attended]], 0, eeg.n_samples)
            yield Trial(eeg, Signal(heard, eeg.rate_hz), stimulus=pair)


def session_acoustics(scene: Scene) -> Acoustics:
    """Where the session takes place. Of the scene's talkers only the places at the start count."""
    if scene.listener.calibration_acoustics == "quiet":
        places: list[dict[str, Any]] = [{"azimuth_deg": azimuth_deg} for azimuth_deg in AZIMUTHS_DEG]
        rest: dict[str, Any] = {"sensor_noise_db": None}
    else:
        places = [
            talker.route.at(0)._asdict() | talker.model_dump(include={"position", "facing_deg"})
            for talker in scene.talkers[:2]
        ]
        rest = scene.model_dump(include={"head", "head_channels", "room", "babble", "sensor_noise_db"})
    talkers = [place | {"name": name, "audio": "builtin"} for name, place in zip("ab", places, strict=True)]
    return Acoustics.model_validate(rest | {"talkers": talkers})


def _identity(passages: Sequence[Passage], acoustics: Acoustics) -> list[Any]:
    return [
        [(each.digest, each.start_s) for each in passages],
        acoustics.model_dump(),
        surroundings_identity(acoustics),
    ]
