"""The KU Leuven auditory attention data set (Das, Francart and Bertrand; Zenodo 4004271)."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hearsim.datasets.base import Dataset, RecordedTrial, expecting, numbered_files
from hearsim.errors import HearsimError
from hearsim.io.arrays import as_list, channel_names, channels_first
from hearsim.io.eeg import take_eeg
from hearsim.io.matlab import read_mat
from hearsim.signals import Signal


class KuLeuvenDataset(Dataset):
    layout = "KU Leuven"

    def __init__(self, folder: Path) -> None:
        self._files = numbered_files(folder, r"(S\d+)\.mat")
        super().__init__(folder, self._files)

    def files(self, subject: str) -> list[Path]:
        # Which stimuli a listener heard is known only once the EEG is loaded, so all of them count.
        return [self._files[self.subject_named(subject)], *self._stimuli().values()]

    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        path, stimuli = self._files[self.subject_named(subject)], self._stimuli()
        with expecting(path, self.layout):
            for number, trial in enumerate(as_list(read_mat(path)["trials"]), start=1):
                left, right = (self._dry(name, stimuli) for name in trial["stimuli"])
                # `attended_track` names a story, not a place in `stimuli`.
                talkers = {"L": (left, right), "R": (right, left)}[trial["attended_ear"].strip().upper()]
                eeg = take_eeg(_eeg(trial), path.name, wanted=self.wanted)
                yield RecordedTrial(f"trial {number}", eeg, talkers, str(trial.get("condition", "")), "speech")

    def _stimuli(self) -> dict[str, Path]:
        return {path.name.lower(): path for path in sorted(self.path.rglob("*_dry.wav"))}

    def _dry(self, name: str, stimuli: dict[str, Path]) -> Path:
        """The speech as it was before a head's responses were applied to it."""
        dry = re.sub(r"_hrtf(?=\.wav$)", "_dry", name.strip().lower())
        if dry not in stimuli:
            raise HearsimError(f"{self.path} lacks stimuli/{dry}. Unpack the data set's stimuli into that folder.")
        return stimuli[dry]


def _eeg(trial: dict[str, Any]) -> Signal:
    data, header = channels_first(trial["RawData"]["EegData"]), trial["FileHeader"]
    channels = header.get("Channels", {})
    labels = channels.get("Label") if isinstance(channels, dict) else [channel["Label"] for channel in channels]
    return Signal(data, float(header["SampleRate"]), channel_names(as_list(labels)[: len(data)], len(data)))
