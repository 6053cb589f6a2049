"""The preprocessed edition of the DTU data set (Fuglsang, Wong and Hjortkjær; Zenodo 1199011)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hearsim.datasets.base import Dataset, RecordedTrial, expecting, numbered_files
from hearsim.io.arrays import as_list, channel_names, channels_first
from hearsim.io.eeg import take_eeg
from hearsim.io.matlab import read_mat
from hearsim.signals import Signal

N_SCALP = 64  # two more columns follow


class DtuDataset(Dataset):
    layout = "DTU"

    def __init__(self, folder: Path) -> None:
        self._files = numbered_files(folder, r"(S\d+)_data_preproc\.mat")
        super().__init__(folder, self._files)

    def files(self, subject: str) -> list[Path]:
        return [self._files[self.subject_named(subject)]]

    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        (path,) = self.files(subject)
        with expecting(path, self.layout):
            data = read_mat(path)["data"]
            rate_hz = float(data["fsample"]["eeg"])
            labels = as_list(data.get("dim", {}).get("chan", {}).get("eeg"))
            # `wavA` is always the attended talker. The events give that talker's sex, and no label to choose by.
            trials = zip(*(as_list(data[field]) for field in ("eeg", "wavA", "wavB")), strict=True)
            for index, (samples, *envelopes) in enumerate(trials):
                scalp = channels_first(samples)[:N_SCALP]
                names = labels if isinstance(labels[0], str) else as_list(labels[min(index, len(labels) - 1)])
                eeg = take_eeg(
                    Signal(scalp, rate_hz, channel_names(names[:N_SCALP], len(scalp))), path.name, wanted=self.wanted
                )
                heard = envelopes if np.any(envelopes[1]) else envelopes[:1]
                yield RecordedTrial(
                    f"trial {index + 1}", eeg, tuple(Signal(channels_first(one), rate_hz) for one in heard)
                )
