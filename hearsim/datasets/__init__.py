"""Recorded listeners: EEG with the speech that was heard, in the layouts in which it is published."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from hearsim.attention import Trial
from hearsim.datasets.base import Dataset, RecordedTrial
from hearsim.datasets.bids import BidsDataset, bids_recordings
from hearsim.datasets.cnd import CndDataset
from hearsim.datasets.dtu import DtuDataset
from hearsim.datasets.kuleuven import KuLeuvenDataset
from hearsim.datasets.memory import MemoryDataset
from hearsim.datasets.table import TableDataset
from hearsim.errors import HearsimError
from hearsim.io.files import require_file

__all__ = ["Dataset", "RecordedTrial", "open_dataset"]

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx"}


DatasetSource: TypeAlias = str | PathLike[str] | Sequence[Trial | Mapping[str, Any]]


def open_dataset(path: DatasetSource, *, attended_feature: str | None = None, scratch: Path = Path()) -> Dataset:
    """Find the listeners in a data set, without loading their EEG.

    Parameters
    ----------
    path
        A table of trials, a folder with `trials.csv`, a folder in the KU Leuven, DTU, CND or BIDS layout, or a list.
    attended_feature
        For CND: the name of the attended envelope, and after a comma that of the ignored one, if there is one.
    scratch
        Where the audio of a list of trials is kept.
    """
    if isinstance(path, str | PathLike):
        dataset = _recognised(Path(path).absolute(), attended_feature)
    else:
        dataset = MemoryDataset(path, scratch)
    if attended_feature is not None and not isinstance(dataset, CndDataset):
        raise HearsimError(
            f"An attended feature is named only for CND data, but {dataset.path} has the {dataset.layout} layout."
        )
    return dataset


def _recognised(path: Path, attended_feature: str | None) -> Dataset:
    if not path.is_dir():
        require_file(path)
        if path.suffix.lower() in TABLE_SUFFIXES:
            return TableDataset(path)
        raise HearsimError(
            f"{path} is not a data set. Name a trials.csv, or the folder that holds the listeners' files."
        )
    for file in sorted(path.iterdir()):
        if file.name.lower() == "trials.csv":
            return TableDataset(file)
    if bids_recordings(path):
        return BidsDataset(path)
    for dataset in (CndDataset(path, attended_feature), DtuDataset(path), KuLeuvenDataset(path)):
        if dataset.subjects:
            return dataset
    raise HearsimError(
        f"{path} is not a data set that hearsim knows. It should hold trials.csv, S1.mat (KU Leuven), "
        "S1_data_preproc.mat (DTU), "
        "dataSub1.mat (CND) or sub-01/eeg (BIDS)."
    )
