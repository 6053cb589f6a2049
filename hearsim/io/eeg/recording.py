"""An EEG file that is open but not yet read, with all that it says about its channels and its time.

Times count from the first sample that the file holds.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import soxr

from hearsim._core.messages import note, warn
from hearsim.errors import HearsimError
from hearsim.io.eeg.channels import changes, cleaned, listed, reasons_by_name
from hearsim.signals import Array, Signal

CHUNK_VALUES = 2**22
MARGIN = 128  # samples at the lower rate, for the resampler to settle
EDGE_S = 0.1
LONGEST_CUT_S = 3600.0  # that is put back into a trial of no stated length
JOIN = re.compile(r"(Comment/)?(boundary|EDGE boundary)|New Segment/?.*")
"""The events by which EEGLAB, MNE and BrainVision mark a cut."""


class Event(NamedTuple):
    time_s: float
    name: str


class Cut(NamedTuple):
    """Where time is missing from the file; NaN if it is not known how much."""

    time_s: float
    removed_s: float
    name: str


@dataclass(frozen=True)
class Choice:
    """What to take of a recording.

    Attributes
    ----------
    onset_s
        Where the sound starts. By default, that is where the file's own time is zero.
    true_rate_hz
        A measured rate, which overrides the file's.
    needed
        A decoder's channels. If a few of these electrodes have failed, the mean of the others stands in for them.
    enough_hz
        A much higher rate may be reduced to this or a little more.
    wanted
        These, and the needed ones, are taken even if their names or types are not those of scalp electrodes.
    """

    onset_s: float | None = None
    duration_s: float = math.inf
    true_rate_hz: float | None = None
    channels: Sequence[str] = ()
    drop_channels: Sequence[str] = ()
    needed: Sequence[str] = ()
    enough_hz: float = math.inf
    wanted: Sequence[str] = ()


@dataclass(frozen=True)
class EegRecording:
    """
    Attributes
    ----------
    read
        Gives these rows from a first sample to before a last, with NaN where they are marked bad.
    left_out
        Why the file says that some channels are no scalp EEG.
    start_s
        The first sample's time on the file's own axis. With `is_epoch`, zero on that axis is the start of the sound.
    """

    name: str
    rate_hz: float
    n_samples: int
    channels: tuple[str, ...]
    read: Callable[[list[int], int, int], Array]
    left_out: Mapping[str, str] = field(default_factory=dict)
    events: Callable[[], list[Event]] = list
    cuts: Sequence[Cut] = ()
    start_s: float = 0.0
    is_epoch: bool = False

    @classmethod
    def of(cls, eeg: Signal, name: str) -> "EegRecording":
        """Channels without a name are called "#1", "#2", ... after their row."""
        names = eeg.channels or tuple(f"#{row + 1}" for row in range(eeg.n_channels))
        return cls(name, eeg.rate_hz, eeg.n_samples, names, lambda rows, start, stop: eeg.data[rows, start:stop])

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    def without(self, stretches: Sequence[tuple[float, float]]) -> "EegRecording":
        """With NaN from each of these times, for so many seconds."""

        def read(rows: list[int], start: int, stop: int) -> Array:
            data = np.array(self.read(rows, start, stop), float)
            for time_s, length_s in stretches:
                first, last = (max(round(each_s * self.rate_hz) - start, 0) for each_s in (time_s, time_s + length_s))
                data[:, first:last] = np.nan
            return data

        return replace(self, read=read) if stretches else self

    def event_time_s(self, given: str) -> float:
        """Of `story`, `17` or `story#3`, which is the third event of that name or code."""
        wanted, number = (match[1], int(match[2])) if (match := re.fullmatch(r"(.+)#(\d{1,9})", given)) else (given, 0)
        events = self.events()
        found = [each for each in events if each.name.casefold() == wanted.strip().casefold()]
        found = found or [each for each in events if _event_key(wanted) in _event_keys(each.name)]
        if not found:
            there = listed([*dict.fromkeys(each.name for each in events)]) or "none"
            raise HearsimError(f"{self.name} has no event '{wanted}'. Its events are: {there}.")
        if len(names := [*dict.fromkeys(each.name for each in found)]) > 1:
            raise HearsimError(f"In {self.name}, '{wanted}' could be {listed(names)}. Give the whole name.")
        if not (1 <= number <= len(found) or (not match and len(found) == 1)):
            raise HearsimError(
                f"{self.name} has '{wanted}' {len(found)} times. Choose from {wanted}#1 to #{len(found)}."
            )
        return found[max(number, 1) - 1].time_s

    def warn_of_two_readings(self, onset_s: float) -> None:
        """For an onset that was given as a number."""
        removed_s = np.nansum([cut.removed_s for cut in self.cuts if cut.time_s < onset_s])
        if abs(self.start_s) * self.rate_hz >= 1 and not math.isclose(onset_s, -self.start_s, abs_tol=1e-3):
            other = (
                f"On the file's own time axis, which starts at {self.start_s:g} s, it would be "
                f"{onset_s - self.start_s:g} s"
            )
        elif removed_s:
            other = f"Before {removed_s:g} s were cut out, it would be {onset_s - removed_s:g} s"
        else:
            return
        warn(f"{self.name}: the onset was taken as {onset_s:g} s after the first sample. {other} after it.")

    def taken(self, choice: Choice) -> Signal:
        """The scalp channels from the onset on, in the file's own unit. What was cut out of the file is NaN."""
        onset_s, rate_hz = self._onset_s(choice), choice.true_rate_hz or self.rate_hz
        if not 0 <= onset_s < self.duration_s:
            raise HearsimError(f"The sound cannot begin at {onset_s:g} s: {self.name} lasts {self.duration_s:g} s.")
        start = round(onset_s * self.rate_hz)
        stop = round(min(start + choice.duration_s * rate_hz, self.n_samples))
        chosen = choice.channels, choice.drop_channels, (*choice.needed, *choice.wanted)
        reasons = reasons_by_name(self.channels, self.left_out, self.name, *chosen)
        factor = max(int(rate_hz / choice.enough_hz), 1)
        if factor > max(stop - start, 1):
            raise HearsimError(f"At {rate_hz:g} Hz, the trial in {self.name} lasts almost no time. Check that rate.")
        data, counts = self._reduced([row for row, why in enumerate(reasons) if not why], start, stop, factor)
        eeg = self._with_cuts(Signal(data, rate_hz / factor), onset_s, choice.duration_s, self.rate_hz / rate_hz)
        return cleaned(eeg, counts, self.channels, reasons, self.name, choice.needed)

    def _onset_s(self, choice: Choice) -> float:
        if choice.onset_s is not None or not self.is_epoch or abs(self.start_s) * self.rate_hz < 0.5:
            return choice.onset_s or 0.0
        if 0 < -self.start_s < self.duration_s:
            note(f"{self.name} starts at {self.start_s:g} s by its own time axis, so the sound is taken to begin at 0.")
            return -self.start_s
        if abs(self.start_s) * self.rate_hz > 1.5:  # MATLAB's axes often start one sample late
            warn(
                f"{self.name} starts at {self.start_s:g} s by its own time axis, but the sound is taken to begin there."
            )
        return 0.0

    def _reduced(self, rows: list[int], start: int, stop: int, factor: int) -> tuple[Array, Array]:
        """The samples at a rate that is lower by `factor`, read a chunk at a time, and their `changes` before that."""
        if not rows:
            return np.empty((0, 0)), np.empty((3, 0))
        if factor == 1:
            return (data := self.read(rows, start, stop)), changes(data)
        size, margin = max(CHUNK_VALUES // len(rows) // factor, 4 * MARGIN) * factor, MARGIN * factor
        data, counts = np.empty((len(rows), (stop - start) // factor), np.float32), np.zeros((3, len(rows)))
        for first in range(start, stop, size):
            lead = min(first - start, margin)
            chunk = np.array(self.read(rows, first - lead, min(first + size + margin, stop)), float)
            counts += changes(chunk[:, lead : lead + size])
            part = data[:, (first - start) // factor : (first - start + size) // factor]
            part[:] = _decimated(chunk, factor)[:, lead // factor :][:, : part.shape[1]]
        return data, counts

    def _with_cuts(self, eeg: Signal, onset_s: float, duration_s: float, true_s: float) -> Signal:
        """`true_s` is how long one of the file's seconds really is. A join at the very start is the trial's own."""
        inside = [
            cut
            for cut in self.cuts
            if (0 if cut.removed_s > 0 else EDGE_S) < (cut.time_s - onset_s) * true_s < eeg.duration_s - EDGE_S
        ]
        data = np.array(eeg.data, np.result_type(eeg.data, np.float32)) if inside else eeg.data
        for cut in sorted(inside, reverse=True):
            at, where = (
                round((cut.time_s - onset_s) * true_s * eeg.rate_hz),
                f"{self.name} has a {cut.name} at {cut.time_s:g} s",
            )
            if min(cut.removed_s, duration_s) > LONGEST_CUT_S:
                warn(f"{where}, where {cut.removed_s:g} s are missing: too much to put back. EEG after it comes early.")
            elif cut.removed_s > 0:
                note(f"{where}. The {cut.removed_s:g} s that are missing there were put back as a gap.")
                gap = np.full((len(data), round(min(cut.removed_s, duration_s) * eeg.rate_hz)), np.nan, data.dtype)
                data = np.hstack([data[:, :at], gap, data[:, at:]])
            elif math.isfinite(duration_s):
                warn(f"{where}, with no word of how much time is missing. The trial's EEG after it is left out.")
                data[:, at:] = np.nan
            else:
                warn(f"{where}, with no word of how much time is missing. EEG after it may not fit the sound.")
        return eeg.with_data(data).between(0, duration_s)


def _decimated(chunk: Array, factor: int) -> Array:
    """Gaps stay gaps. An amplifier's offset dwarfs the EEG, so the ends are continued and do not fall to zero."""
    gaps, samples = ~np.isfinite(chunk), np.arange(chunk.shape[1])
    for row, gap in zip(chunk, gaps, strict=True):
        if gap.any():
            row[:] = 0 if gap.all() else np.interp(samples, samples[~gap], row[~gap])
    padded = np.pad(chunk - chunk[:, :1], [(0, 0), (0, MARGIN * factor)], "edge")
    reduced = soxr.resample(np.ascontiguousarray(padded.T, np.float32), factor, 1).T + chunk[:, :1]
    rows, columns = np.nonzero(gaps)
    reduced[rows, columns // factor] = np.nan
    return reduced


def _event_key(name: str) -> str:
    return "".join(name.casefold().split())


def _event_keys(name: str) -> set[str]:
    """BrainVision's `Stimulus/S  1` also goes by `S1` and by `1`."""
    last = _event_key(name.rpartition("/")[2])
    return {_event_key(name), last, re.sub(r"^[sr]?0*(?=\d+$)", "", last.removesuffix(".0"))}


def trigger_events(row: Array, rate_hz: float) -> list[Event]:
    """Each change of a trigger channel to a code other than its usual one."""
    codes, counts = np.unique(row := np.nan_to_num(row), return_counts=True)
    steps = np.flatnonzero((np.diff(row, prepend=row[:1]) != 0) & (row != 0) & (row != codes[counts.argmax()]))
    return [] if len(steps) > len(row) / 10 else [Event(step / rate_hz, f"{row[step]:g}") for step in steps.tolist()]
