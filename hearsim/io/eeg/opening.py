"""EEG in any form, reduced to its scalp channels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hearsim._core.messages import note, warn
from hearsim.dsp.timing import timing_of
from hearsim.errors import HearsimError, refusing_bad_paths
from hearsim.io.arrays import ARRAY_SUFFIXES, Found, Reference, find_signal, read_variables
from hearsim.io.audio import AUDIO_SUFFIXES
from hearsim.io.eeg.bids import sidecar, with_sidecars
from hearsim.io.eeg.from_mne import header_of, of_raw, open_with_mne, other_formats
from hearsim.io.eeg.from_text import is_openbci, open_openbci
from hearsim.io.eeg.from_xdf import open_xdf
from hearsim.io.eeg.gaps import warn_of_doubts, with_gaps
from hearsim.io.eeg.recording import Choice, Cut, EegRecording, Event, trigger_events
from hearsim.io.eeg.segments import EEGLAB_BOUNDARIES
from hearsim.io.files import require_file
from hearsim.signals import Array, Raw, Signal, as_signal

EEG_NAMES = ("eeg", "eegdata", "data")
MIN_RATE_HZ = 8
IN_MEMORY = "The EEG"
SLIGHT_S, SLIGHT_SHARE = 2.0, 0.05
"""Lengths that differ by less than either of these belong together."""

_NOT_EEG_FILES = {".csv", ".tsv", ".txt", ".xlsx", ".json", ".yaml", ".yml", ".md", ".pkl", *AUDIO_SUFFIXES}
_PARTS_OF = {".vhdr": (".eeg", ".dat", ".vmrk"), ".set": (".fdt",)}
_TRIGGER = re.compile(r"status|trig.*|marker.*|sti[ _]?\d+|stim", re.IGNORECASE)
MEASURED_SHARE = 0.01

EegSource: TypeAlias = str | PathLike[str] | Signal | Raw | Array


@refusing_bad_paths()
def open_eeg(source: EegSource, name: str = "The EEG", *, rate_hz: float | None = None) -> EegRecording:
    """A file, which may end in a place as `session.mat:trials{3}` does; or EEG in memory, which is then called `name`.

    `rate_hz` is for EEG that does not state its rate.
    """
    if isinstance(source, Raw):
        return of_raw(source, name)
    if not isinstance(source, str | PathLike):
        eeg = as_signal(source, rate_hz, name)
        is_transposed = eeg.n_channels > eeg.n_samples and eeg.channels is None
        return EegRecording.of(Signal(eeg.data.T, eeg.rate_hz) if is_transposed else eeg, name)
    recording = _open_file(Reference.of(Path(source)), rate_hz)
    if not MIN_RATE_HZ <= recording.rate_hz < np.inf:
        raise HearsimError(f"{source} cannot have a rate of {recording.rate_hz:g} Hz: EEG needs {MIN_RATE_HZ} or more.")
    return recording


def measured_rate_hz(recording: EegRecording, given_hz: float | None) -> float | None:
    """A rate that was given although the file states one. It counts only where it is plainly a measurement."""
    if given_hz is None or np.isclose(given_hz, recording.rate_hz, rtol=1e-6):
        return None
    if given_hz % 1 and not recording.rate_hz % 1 and np.isclose(given_hz, recording.rate_hz, rtol=MEASURED_SHARE):
        note(
            f"{recording.name} states {recording.rate_hz:g} Hz. {given_hz:g} Hz is taken for its measured "
            f"rate, and used."
        )
        return given_hz
    warn(
        f"{recording.name} states a rate of {recording.rate_hz:g} Hz, which is used instead of {given_hz:g} Hz. "
        "In a table of trials, `true_rate_hz` overrides it."
    )
    return None


def take_eeg(
    source: EegSource,
    name: str = "The EEG",
    *,
    rate_hz: float | None = None,
    needed: Sequence[str] = (),
    onset_s: float | None = None,
    wanted: Sequence[str] = (),
) -> Signal:
    """The scalp channels from the onset on. The arguments are as for `open_eeg` and `Choice`."""
    recording = open_eeg(source, name, rate_hz=rate_hz)
    if onset_s is not None:
        recording.warn_of_two_readings(onset_s)
    true_rate_hz = measured_rate_hz(recording, rate_hz) if isinstance(source, str | PathLike) else None
    return recording.taken(Choice(onset_s, true_rate_hz=true_rate_hz, needed=needed, wanted=wanted))


def eeg_name(source: EegSource) -> str:
    return str(source) if isinstance(source, str | PathLike) else IN_MEMORY


def eeg_files(path: Path) -> list[Path]:
    """The file, and those beside it that hold a part of the same recording or describe it."""
    header = header_of(path)
    parts = [header.with_suffix(suffix) for suffix in _PARTS_OF.get(header.suffix.lower(), ())]
    return [
        header,
        *filter(Path.is_file, parts),
        *filter(None, (sidecar(path, each) for each in ("channels", "events"))),
    ]


def fit_lengths(eeg: Signal, stimulus_s: float, name: str, *, if_longer: str = "") -> float:
    """The duration that EEG and stimulus share, provided that they are about equally long."""
    common_s, excess_s = min(eeg.duration_s, stimulus_s), abs(eeg.duration_s - stimulus_s)
    subject = name if name == IN_MEMORY else f"{name}: the EEG"
    lengths = f"{subject} lasts {eeg.duration_s:.2f} s at {eeg.rate_hz:g} Hz and the stimulus {stimulus_s:.2f} s"
    if excess_s > max(min(SLIGHT_S, common_s / 4), SLIGHT_SHARE * common_s):
        hint = if_longer * (eeg.duration_s > stimulus_s)
        raise HearsimError(f"{lengths}. Check the rates and the onset, and that the two belong together.{hint}")
    if excess_s > 2 / min(eeg.rate_hz, 64):  # more than rounding to samples explains
        note(f"{lengths}, so the end of the longer was cut.")
    return common_s


def _open_file(reference: Reference, rate_hz: float | None) -> EegRecording:
    path, suffix = reference.path, reference.path.suffix.lower()
    if suffix in ARRAY_SUFFIXES:
        found = find_signal(read_variables(path), reference, EEG_NAMES, single=False)
        if (known_hz := found.rate_hz or rate_hz) is None:
            raise HearsimError(
                f"{reference} does not state its sampling rate. Give it: `--eeg-rate-hz`, or `rate_hz` in trials.csv."
            )
        return of_array(found, known_hz, reference.name)
    if not path.is_dir() or not suffix:  # some formats, such as .mff, are folders
        require_file(path)
    if is_openbci(path):
        return _with_triggers(open_openbci(path))
    if suffix in _NOT_EEG_FILES:
        raise HearsimError(f"{path} is not an EEG file. {other_formats(path)}")
    return with_sidecars(open_xdf(reference) if suffix == ".xdf" else open_with_mne(reference), path)


def of_array(found: Found, rate_hz: float, name: str) -> EegRecording:
    """With what its struct says of time, as FieldTrip's and EEGLAB's do."""
    if not MIN_RATE_HZ <= rate_hz < np.inf:
        raise HearsimError(f"{name} cannot have a rate of {rate_hz:g} Hz: EEG needs {MIN_RATE_HZ} or more.")
    recording = EegRecording.of(Signal(found.data, rate_hz, found.channels), name)
    marked = [((latency - 1) / rate_hz, kind, length / rate_hz) for kind, latency, length in found.events]
    events = sorted(Event(time_s, kind) for time_s, kind, _ in marked)
    cuts = [Cut(time_s, length_s, "'boundary'") for time_s, kind, length_s in marked if kind in EEGLAB_BOUNDARIES]
    recording = replace(recording, events=events.copy, cuts=cuts, start_s=found.start_s(rate_hz), is_epoch=True)
    if not cuts and (times_s := found.times_s(rate_hz)) is not None:
        warn_of_doubts(timing := timing_of(times_s, rate_hz), name)
        recording = with_gaps(recording, timing.slots, "time axis")
    return _with_triggers(recording)


def _with_triggers(recording: EegRecording) -> EegRecording:
    def events() -> list[Event]:
        rows = [row for row, name in enumerate(recording.channels) if _TRIGGER.fullmatch(name)]
        triggers = recording.read(rows, 0, recording.n_samples)
        return sorted(
            [*recording.events(), *(event for row in triggers for event in trigger_events(row, recording.rate_hz))]
        )

    return replace(recording, events=events)
