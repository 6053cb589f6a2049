"""What every layout of data set offers."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hearsim._core.messages import warn
from hearsim.errors import HearsimError
from hearsim.io.eeg import listed
from hearsim.signals import Signal


@dataclass(frozen=True)
class RecordedTrial:
    """One trial as it was recorded. EEG and speech start together.

    Attributes
    ----------
    talkers
        An audio file or an envelope for each, the attended one first.
    runs_on
        Which of the two is known to go on after the trial, and may be cut by any amount.
    speech_start_s, duration_s
        The part of the talkers that was played.
    follows
        It goes on without a break from the trial before, with the same talkers, of whom another is now attended. This
        gives each talker's row in that trial.
    leads_s
        For talkers that did not start together: how much further than `speech_start_s` each had got.
    """

    name: str
    eeg: Signal
    talkers: tuple[Path | Signal, ...]
    condition: str = ""
    runs_on: Literal["eeg", "speech"] | None = None
    speech_start_s: float = 0.0
    duration_s: float | None = None
    follows: tuple[int, ...] | None = None
    leads_s: tuple[float, ...] = ()


def warn_of_assumed_rate(rate_hz: float) -> None:
    warn(
        f"Envelopes that state no rate are read at the EEG's, {rate_hz:g} Hz. Since the EEG may go on after them, "
        "their length cannot confirm that. Give envelope_rate_hz."
    )


class Dataset(ABC):
    """Knows its listeners and their files. One on disk holds no EEG, so it is cheap to send to a worker."""

    layout: str
    eeg = "recorded"
    """Or `simulated`, where a table of trials says so."""

    enough_hz = 128.0
    """EEG of a much higher rate is reduced to about this as it is read."""

    wanted: tuple[str, ...] = ()
    """Channels that are read even if they would pass for no scalp electrodes."""

    def __init__(self, path: Path, subjects: Iterable[str]) -> None:
        self.path = path
        self.subjects = sorted(set(subjects), key=_natural)

    @abstractmethod
    def files(self, subject: str) -> list[Path]:
        """Every file that affects this listener's results."""

    @abstractmethod
    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        """This listener's trials, one at a time."""

    def content_digest(self, subject: str) -> str:
        """Of whatever affects this listener's results and lies in no file."""
        return ""

    def subject_named(self, given: str) -> str:
        """The listener that the user means: `1`, `s1` and `S01` all find `S1`."""
        given = str(given).strip()
        for key in (str, str.casefold, _number):
            if (
                key(given) is not None
                and len(found := [each for each in self.subjects if key(each) == key(given)]) == 1
            ):
                return found[0]
        raise HearsimError(f"{self.path} has no listener '{given}'. It has: {listed(self.subjects, 100)}.")


def numbered_files(folder: Path, pattern: str) -> dict[str, Path]:
    """The files whose name fits, by the pattern's group. Archives often unpack into a folder of their own."""
    for depth in ("*", "*/*"):
        found: dict[str, Path] = {}
        for path in sorted(folder.glob(depth)):
            if (match := re.fullmatch(pattern, path.name, re.IGNORECASE)) and found.setdefault(match[1], path) != path:
                raise HearsimError(
                    f"Both {found[match[1]].parent} and {path.parent} hold {path.name}. Name one of them."
                )
        if found:
            return found
    return {}


@contextmanager
def expecting(path: Path, layout: str) -> Iterator[None]:
    """Turn a struct that is not as the layout has it into a message."""
    try:
        yield
    except HearsimError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise HearsimError(f"{path} is not in the {layout} layout: {cause}. List its trials in a trials.csv.") from None


def _natural(name: str) -> tuple[list[str | int], str]:
    return [int(part) if part.isdecimal() else part.casefold() for part in re.split(r"(\d+)", name)], name


def _number(name: str) -> int | None:
    match = re.fullmatch(r"(?:s|sub|subj|subject|p)?[-_ ]?(\d+)", name, re.IGNORECASE)
    return int(match[1]) if match else None
