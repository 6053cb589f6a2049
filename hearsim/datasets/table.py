"""The user's own data set, listed in a table with a row per trial."""

import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hearsim.datasets.base import Dataset, RecordedTrial
from hearsim.errors import HearsimError
from hearsim.io.arrays import ARRAY_SUFFIXES, Reference, find_signal, read_variables
from hearsim.io.eeg import eeg_files, read_eeg
from hearsim.io.files import require_file
from hearsim.io.tables import MISSING, Table, read_table
from hearsim.messages import note
from hearsim.signals import Signal

REQUIRED = ("subject", "eeg", "attended")
OPTIONAL = ("unattended", "rate_hz", "envelope_rate_hz", "onset_s", "condition")
ENVELOPE_NAMES = ("envelope", "env")


@dataclass(frozen=True)
class _Row:
    where: str
    subject: str
    eeg: Reference
    talkers: tuple[Reference, ...]
    rate_hz: float | None
    envelope_rate_hz: float | None
    onset_s: float | None
    condition: str


class TableDataset(Dataset):
    layout = "trials.csv"

    def __init__(self, path: Path) -> None:
        self._rows = _rows(read_table(path, required=REQUIRED))
        super().__init__(path, (row.subject for row in self._rows))

    def files(self, subject: str) -> list[Path]:
        files = [self.path]
        for row in self._rows_of(subject):
            files += [*eeg_files(row.eeg.path), *(talker.path for talker in row.talkers)]
        return list(dict.fromkeys(files))

    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        # Consecutive rows often name the same long recording, and the same files of envelopes.
        eeg_of, variables_of = lru_cache(1)(read_eeg), lru_cache(2)(read_variables)
        for number, row in enumerate(self._rows_of(subject), start=1):
            try:
                eeg = eeg_of(str(row.eeg), rate_hz=row.rate_hz)
                if row.onset_s is not None and row.onset_s >= eeg.duration_s:
                    raise HearsimError(f"onset_s is {row.onset_s:g}, but the EEG lasts {eeg.duration_s:g} s.")
                rate_hz = row.envelope_rate_hz or row.rate_hz or eeg.rate_hz
                talkers = tuple(_talker(talker, rate_hz, variables_of) for talker in row.talkers)
            except HearsimError as error:
                raise HearsimError(f"{row.where}: {error}") from None
            eeg = eeg.between(row.onset_s or 0, np.inf)
            yield RecordedTrial(f"trial {number}", eeg, talkers, row.condition, None if row.onset_s is None else "eeg")

    def _rows_of(self, subject: str) -> list[_Row]:
        subject = self.subject_named(subject)
        return [row for row in self._rows if row.subject == subject]


def _rows(table: Table) -> list[_Row]:
    _check_columns(table)
    text = {name: table.text(name) if name in table else [""] * len(table) for name in (*REQUIRED, *OPTIONAL)}
    rates_hz, envelope_rates_hz, onsets_s = (
        _numbers(table, name) for name in ("rate_hz", "envelope_rate_hz", "onset_s")
    )
    rows = []
    for index in range(len(table)):
        cells = {name: column[index] for name, column in text.items()}
        if empty := [name for name in REQUIRED if not cells[name]]:
            raise HearsimError(f"{table.where(index)}: the column '{empty[0]}' is empty.")
        names = ["eeg", "attended"] + ([] if cells["unattended"].lower() in MISSING else ["unattended"])
        eeg, *talkers = (_reference(table, index, cells[name]) for name in names)
        if len(set(talkers)) < len(talkers):
            raise HearsimError(f"{table.where(index)}: {talkers[0].name} is both attended and unattended.")
        timing = rates_hz[index], envelope_rates_hz[index], onsets_s[index]
        rows.append(_Row(table.where(index), cells["subject"], eeg, tuple(talkers), *timing, cells["condition"]))
    return rows


def _check_columns(table: Table) -> None:
    """Other columns are the user's own business, but a misspelt one would change the results without a word."""
    absent = [name for name in OPTIONAL if name not in table]
    for column in table.columns:
        if (key := "_".join(column.lower().split())) not in (*REQUIRED, *OPTIONAL):
            if meant := get_close_matches(key, absent, n=1, cutoff=0.72):
                raise HearsimError(
                    f"{table.path} has a column '{column}'. Call it '{meant[0]}', or something unlike it."
                )
            note(f"{table.path.name}: the column '{column}' is not used.")


def _numbers(table: Table, column: str) -> list[float | None]:
    values = table.numbers(column) if column in table else np.full(len(table), np.nan)
    if (wrong := values < 0 if column == "onset_s" else values <= 0).any():
        raise HearsimError(f"{table.where(int(wrong.argmax()))}: {column} cannot be {values[wrong][0]:g}.")
    return [None if np.isnan(value) else float(value) for value in values]


def _reference(table: Table, row: int, cell: str) -> Reference:
    # A table from another system may compose its accents differently from the file names.
    spellings = [cell, *(unicodedata.normalize(form, cell) for form in ("NFC", "NFD"))]
    references = [Reference.of(table.path.parent / spelling.replace("\\", "/")) for spelling in spellings]
    try:
        reference = next((each for each in references if each.path.exists()), references[0])
        if not reference.path.is_dir():
            require_file(reference.path)
    except (HearsimError, OSError) as error:
        raise HearsimError(f"{table.where(row)}: {error}") from None
    return reference


def _talker(reference: Reference, rate_hz: float, variables_of: Callable[[Path], dict[str, Any]]) -> Path | Signal:
    if reference.path.suffix.lower() not in ARRAY_SUFFIXES:
        return reference.path
    found = find_signal(variables_of(reference.path), reference, ENVELOPE_NAMES, single=True)
    if len(found.data) > 1:
        raise HearsimError(
            f"{reference} holds {len(found.data)} signals, but an envelope is one. "
            f"Choose it, as in {reference.path.name}:{reference.place or 'name'}(1)"
        )
    if not found.rate_hz:
        note(f"Envelopes that state no rate are read at {rate_hz:g} Hz. The column envelope_rate_hz can change that.")
    return Signal(found.data, found.rate_hz or rate_hz)
