"""Data sets in the Continuous-event Neural Data format of the CNSP initiative."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hearsim._core.messages import note
from hearsim.datasets.base import Dataset, RecordedTrial, expecting, numbered_files
from hearsim.errors import HearsimError
from hearsim.io.arrays import as_list, channel_names, channels_first
from hearsim.io.eeg import take_eeg
from hearsim.io.matlab import read_mat
from hearsim.signals import Array, Signal

NEURAL = r"data(?:Sub|Participant_?)(\w+)\.mat"
_IGNORED = r"_?(?:un_?att|ignor|distract|mask|compet)[a-z]*"
STIMULI = (
    rf"dataStim(?P<before>{_IGNORED})?(?:_?att[a-z]*)?_?"
    rf"(?:Sub|Participant_?)?(?P<listener>[a-z]{{0,2}}\d+)?(?P<after>{_IGNORED})?(?:_?att[a-z]*)?\.mat"
)


class CndDataset(Dataset):
    layout = "CND"

    def __init__(self, folder: Path, attended_feature: str | None) -> None:
        # Where both lie side by side, the preprocessed edition is the one to use.
        self._files = numbered_files(folder, NEURAL) | numbered_files(folder, f"pre_{NEURAL}")
        self.attended_feature = attended_feature
        super().__init__(folder, self._files)

    def files(self, subject: str) -> list[Path]:
        """The EEG, the stimuli, and perhaps a second file with the ignored talker's."""
        subject = self.subject_named(subject)
        neural, found = self._files[subject], dict[tuple[str, bool], Path]()
        for folder in (*neural.parent.parent.glob("[sS]timCND"), neural.parent):
            for path in sorted(folder.glob("*.mat")):
                if match := re.fullmatch(STIMULI, path.name, re.IGNORECASE):
                    found[(match["listener"] or "").lstrip("0"), bool(match["before"] or match["after"])] = path
        own, ignored = (found.get((subject.lstrip("0"), each)) or found.get(("", each)) for each in (False, True))
        if own is None:
            raise HearsimError(
                f"{neural.parent} holds neither dataStim{subject}.mat nor dataStim.mat, nor does a stimCND beside it."
            )
        return [neural, own, *([ignored] if ignored else [])]

    def feature_names(self, subject: str) -> list[str]:
        return list(_read_features(self.files(subject)[1])[0])

    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        path, stimulus_path, *second = self.files(subject)
        features, stimulus_rate_hz = _read_features(stimulus_path)
        chosen = self._chosen(features, stimulus_path)
        speech = [(features[name], stimulus_rate_hz) for name in chosen]
        if second and len(chosen) == 1:
            others, others_rate_hz = _read_features(second[0])
            with expecting(second[0], self.layout):
                speech.append(
                    (others.get(chosen[0]) or [*others.values()][[*features].index(chosen[0])], others_rate_hz)
                )
            note(f"The ignored talker is taken from {second[0].name}.")
        with expecting(path, self.layout):
            variables = read_mat(path)
            neural = variables["neural" if "neural" in variables else "eeg"]
            trials, rate_hz = as_list(neural["data"]), float(neural["fs"])
            if len(trials) != (n_heard := len(features[chosen[0]])):
                raise HearsimError(f"{path} has {len(trials)} trials, but {stimulus_path.name} has {n_heard}.")
            is_spent = "paddingremoval" in str(neural.get("processingPipeline", "")).lower()
            padding = 0 if is_spent else int(np.sum(neural.get("paddingStartSample", 0)))
            for index, samples in enumerate(trials):
                if np.ndim(samples) < 2 or min(np.shape(samples)) < 2:  # a trial that was lost keeps its place
                    note(f"{path.name}: trial {index + 1} holds no EEG, and is left out.")
                else:
                    data = channels_first(samples)[:, padding:]
                    eeg = take_eeg(
                        Signal(data, rate_hz, channel_names(_labels(neural), len(data))), path.name, wanted=self.wanted
                    )
                    talkers = tuple(Signal(of_talker[index], its_hz) for of_talker, its_hz in speech)
                    yield RecordedTrial(f"trial {index + 1}", eeg, talkers, runs_on="eeg")

    def _chosen(self, features: dict[str, list[Array]], path: Path) -> list[str]:
        """The names of the attended feature and, if one was given, of the ignored one."""
        choices = f"Choose from: {', '.join(features)}."
        if self.attended_feature is None and len(features) > 1:
            raise HearsimError(f"{path} has several features: name the attended one with --attended-feature. {choices}")
        given = self.attended_feature or next(iter(features))
        by_key = {name.casefold(): name for name in features}
        chosen = []
        for word in [given] if given.strip().casefold() in by_key else given.split(",", 1):
            if (name := by_key.get(word.strip().casefold())) is None:
                raise HearsimError(f"{path} has no feature '{word.strip()}'. {choices}")
            if (n_bands := max(map(len, features[name]))) > 1:
                raise HearsimError(f"{path}: '{name}' has {n_bands} dimensions, but an envelope has one. {choices}")
            chosen.append(name)
        return list(dict.fromkeys(chosen))


def _read_features(path: Path) -> tuple[dict[str, list[Array]], float]:
    """Each feature's trials, and their rate."""
    with expecting(path, CndDataset.layout):
        stim = read_mat(path)["stim"]
        names, cells = [str(name).strip() for name in as_list(stim["names"])], as_list(stim["data"])
        if len(names) > 1 and len(as_list(cells[0])) > 1:
            rows = [as_list(row) for row in cells]
        else:  # one feature, one trial, or a version 7.3 file, whose cells come column by column
            rows = [cells[index :: len(names)] for index in range(len(names))]
        features = {name: [*map(channels_first, row)] for name, row in zip(names, rows, strict=True)}
        return features, float(stim["fs"])


def _labels(neural: dict[str, Any]) -> Any:
    places = neural.get("chanlocs", {})
    return places.get("labels") if isinstance(places, dict) else [place.get("labels") for place in places]
