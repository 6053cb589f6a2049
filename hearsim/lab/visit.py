"""One participant's visit: checks, instructions, calibration, the decoder, and the conditions."""

import hashlib
import json
from datetime import datetime
from pathlib import Path
from typing import Any

from hearsim._core.messages import step, warn
from hearsim.aid import Aid
from hearsim.aid.storage import TrainedDecoder, load_decoder, save_decoder
from hearsim.config.spec import Scene
from hearsim.datasets import open_dataset
from hearsim.errors import HearsimError
from hearsim.evaluation.training import trained_on
from hearsim.io.results import whole_file
from hearsim.lab.balance import PlannedTrial, planned_trials
from hearsim.lab.console import EXPERIMENTER, PARTICIPANT, Console, Interruption
from hearsim.lab.design import Design, Passage
from hearsim.lab.journal import Attempt, Journal
from hearsim.lab.protocol import CALIBRATION
from hearsim.lab.results import write_dataset, write_participant
from hearsim.lab.venues import WHOLE, Venue, cue_screen
from hearsim.simulation.decoding_metrics import decoding_rows

SAMPLE_S = 10.0


class Visit:
    def __init__(self, design: Design, journal: Journal, venue: Venue, console: Console) -> None:
        self._design, self._journal, self._venue, self._console = design, journal, venue, console
        self._plan = planned_trials(design.protocol, journal.number, len(design.scenes[CALIBRATION].talkers))
        self._listened_s, self._is_checked, self._shown = 0.0, False, set[Path]()
        self._last: Attempt | None = None
        console.status |= {"participant": journal.participant, "plan": [each.condition for each in self._plan]}

    def run(self) -> bool:
        """From wherever it stands. Whether it reached its end."""
        try:
            while True:
                try:
                    if self._next():
                        return True
                except Interruption as order:
                    if order.args[0] == "stop":
                        return False
                    if self._last is not None:
                        self._last.note(state="discarded")
                        self._offer_repeat(None)
        finally:
            write_participant(self._journal)

    def _offer_repeat(self, attempt: Attempt | None) -> None:
        self._last, self._console.status["repeatable"] = attempt, attempt and attempt["position"]

    def _next(self) -> bool:
        kept = self._journal.kept()
        self._console.status["n_done"] = len(kept)
        if len(kept) == len(self._plan) and kept[-1]["state"] == "done":
            if self._last is not None:  # a chance to repeat the last trial too
                self._console.show(PARTICIPANT, {"kind": "wait", "text": "That was the last trial. Thank you."})
                self._venue.ask(EXPERIMENTER, {"text": "All trials are done.", "options": ["Finish"]})
            return True
        if not self._is_checked:
            self._begin()
        if kept and kept[-1]["state"] == "heard":
            self._question(kept[-1])
            write_participant(self._journal)
        else:
            self._trial(self._plan[len(kept)], len(kept))
        return False

    def _begin(self) -> None:
        self._venue.check(self._design.sample(SAMPLE_S))
        self._tell(self._design.protocol.instructions)
        self._is_checked = True

    def _tell(self, text: str) -> None:
        self._venue.ask(PARTICIPANT, {"kind": "text", "text": text, "options": ["Continue"]})

    def _trial(self, trial: PlannedTrial, index: int) -> None:
        design, journal, aid = self._design, self._journal, self._design.scenes[trial.condition].aid
        trained = None if trial.condition == CALIBRATION or aid.n_streams == 1 else self._decoder(aid)
        if self._listened_s and (trial.number == 1 or self._listened_s >= design.protocol.break_every_s):
            self._tell("Take a break, for as long as you like.")
            self._listened_s = 0.0
        self._console.hold()
        template = design.scenes[trial.condition]
        ready = {"text": f"Trial {index + 1} of {len(self._plan)}", "options": ["Start"]}
        self._venue.ask(PARTICIPANT, cue_screen(template, template.names[trial.cued]) | ready)
        self._console.hold()

        step(f"Trial {index + 1} of {len(self._plan)}: {trial.condition} {trial.number}")
        attempt = Attempt(folder := journal.new_folder())
        scene, passages = design.trial_scene(trial, journal.heard_s(), folder)
        is_heard_again = any(each.is_reused for each in passages)
        if is_heard_again and not self._venue.is_rehearsal:
            warn("Repeats have used up a story, so its beginning is heard again. `results.csv` says where.")
        about: dict[str, Any] = {"condition": trial.condition, "trial": trial.number, "position": index + 1}
        about["duration_s"] = scene.duration_s
        about["passages"] = [each._asdict() for each in passages]
        about |= {"heard_again": is_heard_again, "cues": [each.model_dump() for each in scene.cues]}
        attempt.note(state="begun", **about, screens=self._screens(trial, scene, passages), answers=[])
        self._offer_repeat(attempt)
        metrics = self._venue.play(scene, trained, folder, f"trial {index + 1} {trial.condition} {trial.number}")
        self._listened_s += metrics["duration_s"]
        if metrics["ended_by"] in WHOLE:
            if not (folder / "trials.csv").exists():
                raise HearsimError(
                    "The trial's record is not whole. Mend the cause, and the same command goes on at it."
                )
            attempt.note(state="heard")
        elif not metrics["ended_cleanly"]:
            raise HearsimError(f"The trial was cut off, and the same command goes on at it. {metrics['ended_by']}")
        elif metrics["ended_by"] == "the user":
            raise Interruption("stop")
        self._console.show(PARTICIPANT, {"kind": "wait", "text": "Please wait."})
        if self._console.order:
            self._console.hold()  # raises

    def _screens(self, trial: PlannedTrial, scene: Scene, passages: list[Passage]) -> list[dict[str, Any]]:
        """The questions about what was to be attended, and the ratings."""
        assert scene.duration_s is not None
        screens: list[dict[str, Any]] = [
            {"kind": "question", "text": each.text, "options": each.options, "right": each.right}
            for span in scene.spans(scene.duration_s)
            for story, start_s, talker, *_ in passages
            for each in self._design.questions
            if (story, talker) == (each.story, span.talker)
            and span.start_s <= (each.time_s - start_s) % self._design.lengths_s[story] < span.stop_s
        ]
        return screens + [
            {"kind": "rating", "name": each.name, "text": each.question, "low": each.low, "high": each.high}
            | {"options": [*map(str, range(each.most + 1))]}
            for each in (() if trial.condition == CALIBRATION else self._design.protocol.ratings)
        ]

    def _question(self, attempt: Attempt) -> None:
        self._offer_repeat(attempt)
        answers = attempt["answers"]
        for screen in attempt["screens"][len(answers) :]:
            choice = self._venue.ask(PARTICIPANT, {key: screen[key] for key in screen if key not in ("right", "name")})
            when = self._venue.mark(f"answer {screen.get('name', screen['text'])}: {screen['options'][choice]}")
            answers.append(
                {"choice": choice, "at": datetime.now().astimezone().isoformat(timespec="milliseconds")} | when
            )
            attempt.note(answers=answers)
        attempt.note(state="done")

    def _decoder(self, aid: Aid) -> TrainedDecoder:
        """Conditions that decode alike share one. Its accuracy is shown before it is first used."""
        journal, calibration = (
            self._journal,
            [each for each in self._journal.kept() if each["condition"] == CALIBRATION],
        )
        key = [
            aid.decoder.describe(),
            aid.features.model_dump(),
            aid.windows,
            [each.folder.name for each in calibration],
        ]
        name = hashlib.sha256(json.dumps(key, sort_keys=True, default=str).encode()).hexdigest()[:8]
        if not (path := journal.folder / f"decoder-{name}.npz").exists():
            write_dataset(table := journal.folder / "calibration.csv", calibration)
            trained = trained_on(open_dataset(table), journal.participant, aid)
            with whole_file(path) as partial:
                save_decoder(partial, trained)
        trained = load_decoder(path)
        if path not in self._shown:
            rows = [row for row in decoding_rows(trained.calibration, eeg=trained.eeg) if row["n_windows"]]
            parts = [
                f"{row['accuracy']:.0%} in {row['window_s']} s (chance reaches {row['chance']:.0%})" for row in rows
            ]
            step(text := f"On calibration trials that it has not seen, the decoder is right for {', '.join(parts)}.")
            self._console.status["accuracy"] = text
            self._venue.ask(EXPERIMENTER, {"text": text, "options": ["Go on"]})
            self._shown.add(path)
        return trained
