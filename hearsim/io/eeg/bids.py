"""The tables that lie beside a recording in the BIDS layout."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hearsim.io.eeg.recording import EegRecording, Event
from hearsim.io.files import read_text
from hearsim.io.tables import MAX_BYTES, MISSING, Table, read_table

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
    events = {
        Event(float(time_s), name)
        for column in ("trial_type", "value")
        if column in listed
        for time_s, name in zip(listed.numbers("onset"), listed.text(column), strict=True)
        if np.isfinite(time_s) and name.lower() not in MISSING
    }
    names, own = {event.name for event in events}, recording.events
    return replace(recording, events=lambda: sorted([*events, *(each for each in own() if each.name not in names)]))
