"""The tables that lie beside a recording in the BIDS layout."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hearsim.io.eeg.recording import Cut, EegRecording, Event
from hearsim.io.files import read_text
from hearsim.io.tables import MAX_BYTES, MISSING, Table, read_table
from hearsim.signals import Array

N_LEVELS = 4  # eeg, session, subject and the data set


def sidecar(path: Path, kind: str) -> Path | None:
    """The nearest `channels` or `events` table whose name's entities are all the recording's."""
    *entities, suffix = path.name.partition(".")[0].split("_")
    if suffix != "eeg" or not entities:
        return None
    for folder in path.absolute().parents[:N_LEVELS]:
        fitting = [each for each in folder.glob(f"*{kind}.tsv") if set(each.stem.split("_")) <= {*entities, kind}]
        if fitting:
            return max(fitting, key=lambda each: len(each.name))
        if (folder / "dataset_description.json").exists():
            break
    return None


def events_table(path: Path) -> Table | None:
    found = sidecar(path, "events")
    if found is None or "\n" not in read_text(found, max_bytes=MAX_BYTES).strip():
        return None
    return read_table(found, required=["onset"])


def with_sidecars(recording: EegRecording, path: Path) -> EegRecording:
    """What they say goes before what the file does."""
    if (found := sidecar(path, "channels")) is not None:
        table, left_out = read_table(found, required=["name"]), dict(recording.left_out)
        kinds, states = (table.text(each) if each in table else [""] * len(table) for each in ("type", "status"))
        for name, kind, state in zip(table.text("name"), kinds, states, strict=True):
            if kind.lower() not in ("eeg", *MISSING):
                left_out[name] = "not EEG"
            elif state.lower() == "bad":
                left_out[name] = "marked bad"
        recording = replace(recording, left_out=left_out)
    if (listed := events_table(path)) is None:
        return recording
    lengths_s = listed.numbers("duration") if "duration" in listed else np.full(len(listed), np.nan)
    marked = {
        (float(time_s), name): float(length_s)
        for column in ("trial_type", "value")
        if column in listed
        for time_s, length_s, name in zip(listed.numbers("onset"), lengths_s, listed.text(column), strict=True)
        if np.isfinite(time_s) and name.lower() not in MISSING
    }
    names, own, rate_hz = {name for _, name in marked}, recording, recording.rate_hz
    cuts = [
        Cut(time_s, length_s, "'boundary'")
        for (time_s, name), length_s in marked.items()
        if name == "boundary" and all(abs(cut.time_s - time_s) > 2 / rate_hz for cut in own.cuts)
    ]
    bad = [
        (time_s, length_s) for (time_s, name), length_s in marked.items() if name[:3].lower() == "bad" and length_s > 0
    ]

    def read(rows: list[int], start: int, stop: int) -> Array:
        data = np.array(own.read(rows, start, stop), float) if bad else own.read(rows, start, stop)
        for time_s, length_s in bad:
            first, last = (max(round(each_s * rate_hz) - start, 0) for each_s in (time_s, time_s + length_s))
            data[:, first:last] = np.nan
        return data

    def events() -> list[Event]:
        return sorted([*(Event(*each) for each in marked), *(each for each in own.events() if each.name not in names)])

    return replace(own, read=read, events=events, cuts=[*own.cuts, *cuts])
