"""Data sets in the Continuous-event Neural Data format of the CNSP initiative."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hearsim.datasets.base import Dataset, RecordedTrial, expecting, numbered_files
from hearsim.errors import HearsimError
from hearsim.io.arrays import as_list, channel_names, channels_first
from hearsim.io.eeg import scalp_channels
from hearsim.io.matlab import read_mat
from hearsim.signals import Array, Signal


class CndDataset(Dataset):
    layout = "CND"

    def __init__(self, folder: Path, attended_feature: str | None) -> None:
        self._files = numbered_files(folder, r"dataSub(\d+)\.mat")
        self.attended_feature = attended_feature
        super().__init__(folder, self._files)

    def files(self, subject: str) -> list[Path]:
        subject = self.subject_named(subject)
        neural = self._files[subject]
        stimuli = numbered_files(neural.parent, r"dataStim(\d*)\.mat")
        if (stimulus := stimuli.get(subject) or stimuli.get("")) is None:
            raise HearsimError(f"{neural.parent} holds neither dataStim{subject}.mat nor dataStim.mat.")
        return [neural, stimulus]

    def feature_names(self, subject: str) -> list[str]:
        return list(_read_features(self.files(subject)[1])[0])

    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        path, stimulus_path = self.files(subject)
        features, stimulus_rate_hz = _read_features(stimulus_path)
        chosen = self._chosen(features, stimulus_path)
        with expecting(path, self.layout):
            variables = read_mat(path)
            neural = variables["neural" if "neural" in variables else "eeg"]
            trials, rate_hz = as_list(neural["data"]), float(neural["fs"])
            if len(trials) != (n_heard := len(features[chosen[0]])):
                raise HearsimError(f"{path} has {len(trials)} trials, but {stimulus_path.name} has {n_heard}.")
            padding = int(np.sum(neural.get("paddingStartSample", 0)))
            for index, samples in enumerate(trials):
                if np.size(samples):  # a trial that was lost keeps its place
                    data = channels_first(samples)[:, padding:]
                    eeg = scalp_channels(Signal(data, rate_hz, channel_names(_labels(neural), len(data))), path.name)
                    talkers = tuple(Signal(features[name][index], stimulus_rate_hz) for name in chosen)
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
