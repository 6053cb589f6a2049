"""What a live run tells the terminal and Lab Streaming Layer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hearsim._core.messages import note, step, warn
from hearsim.aid import Decision
from hearsim.config.spec import Cue
from hearsim.streaming.audio import LiveAudio
from hearsim.streaming.lsl import outlet
from hearsim.streaming.record import Record

BAR_RANGE_DB = 20
BAR_LENGTH = 10


class Outlets:
    """They last as long as this does, so that a recorder keeps them from one run to the next."""

    def __init__(self) -> None:
        self.markers, self._of_names = outlet("hearsim-markers", "Markers", ["marker"]), dict[tuple[str, ...], Any]()

    def of_decisions(self, names: Sequence[str]) -> tuple[Any, Any]:
        """For probabilities, and for gains."""
        if (key := tuple(names)) not in self._of_names:
            self._of_names[key] = (
                outlet("hearsim-probabilities", "Attention", key),
                outlet("hearsim-gains", "Gain", key),
            )
        return self._of_names[key]

    def close(self) -> None:
        """Or else they stay on the network until garbage is collected, and pass for those of the next run."""
        self.markers = None
        self._of_names.clear()


class Announcer:
    """Publishes each decision, each cue, and each loss and return of the EEG; and adds them to the record."""

    def __init__(
        self, names: Sequence[str], cues: Sequence[Cue], audio: LiveAudio, outlets: Outlets, *, decodes: bool = True
    ) -> None:
        self._names, self._cues, self._audio, self._outlets = names, list(cues), audio, outlets
        outlets.of_decisions(names)  # so that a recorder finds them before the run begins
        self._has_eeg, self._cue = decodes, ""
        self.decisions: list[Decision] = []
        self.record: Record | None = None

    def mark(self, text: str, time_s: float) -> None:
        if self.record:
            self.record.markers.append((time_s, text))
        self._outlets.markers.push_sample([text], self._audio.origin_s + time_s)

    def reach(self, time_s: float) -> None:
        """The audio has come this far."""
        while self._cues and self._cues[0].from_s <= time_s:
            cue = self._cues.pop(0)
            self._cue = f"   attend to {cue.talker}"
            self.mark(f"cue {cue.talker}", cue.from_s)

    def decide(self, decision: Decision) -> None:
        self.decisions.append(decision)
        if self.record:
            self.record.decisions.append(decision)
        probabilities, gains = self._outlets.of_decisions(self._names)
        probabilities.push_sample(decision.probabilities.tolist(), self._audio.origin_s + decision.time_s)
        gains.push_sample(decision.gains_db.tolist(), self._audio.origin_s + decision.time_s)
        if (has_eeg := bool(np.isfinite(decision.scores).all())) != self._has_eeg:
            self._has_eeg = has_eeg
            self.mark("eeg back" if has_eeg else "eeg lost", decision.time_s)
            if has_eeg:
                note(f"The EEG is back at {decision.time_s:g} s.")
            else:
                warn(f"There is no EEG at {decision.time_s:g} s. The audio goes on, and the gains ease back.")
        bars = (
            f"{name} {_bar(gain_db)} {gain_db:+3.0f} dB"
            for name, gain_db in zip(self._names, decision.gains_db, strict=True)
        )
        step(f"{decision.time_s:6.1f} s   {'   '.join(bars)}{self._cue}")


def _bar(gain_db: float) -> str:
    return ("█" * min(max(math.ceil(BAR_LENGTH * (1 + gain_db / BAR_RANGE_DB)), 0), BAR_LENGTH)).ljust(BAR_LENGTH, "·")
