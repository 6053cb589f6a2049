"""Data sets in the BIDS layout, whose events name the speech that was played."""

from pathlib import Path

import numpy as np

from hearsim.datasets.rows import IGNORED, Row
from hearsim.datasets.table import TableDataset
from hearsim.errors import HearsimError
from hearsim.io.arrays import Reference
from hearsim.io.eeg.bids import events_table
from hearsim.io.tables import MISSING

SUFFIXES = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".xdf")


def bids_recordings(folder: Path) -> list[Path]:
    found = (path for depth in ("sub-*/eeg", "sub-*/ses-*/eeg") for path in folder.glob(f"{depth}/*_eeg.*"))
    return sorted(path for path in found if path.suffix.lower() in SUFFIXES)


class BidsDataset(TableDataset):
    """Each event with a file under `attended` or `stim_file` is a trial. The files lie in `stimuli/`."""

    layout = "BIDS"

    def __init__(self, folder: Path) -> None:
        if not (rows := [row for path in bids_recordings(folder) for row in _trials(path, folder / "stimuli")]):
            raise HearsimError(
                f"{folder} has the BIDS layout, but its events name no speech under `stim_file` or `attended`. "
                "List the trials in a trials.csv, where `onset_event` can name those events."
            )
        super().__init__(folder, rows)


def _trials(path: Path, stimuli: Path) -> list[Row]:
    if (table := events_table(path)) is None or not (
        first := [each for each in ("attended", "stim_file") if each in table]
    ):
        return []
    speech = zip(*(table.text(name) for name in (first[0], *IGNORED) if name in table), strict=True)
    conditions = table.text("trial_type") if "trial_type" in table else [""] * len(table)
    lengths_s = table.numbers("duration") if "duration" in table else np.zeros(len(table))
    subject, rows = path.name.partition("_")[0].removeprefix("sub-"), []
    for index, (onset_s, names) in enumerate(zip(table.numbers("onset").tolist(), speech, strict=True)):
        if names[0].lower() not in MISSING and onset_s >= 0:
            talkers = tuple(Reference.of(stimuli / name) for name in names if name.lower() not in MISSING)
            length_s = float(lengths_s[index]) if lengths_s[index] >= 1 else None
            rows.append(
                Row(
                    table.where(index),
                    subject,
                    Reference(path),
                    talkers,
                    conditions[index],
                    onset_s=onset_s,
                    duration_s=length_s,
                )
            )
    return rows
