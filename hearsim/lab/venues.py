"""Where a visit takes place: in the laboratory, or in a rehearsal with a simulated listener."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hearsim.aid import Aid, Decisions
from hearsim.aid.device import Device
from hearsim.aid.storage import TrainedDecoder
from hearsim.attention.channels import numbered
from hearsim.config.spec import Scene
from hearsim.errors import HearsimError
from hearsim.io.microphones import Recording
from hearsim.lab import quality
from hearsim.lab.console import EXPERIMENTER, PARTICIPANT, Console
from hearsim.listener import SUBJECTS
from hearsim.signals import Signal
from hearsim.simulation.closed_loop import AidedListener, steer_causally
from hearsim.simulation.listening import listen, unaided_eeg
from hearsim.simulation.prepared import PreparedScene
from hearsim.streaming.audio import LiveAudio
from hearsim.streaming.display import Outlets
from hearsim.streaming.lsl import EegInlet, now_s
from hearsim.streaming.played import Played
from hearsim.streaming.take import Take, about_a_run, write_played

LOST_S = 5.0  # without EEG for so long, a trial is cut off
SHOWN_DECISIONS, SHOWN_EVERY_S = 120, 0.25
WHOLE = ("its duration", "the end of the audio")


class Venue(Protocol):
    """`eeg` is `recorded` or `simulated`."""

    eeg: str
    is_rehearsal: bool

    def check(self, scene: Scene) -> None:
        """The level and the electrodes, before the first trial of a sitting."""
        ...

    def ask(self, page: str, screen: dict[str, Any]) -> int: ...

    def mark(self, text: str) -> dict[str, float]:
        """Publish a marker now, and give its time."""
        ...

    def play(self, scene: Scene, trained: TrainedDecoder | None, folder: Path, title: str) -> dict[str, Any]:
        """One trial, with its record. Gives the content of its `metrics.json`."""
        ...


def cue_screen(scene: Scene, talker: str) -> dict[str, Any]:
    """The direction alone, since the names of talkers might tell of the condition."""
    return {"kind": "cue", "azimuth_deg": float(scene.talkers[scene.names.index(talker)].route.azimuth_deg.start)}


class Laboratory:
    is_rehearsal = False

    def __init__(
        self,
        console: Console,
        inlet: EegInlet,
        participant: str,
        output_device: str | None,
        full_scale_db_spl: float | None,
    ) -> None:
        self._console, self._inlet, self._participant, self._outlets = console, inlet, participant, Outlets()
        self._device, self._full_scale_db_spl = output_device, full_scale_db_spl
        self.eeg = inlet.kind
        console.idle, console.quality = self._idle, self._quality

    def ask(self, page: str, screen: dict[str, Any]) -> int:
        return self._console.ask(page, screen)

    def mark(self, text: str) -> dict[str, float]:
        self._outlets.markers.push_sample([text], at_s := now_s())
        return {"lsl_s": round(at_s, 6)}

    def check(self, scene: Scene) -> None:
        played, mics = self._played(scene)
        heard = (
            "It is played on no device: give `--output-device`."
            if self._device is None
            else "Start with the volume low."
        )
        text = (
            f"Check each channel below, and the level: the talkers should be at {scene.level_db_spl:g} dB SPL before "
            f"any fitting, for which an RMS of 1 is {played.wearer.full_scale_db_spl:.1f} dB SPL. {heard}"
        )
        while self.ask(EXPERIMENTER, {"text": text, "options": ["Begin", "Play a sample"]}):
            with LiveAudio(Recording(mics, "pairs"), None, self._device, "pairs") as audio:
                device = Device(
                    scene.aid, None, len(scene.talkers), audio.n_mics, audio.rate_hz, lambda _: None, played.wearer
                )
                for block in audio.blocks(now_s()):
                    if self._console.order:
                        break
                    audio.play(device.process(block))

    def play(self, scene: Scene, trained: TrainedDecoder | None, folder: Path, title: str) -> dict[str, Any]:
        played, mics = self._played(scene)
        audio, cues, shown_s = (
            LiveAudio(Recording(mics, "pairs"), None, self._device, "pairs"),
            [*scene.cues],
            -math.inf,
        )
        aid = scene.aid.in_use(has_eeg=True)
        take = Take(aid, trained, len(scene.talkers), audio, played.wearer, played, self._outlets)
        if now_s() - self._inlet.heard_s > LOST_S:
            raise HearsimError(_lost(self._inlet))

        def watch(time_s: float) -> str | None:
            nonlocal shown_s
            while cues and cues[0].from_s <= time_s:
                self._console.status["cued"] = (cue := cues.pop(0)).talker
                self._console.show(PARTICIPANT, cue_screen(scene, cue.talker))
            if time_s >= shown_s + SHOWN_EVERY_S:
                shown_s = time_s
                self._show(take.names, take.announcer.decisions, time_s, scene.duration_s)
            return "lost EEG" if now_s() - self._inlet.heard_s > LOST_S else self._console.order

        self._idle()
        self.mark(title)
        options: dict[str, Any] = {"limit_s": mics.duration_s, "wait_s": LOST_S, "subject": self._participant}
        metrics = take.run(self._inlet, folder, is_running=True, watch=watch, **options)[1]
        self._console.status["cued"] = None
        if metrics["ended_by"] == "lost EEG":
            raise HearsimError(_lost(self._inlet))
        return metrics

    def _played(self, scene: Scene) -> tuple[Played, Signal]:
        return Played.of(scene, Played.hearing(scene, None, self._full_scale_db_spl))

    def _show(self, names: Sequence[str], decisions: Sequence[Any], time_s: float, duration_s: float | None) -> None:
        rows = [
            [each.time_s, *(np.nan_to_num(its).round(3).tolist() for its in (each.probabilities, each.gains_db))]
            for each in decisions[-SHOWN_DECISIONS:]
        ]
        self._console.status["trial"] = {"names": names, "rows": rows, "time_s": time_s, "duration_s": duration_s}

    def _idle(self) -> None:
        for _ in self._inlet.chunks():  # between trials nobody wants them, and they would fill the memory
            pass

    def _quality(self) -> list[dict[str, Any]]:
        """For the server's thread, so that audio never waits for it."""
        inlet, eeg = self._inlet, self._inlet.recent()
        if now_s() - inlet.heard_s > 1 or eeg.shape[1] < inlet.rate_hz:
            return []
        return quality.channel_quality(eeg, inlet.rate_hz, inlet.channels or numbered(inlet.n_channels))


def _lost(inlet: EegInlet) -> str:
    return f"No EEG has come from '{inlet.name}' for {LOST_S:g} s. Once it is back, the same command goes on."


class Rehearsal:
    """The listener hears the aid's output, and answers at random. No audio is kept but the talkers' own."""

    eeg, is_rehearsal = "simulated", True

    def __init__(self, participant: str, number: int) -> None:
        self._participant, self._subject = participant, SUBJECTS[(number - 1) % len(SUBJECTS)]
        self._rng = np.random.default_rng(number)

    def check(self, scene: Scene) -> None:
        pass

    def ask(self, page: str, screen: dict[str, Any]) -> int:
        return int(self._rng.integers(len(screen["options"])))

    def mark(self, text: str) -> dict[str, float]:
        return {}

    def play(self, scene: Scene, trained: TrainedDecoder | None, folder: Path, title: str) -> dict[str, Any]:
        aid = scene.aid.in_use(has_eeg=True)
        # Where nothing is steered, the listener hears the scene, and separating it would only take time.
        heard = aid if trained else aid.model_copy(update={"separator": Aid.model_validate("aroudi").separator})
        prepared = PreparedScene(scene.model_copy(update={"aid": heard}))
        played = Played(scene, scene.hearing, prepared.field.speech)
        eeg, named = self._listened(prepared, trained)
        columns, metrics = played.scored(aid, named)
        ending = {"rehearsal": True, "ended_cleanly": True, "ended_by": WHOLE[0], "duration_s": prepared.duration_s}
        document = metrics.document(**ending, **about_a_run(aid, trained, self.eeg))
        arrays: dict[str, Any] = {"eeg": eeg.data.astype(np.float32), "rate_hz": eeg.rate_hz, "channels": eeg.channels}
        files = {"metrics.json": document, "attention.csv": columns, "eeg.npz": arrays | {"format_version": 1}}
        files["scored.csv"] = columns
        write_played(folder, files | played.files(prepared.duration_s, self._participant, self.eeg))
        return document

    def _listened(self, prepared: PreparedScene, trained: TrainedDecoder | None) -> tuple[Signal, Decisions]:
        if trained is None:
            return unaided_eeg(prepared, self._subject), Decisions.none(len(prepared.scene.talkers))
        if "eeg" not in prepared.scene.aid.steers_by:
            return unaided_eeg(prepared, self._subject), listen(prepared, self._subject).decisions
        listener = AidedListener(prepared, self._subject)
        decisions = steer_causally(prepared, trained.calibration, listener.respond).decisions
        return listener.recording, decisions.reordered(prepared.decision_streams)
