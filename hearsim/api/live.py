"""A live run, from finding the EEG to the record of it."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hearsim._core.arguments import checked
from hearsim._core.limits import MAX_DURATION_S
from hearsim._core.messages import note, step, warn
from hearsim.aid.amplifier import Hearing
from hearsim.aid.chain import NOTHING_TO_STEER
from hearsim.aid.device import count_streams
from hearsim.aid.storage import DecoderSource
from hearsim.config import unused
from hearsim.config.device import aid_for, wearers_aid
from hearsim.config.loading import Draft, Overrides, SceneLike
from hearsim.config.spec import IDEAL, Scene
from hearsim.errors import HearsimError
from hearsim.io.audiogram_files import AudiogramSource
from hearsim.io.microphones import Recording
from hearsim.io.results import require_writable
from hearsim.signals import Array, Signal
from hearsim.simulation.session import calibrated
from hearsim.streaming.audio import LiveAudio
from hearsim.streaming.display import Outlets
from hearsim.streaming.lsl import EegInlet, library
from hearsim.streaming.played import Played, playable
from hearsim.streaming.take import Take


@dataclass(frozen=True)
class LiveRun:
    """The result of `live`: the columns of `attention.csv`, and the content of `metrics.json`."""

    attention: dict[str, Array]
    metrics: dict[str, Any]


@checked
def live(
    scene: SceneLike = None,
    *,
    decoder: DecoderSource | None = None,
    eeg_stream: str | None = None,
    mics: str | PathLike[str] | Signal | None = None,
    input_device: str | None = None,
    output_device: str | None = None,
    talkers: int = 2,
    order: str | Sequence[int] = "pairs",
    duration_s: float | None = None,
    wait_s: float = 10.0,
    audiogram: AudiogramSource | None = None,
    full_scale_db_spl: float | None = None,
    overrides: Overrides = None,
    out: str | PathLike[str] | None = None,
) -> LiveRun:
    """Run the causal aid on EEG from Lab Streaming Layer, until the audio ends or Ctrl-C is pressed.

    A fault ends the run in the same way. `ended_cleanly` and `ended_by` in its metrics then say so.

    Parameters
    ----------
    scene, mics, input_device
        Where the audio comes from: one of a scene, a recording and a sound device. By default, the built-in scene.
    decoder
        What `train` gave or saved. With a scene, the default is that of its simulated listener.
    eeg_stream, wait_s
        The stream's name, by default the only one of the type EEG; and how long to look for it. An aid with one
        stream needs no EEG, and records it only if a stream or a decoder is given. The preset `conversation` too
        takes EEG only then.
    output_device
        A sound device to play the output on: `default`, its number or a part of its name.
    talkers, order
        As for `enhance`, where the audio is no scene.
    audiogram, full_scale_db_spl
        As for `enhance`. With a scene, the default is its listener's audiogram, and the scene is played at its own
        level for this full scale: by default 120 dB SPL with an audiogram, which leaves room for the gain.
    out
        A folder for the record, which is written as the run goes. Without one, nothing is kept.
    """
    library()
    if sum(source is not None for source in (scene, mics, input_device)) > 1:
        raise HearsimError("The audio comes from one place: a scene, a recording or a sound device.")
    with TemporaryDirectory() as scratch:
        require_writable(folder := Path(scratch if out is None else out))
        is_wearers, played = decoder is not None, None
        if mics is None and input_device is None:
            described = Draft.of(scene, {"aid.preset": "realtime", **(overrides or {})}).scene()
            _warn_of_open_loop(described)
            unused.warn_of_unused(described, (*unused.SCORING, "sweep"), "on a live run")
            if is_wearers:
                of_training = (*unused.ELECTRODES, *unused.BRAIN, *unused.SESSION)
                unused.warn_of_unused(described, of_training, "beside a trained decoder, which reads its own channels")
            step("Placing the talkers")
            played, mics = Played.of(described, Played.hearing(described, audiogram, full_scale_db_spl))
            talkers, overrides = len(described.talkers), {"aid": dict(described.aid)}
        overrides = {"aid.preset": "realtime", **(overrides or {})}
        aid, trained = wearers_aid(decoder, talkers, overrides)
        audio = LiveAudio(None if mics is None else Recording(mics, order), input_device, output_device, order)
        is_asked = is_wearers or eeg_stream is not None
        decodes = count_streams(playable(aid, played), audio.n_mics, talkers) > 1 and "eeg" in aid.steers_by
        decodes &= is_asked or not aid.has_cues
        unused.warn_of_fields_beside_the_device(aid_for(None, overrides), has_decoder=decodes)
        if decodes and trained is None:
            aid, trained = wearers_aid(_simulated_decoder(played.scene if played else None), talkers, overrides)
        if aid.has_cues and "eeg" in aid.steers_by and not is_asked:
            note("The aid runs with no EEG. To steer by that too, give `--decoder` or `--eeg-stream`.")
        elif not (aid.has_cues or decodes or is_asked):
            note(f"{NOTHING_TO_STEER} To record EEG all the same, give `--eeg-stream`.")
        hearing = played.wearer if played else Hearing.of(audiogram, full_scale_db_spl)
        with closing(Outlets()) as outlets, ExitStack() as stack:
            take = Take(aid.in_use(has_eeg=decodes), trained, talkers, audio, hearing, played, outlets)
            inlet = stack.enter_context(EegInlet(eeg_stream, wait_s=wait_s)) if decodes or is_asked else None
            if inlet and decodes and not is_wearers and not inlet.is_simulated:
                warn(
                    f"'{inlet.name}' is decoded with a simulated listener's decoder. Give the wearer's as `--decoder`."
                )
            # Where nobody hears the audio, or the listener is simulated, the EEG starts with it.
            is_running = audio.uses_device and not (inlet and inlet.is_simulated)
            return LiveRun(
                *take.run(inlet, folder, limit_s=duration_s or MAX_DURATION_S, wait_s=wait_s, is_running=is_running)
            )


def _warn_of_open_loop(scene: Scene) -> None:
    is_written = "loop" in scene.listener.model_fields_set and scene.listener.loop == "open"
    if is_written and scene.aid.controller.name != "none" and scene.aid.n_streams != 1:
        warn(
            "`listener.loop: open` is about simulated listeners: a live run steers what is heard all the same. For a "
            "control condition that decodes but does not steer, set the aid's `controller: none`."
        )


def _simulated_decoder(scene: Scene | None) -> DecoderSource:
    if scene is None:
        raise HearsimError("A recording or a sound device needs the wearer's decoder; `hearsim train` makes one.")
    if (subject := scene.listener.subject) == IDEAL:
        raise HearsimError("The ideal listener has no EEG. Set `listener.subject` from 1 to 16, or give a decoder.")
    return calibrated(scene, subject)
