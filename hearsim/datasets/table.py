"""The user's own data set, listed in a table with a row per trial."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from hearsim._core.messages import note, warn
from hearsim.datasets.base import Dataset, RecordedTrial, warn_of_assumed_rate
from hearsim.datasets.rows import REQUIRED, Row, rows_of
from hearsim.errors import HearsimError
from hearsim.io.arrays import ARRAY_SUFFIXES, Reference, find_signal, read_variables
from hearsim.io.audio import audio_duration_s
from hearsim.io.eeg import SLIGHT_S, eeg_files, open_eeg
from hearsim.io.eeg.opening import measured_rate_hz
from hearsim.io.eeg.recording import Choice, EegRecording
from hearsim.io.tables import read_table
from hearsim.signals import Signal

ENVELOPE_NAMES = ("envelope", "env")
UNUSED_S, UNUSED_SHARE = 20.0, 0.4
SEAMLESS_S = 0.1


class TableDataset(Dataset):
    layout = "trials.csv"

    def __init__(self, path: Path, rows: list[Row] | None = None) -> None:
        self._rows = rows_of(read_table(path, required=REQUIRED)) if rows is None else rows
        super().__init__(path, (row.subject for row in self._rows))
        if len(kinds := {row.is_simulated for row in self._rows}) > 1:
            raise HearsimError(f"{path} mixes simulated EEG with recorded EEG. Keep them in two tables.")
        self.eeg = "simulated" if True in kinds else "recorded"

    def files(self, subject: str) -> list[Path]:
        files = [self.path] if self.path.is_file() else []
        for row in self._rows_of(subject):
            files += [*eeg_files(row.eeg.path), *(talker.path for talker in row.talkers)]
        return list(dict.fromkeys(files))

    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        # Consecutive rows often name the same long recording, and the same files of envelopes.
        recording_of, variables_of = lru_cache(1)(open_eeg), lru_cache(2)(read_variables)
        unused: dict[Reference, tuple[float, str]] = {}
        before: tuple[Row, float, float] | None = None
        for number, row in enumerate(self._rows_of(subject), start=1):
            try:
                recording = recording_of(str(row.eeg), rate_hz=row.rate_hz or row.true_rate_hz)
                rate_hz = row.envelope_rate_hz or row.rate_hz or recording.rate_hz
                talkers = tuple(_talker(talker, rate_hz, variables_of, _is_guess(row)) for talker in row.talkers)
                onset_s, length_s = _onset_s(row, recording), _length_s(row, talkers)
                is_cut = onset_s is not None or row.duration_s is not None
                true_rate_hz = row.true_rate_hz or measured_rate_hz(recording, row.rate_hz)
                read_s = length_s if is_cut else math.inf
                eeg = recording.taken(
                    Choice(
                        onset_s, read_s, true_rate_hz, row.channels, row.drop_channels, (), self.enough_hz, self.wanted
                    )
                )
            except HearsimError as error:
                raise HearsimError(f"{row.where}: {error}") from None
            end_s = (onset_s or 0) + length_s
            unused[row.eeg] = max(
                unused.get(row.eeg, (0, "")), (end_s, _doubt(recording, end_s) * (is_cut and row.duration_s is None))
            )
            follows = before and _continuation(before, row, onset_s or 0)
            before = row, end_s, row.audio_start_s + length_s
            runs_on: Literal["eeg"] | None = "eeg" if is_cut else None
            yield RecordedTrial(
                f"trial {number}",
                eeg,
                talkers,
                row.condition,
                runs_on,
                row.audio_start_s,
                row.duration_s,
                follows,
                row.leads_s,
            )
        for doubt in filter(None, (doubt for _, doubt in unused.values())):
            warn(doubt)

    def _rows_of(self, subject: str) -> list[Row]:
        subject = self.subject_named(subject)
        return [row for row in self._rows if row.subject == subject]


def _onset_s(row: Row, recording: EegRecording) -> float | None:
    """With an event, `onset_s` counts from it."""
    if row.onset_event:
        return recording.event_time_s(row.onset_event) + (row.onset_s or 0)
    if row.onset_s is not None:
        if row.onset_s >= recording.duration_s:
            raise HearsimError(f"onset_s is {row.onset_s:g}, but the EEG lasts {recording.duration_s:g} s.")
        recording.warn_of_two_readings(row.onset_s)
    return row.onset_s


def _length_s(row: Row, talkers: tuple[Path | Signal, ...]) -> float:
    lengths_s = [each.duration_s if isinstance(each, Signal) else audio_duration_s(each) for each in talkers]
    if row.audio_start_s and row.audio_start_s >= min(lengths_s):
        raise HearsimError(f"audio_start_s is {row.audio_start_s:g}, but a talker lasts only {min(lengths_s):g} s.")
    if row.duration_s and row.audio_start_s + row.duration_s > min(lengths_s) + SLIGHT_S:
        raise HearsimError(
            f"The trial ends {row.audio_start_s + row.duration_s:g} s into a talker of {min(lengths_s):g} s."
        )
    return min(row.duration_s or math.inf, lengths_s[0] - row.audio_start_s)


def _doubt(recording: EegRecording, end_s: float) -> str:
    """With an onset the EEG may go on, so a wrong rate shows only in how much of it does."""
    if recording.duration_s - end_s <= max(UNUSED_S, UNUSED_SHARE * recording.duration_s):
        return ""
    return (
        f"{recording.name} lasts {recording.duration_s:.1f} s at {recording.rate_hz:g} Hz, but its last trial ends at "
        f"{end_s:.1f} s. Check the rates of the EEG and the envelopes. If they are right, `duration_s` says so."
    )


def _continuation(before: tuple[Row, float, float], row: Row, onset_s: float) -> tuple[int, ...] | None:
    last, end_s, speech_end_s = before
    is_seamless = max(abs(onset_s - end_s), abs(row.audio_start_s - speech_end_s)) < SEAMLESS_S
    if is_seamless and last.eeg == row.eeg and set(last.talkers) == set(row.talkers):
        return tuple(map(last.talkers.index, row.talkers))
    return None


def _is_guess(row: Row) -> bool:
    """Whether the envelopes' rate is neither given nor borne out by their being as long as the EEG."""
    return not row.envelope_rate_hz and (row.onset_s is not None or row.duration_s is not None or bool(row.onset_event))


def _talker(
    reference: Reference, rate_hz: float, variables_of: Callable[[Path], dict[str, Any]], is_guess: bool
) -> Path | Signal:
    if reference.path.suffix.lower() not in ARRAY_SUFFIXES:
        return reference.path
    found = find_signal(variables_of(reference.path), reference, ENVELOPE_NAMES, single=True)
    if len(found.data) > 1:
        raise HearsimError(
            f"{reference} holds {len(found.data)} signals, but an envelope is one. "
            f"Choose it, as in {reference.path.name}:{reference.place or 'name'}(1)"
        )
    if not found.rate_hz and is_guess:
        warn_of_assumed_rate(rate_hz)
    elif not found.rate_hz:
        note(f"Envelopes that state no rate are read at {rate_hz:g} Hz. The column envelope_rate_hz can change that.")
    return Signal(found.data, found.rate_hz or rate_hz)
