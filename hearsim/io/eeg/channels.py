"""Which channels are scalp EEG, by their names and by their content."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from hearsim._core.messages import note, warn
from hearsim.dsp.electrodes import spelt
from hearsim.errors import HearsimError, suggest
from hearsim.signals import Array, Signal

STEPWISE = 0.1
"""A trigger changes its value less than this often, compared with the liveliest channel."""

MAX_FAILED_SHARE = 0.1
_FAILURES = ("flat", "mostly NaN", "marked bad")

# Amplifiers label every input as EEG. A1, A2, TP9 and TP10 stay: many caps have them on the scalp.
_NOT_SCALP = re.compile(
    r".*(eog|ecg|ekg|emg|trigger|mastoid|stimtrak|sound|audio|envelope|accel|analog|timestamp).*|"
    r"sti[ _]?\d+|m[12]|[lr]?mast\w*|sample[ _]?index"
    r"|(status|stim|trig|marker|event|erg|ergo|gsr|eda|resp|plet|temp|aux|misc|aud|mic|photo|acc|gyro|time|counter|other)"
    r"s?([\W_\d].*|[xyz])?",
    re.IGNORECASE,
)

_EXTERNAL = re.compile(".*exg.*", re.IGNORECASE)


def channel_key(channel: str) -> str:
    """What two spellings of one channel's name have in common."""
    return (spelt(channel) or channel.strip()).casefold()


def listed(names: Sequence[str], limit: int = 12) -> str:
    """Names for a message, which stays short however many there are."""
    return ", ".join(names[:limit]) + (f" and {len(names) - limit} more" if len(names) > limit else "")


def reasons_by_name(
    names: Sequence[str],
    stated: Mapping[str, str],
    name: str,
    kept: Sequence[str] = (),
    dropped: Sequence[str] = (),
    wanted: Sequence[str] = (),
) -> list[str]:
    """Why each channel is left out, or nothing. `stated` is what the file says, and the user's choice goes first.

    A `wanted` channel stays whatever its name or type, unless it is marked bad.
    """
    keep, drop = ({_row_of(each, names, name) for each in given} for given in (kept, dropped))
    reasons = [stated.get(each) or ("not EEG" if _NOT_SCALP.fullmatch(each.strip()) else "") for each in names]
    if any(not why and not _EXTERNAL.fullmatch(each) for each, why in zip(names, reasons, strict=True)):
        reasons = [
            why or ("not EEG" if _EXTERNAL.fullmatch(each) else "") for each, why in zip(names, reasons, strict=True)
        ]
    spared = {*map(channel_key, wanted)}
    reasons = [
        why * (why in _FAILURES or channel_key(each) not in spared) for each, why in zip(names, reasons, strict=True)
    ]
    if keep:
        reasons = [
            why if channel_key(each) in spared else "not chosen" for each, why in zip(names, reasons, strict=True)
        ]
        reasons = ["" if row in keep else why for row, why in enumerate(reasons)]
    return ["dropped" if row in drop else why for row, why in enumerate(reasons)]


def _row_of(given: str, names: Sequence[str], name: str) -> int:
    keys, key = [*map(channel_key, names)], channel_key(given)
    if key in keys:
        return keys.index(key)
    if key.isdecimal() and len(key) < 6 and 1 <= int(key) <= len(names):
        return int(key) - 1
    raise HearsimError(f"{name} has no channel '{given}'. {suggest(given, names)}")


def changes(rows: Array) -> Array:
    """For each row, how many samples are finite, rise and fall; shape (3, n_rows)."""
    counts = np.zeros((3, len(rows)))
    for index, row in enumerate(rows):
        finite = row[np.isfinite(row)]
        counts[:, index] = len(finite), np.sum(finite[1:] > finite[:-1]), np.sum(finite[1:] < finite[:-1])
    return counts


def cleaned(
    read: Signal, counts: Array, names: Sequence[str], reasons: list[str], name: str, needed: Sequence[str]
) -> Signal:
    """`read` holds the channels that have no reason to be left out, and `counts` their `changes` as stored."""
    candidates = [row for row, reason in enumerate(reasons) if not reason]
    for row, fault in zip(candidates, _faults(*counts), strict=True):
        reasons[row] = fault
    by_reason = {why: [each for each, its in zip(names, reasons, strict=True) if its == why] for why in reasons if why}
    summary = "; ".join(f"{listed(channels)} ({reason})" for reason, channels in by_reason.items())
    if not (rows := [row for row in candidates if not reasons[row]]):
        raise HearsimError(f"{name} has no usable EEG channel: {summary or 'it is empty'}.")
    if summary:
        note(f"{name}: left out {summary}.")
    data = read.data[[not reasons[row] for row in candidates]].astype(np.result_type(read.data, np.float32), copy=False)
    if (gaps := ~np.isfinite(data)).any():
        data[gaps] = np.nan
        missing = gaps.any(axis=0)
        if missing.all():
            raise HearsimError(f"{name} has a NaN or infinite value in some channel at every sample.")
        note(
            f"{name}: {missing.sum() / read.rate_hz:.3g} s of EEG are NaN, infinite or marked bad, "
            f"first at {missing.argmax() / read.rate_hz:.2f} s, and are left out."
        )
    failed = [row for row, reason in enumerate(reasons) if reason in _FAILURES]
    if failed := _replaceable(names, rows, failed, needed, is_named=names[0] != "#1"):
        warn(f"{name}: the decoder reads {listed([names[row] for row in failed])}, so the others' mean stands in.")
        keys = set(map(channel_key, needed))
        mean = data[[channel_key(names[row]) in keys for row in rows]].mean(axis=0)
        data = np.vstack([data, *[mean] * len(failed)])[np.argsort(rows + failed)]
        rows = sorted(rows + failed)
    return Signal(data, read.rate_hz, tuple(names[row] for row in rows))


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


def _faults(n_finite: Array, n_rises: Array, n_falls: Array) -> list[str]:
    """Why each row is no EEG, or nothing."""
    n_changes = n_rises + n_falls
    faults = {
        "mostly NaN": n_finite <= n_finite.max(initial=0) / 2,
        "flat": n_changes == 0,
        "like a trigger": n_changes < STEPWISE * n_changes.max(initial=0),
        "like a clock": n_falls < 0.01 * n_rises,
    }
    return [next((fault for fault, holds in faults.items() if holds[index]), "") for index in range(len(n_finite))]
