"""EEG files, reduced to their scalp channels."""

import re
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hearsim.errors import HearsimError
from hearsim.extras import require
from hearsim.io.arrays import ARRAY_SUFFIXES, Reference, find_signal, read_variables
from hearsim.io.audio import AUDIO_SUFFIXES
from hearsim.io.files import require_file
from hearsim.messages import note, warn
from hearsim.signals import Array, Raw, Signal, all_channels, as_signal

EEG_NAMES = ("eeg", "eegdata", "data")
MIN_RATE_HZ = 8
SLIGHT_S, SLIGHT_SHARE = 2.0, 0.05
"""Lengths that differ by less than either of these belong together."""

STEPWISE = 0.1
"""A trigger changes its value less than this often, compared with the liveliest channel."""

_NOT_EEG_FILES = {".csv", ".tsv", ".txt", ".xlsx", ".json", ".yaml", ".yml", ".md", ".pkl", *AUDIO_SUFFIXES}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_PARTS_OF = {".vhdr": (".eeg", ".dat", ".vmrk"), ".set": (".fdt",)}
MAX_FAILED_SHARE = 0.1
_FAILURES = ("flat", "mostly NaN", "marked bad")

# Amplifiers label every input as EEG. A1, A2, TP9 and TP10 stay: many caps have them on the scalp.
_NOT_SCALP = re.compile(
    r".*(eog|ecg|ekg|emg|exg|trigger|mastoid).*|sti[ _]?\d+|m[12]|[lr]?mast\w*"
    r"|(status|stim|trig|marker|event|erg|ergo|gsr|eda|resp|plet|temp|aux|misc|audio|acc|gyro|time|timestamp|counter)"
    r"s?([\W_\d].*|[xyz])?",
    re.IGNORECASE,
)


EegSource: TypeAlias = str | PathLike[str] | Signal | Raw | Array


def take_eeg(source: EegSource, name: str, *, rate_hz: float | None = None, needed: Sequence[str] = ()) -> Signal:
    """As `read_eeg`, also for EEG that is in memory, which messages then call `name`."""
    if isinstance(source, str | PathLike):
        return read_eeg(source, rate_hz=rate_hz, needed=needed)
    if isinstance(source, Raw):
        return _cleaned(*all_channels(source), name, needed)
    return scalp_channels(as_signal(source, rate_hz, name), name, needed=needed)


def eeg_name(source: EegSource) -> str:
    return str(source) if isinstance(source, str | PathLike) else "The EEG"


def read_eeg(path: str | PathLike[str], *, rate_hz: float | None = None, needed: Sequence[str] = ()) -> Signal:
    """The scalp channels of a NumPy or MATLAB file, or of any file that MNE reads, in the file's own unit.

    Parameters
    ----------
    path
        May end in a place within the file, as in `session.mat:trials{3}`.
    rate_hz
        For files that do not state their rate.
    needed
        A decoder's channels. If a few of these electrodes have failed, the mean of the others stands in for them.
    """
    reference = Reference.of(Path(path))
    if reference.path.suffix.lower() not in ARRAY_SUFFIXES:
        eeg, left_out = _read_with_mne(reference.path)
    else:
        found = find_signal(read_variables(reference.path), reference, EEG_NAMES, single=False)
        if (known_hz := found.rate_hz or rate_hz) is None:
            raise HearsimError(
                f"{reference} does not state its sampling rate. Give it: `--eeg-rate-hz`, or `rate_hz` in trials.csv."
            )
        if not MIN_RATE_HZ <= known_hz < np.inf:
            raise HearsimError(f"{reference} cannot have a rate of {known_hz:g} Hz: EEG needs {MIN_RATE_HZ} or more.")
        eeg, left_out = Signal(found.data, known_hz, found.channels), {}
    if rate_hz is not None and not np.isclose(rate_hz, eeg.rate_hz, rtol=1e-6):
        warn(f"{reference.name} states a rate of {eeg.rate_hz:g} Hz, which is used instead of {rate_hz:g} Hz.")
    return _cleaned(eeg, left_out, reference.name, needed)


def eeg_files(path: Path) -> list[Path]:
    """The file, and those beside it that hold a part of the same recording."""
    header = _header(path)
    parts = [header.with_suffix(suffix) for suffix in _PARTS_OF.get(header.suffix.lower(), ())]
    return [header, *filter(Path.is_file, parts)]


def scalp_channels(eeg: Signal, name: str, *, needed: Sequence[str] = ()) -> Signal:
    """EEG without the channels whose name or content shows that they are something else.

    Channels without a name are called "#1", "#2", ... after the row in which they came.
    """
    if eeg.n_channels > eeg.n_samples:
        eeg = Signal(eeg.data.T, eeg.rate_hz) if eeg.channels is None else eeg
    return _cleaned(eeg, {}, name, needed)


def fit_lengths(eeg: Signal, stimulus_s: float, name: str) -> float:
    """The duration that EEG and stimulus share, provided that they are about equally long."""
    common_s, excess_s = min(eeg.duration_s, stimulus_s), abs(eeg.duration_s - stimulus_s)
    lengths = f"the EEG lasts {eeg.duration_s:.2f} s at {eeg.rate_hz:g} Hz and the stimulus {stimulus_s:.2f} s"
    if excess_s > max(min(SLIGHT_S, common_s / 4), SLIGHT_SHARE * common_s):
        raise HearsimError(f"{name}: {lengths}. Check the rates and the onset, and that the two belong together.")
    if excess_s > 2 / min(eeg.rate_hz, 64):  # more than rounding to samples explains
        note(f"{name}: {lengths}, so the end of the longer was cut.")
    return common_s


def channel_key(channel: str) -> str:
    """What two spellings of one channel's name have in common."""
    return channel.strip().casefold()


def listed(names: Sequence[str], limit: int = 12) -> str:
    """Names for a message, which stays short however many there are."""
    return ", ".join(names[:limit]) + (f" and {len(names) - limit} more" if len(names) > limit else "")


def _header(path: Path) -> Path:
    header = path.with_suffix(_HEADER_OF.get(path.suffix.lower(), path.suffix))
    return header if header.is_file() else path


def _read_with_mne(path: Path) -> tuple[Signal, dict[str, str]]:
    """All channels, and why some are no scalp EEG according to the file."""
    if not path.is_dir() or not path.suffix:  # some formats, such as .mff, are folders
        require_file(path)
    formats = "Use .npy, .npz, .mat, or a format that MNE reads, such as BDF, EDF, BrainVision, FIF or EEGLAB."
    if path.suffix.lower() in _NOT_EEG_FILES:
        raise HearsimError(f"{path} is not an EEG file. {formats}")
    mne = require("mne", "eeg")
    try:
        with warnings.catch_warnings(record=True) as complaints, mne.use_log_level("warning"):
            warnings.simplefilter("always")
            raw = mne.io.read_raw(_header(path))
            found = all_channels(raw)
    except MemoryError:
        raise
    except Exception as error:  # each reader fails in its own way
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise HearsimError(f"{path} cannot be read as EEG ({cause:.200}). {formats}") from None
    if any("does not match the file size" in str(complaint.message) for complaint in complaints):
        warn(f"{path.name} is cut off, or was not closed: it holds {raw.times[-1]:.1f} s, unlike its header says.")
    return found


def _cleaned(eeg: Signal, left_out: Mapping[str, str], name: str, needed: Sequence[str]) -> Signal:
    names = eeg.channels or tuple(f"#{row + 1}" for row in range(eeg.n_channels))
    reasons = [left_out.get(each) or ("not EEG" if _NOT_SCALP.fullmatch(each.strip()) else "") for each in names]
    rows = [row for row, reason in enumerate(reasons) if not reason]
    for row, fault in zip(rows, _faults([eeg.data[row] for row in rows]), strict=True):
        reasons[row] = fault
    by_reason = {why: [each for each, its in zip(names, reasons, strict=True) if its == why] for why in reasons if why}
    summary = "; ".join(f"{listed(channels)} ({reason})" for reason, channels in by_reason.items())
    if not (rows := [row for row in rows if not reasons[row]]):
        raise HearsimError(f"{name} has no usable EEG channel: {summary or 'it is empty'}.")
    if summary:
        note(f"{name}: left out {summary}.")
    data = eeg.data[rows].astype(np.result_type(eeg.data, np.float32), copy=False)
    if (gaps := ~np.isfinite(data)).any():
        data[gaps] = np.nan
        missing = gaps.any(axis=0)
        if missing.all():
            raise HearsimError(f"{name} has a NaN or infinite value in some channel at every sample.")
        note(
            f"{name}: {missing.sum() / eeg.rate_hz:.3g} s of EEG are NaN, infinite or marked bad, "
            f"first at {missing.argmax() / eeg.rate_hz:.2f} s, and are left out."
        )
    failed = [row for row, reason in enumerate(reasons) if reason in _FAILURES]
    if failed := _replaceable(names, rows, failed, needed, is_named=eeg.channels is not None):
        warn(f"{name}: the decoder reads {listed([names[row] for row in failed])}, so the others' mean stands in.")
        keys = set(map(channel_key, needed))
        mean = data[[channel_key(names[row]) in keys for row in rows]].mean(axis=0)
        data = np.vstack([data, *[mean] * len(failed)])[np.argsort(rows + failed)]
        rows = sorted(rows + failed)
    return Signal(data, eeg.rate_hz, tuple(names[row] for row in rows))


def _replaceable(
    names: Sequence[str], usable: list[int], failed: list[int], needed: Sequence[str], *, is_named: bool
) -> list[int]:
    """The failed rows that are needed, if they are few and all that is missing."""
    keys = set(map(channel_key, needed))
    failed = [row for row in failed if channel_key(names[row]) in keys]
    if not is_named and len(names) != len(needed):  # a flat row may then be an idle trigger, which shifts the rest
        return []
    is_complete = keys <= {channel_key(names[row]) for row in usable + failed}
    return failed if is_complete and len(failed) <= MAX_FAILED_SHARE * len(needed) else []


def _faults(rows: list[Array]) -> list[str]:
    """Why each row is no EEG, or nothing."""
    n_finite, n_rises, n_falls = np.zeros((3, len(rows)))
    for index, row in enumerate(rows):
        finite = row[np.isfinite(row)]
        n_finite[index] = len(finite)
        n_rises[index], n_falls[index] = (finite[1:] > finite[:-1]).sum(), (finite[1:] < finite[:-1]).sum()
    n_changes = n_rises + n_falls
    faults = {
        "mostly NaN": n_finite <= n_finite.max(initial=0) / 2,
        "flat": n_changes == 0,
        "like a trigger": n_changes < STEPWISE * n_changes.max(initial=0),
        "like a clock": n_falls < 0.01 * n_rises,
    }
    return [next((fault for fault, holds in faults.items() if holds[index]), "") for index in range(len(rows))]
