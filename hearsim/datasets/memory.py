"""Trials that are held in memory."""

import hashlib
import pickle
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from hearsim._core.arguments import checked, require_type
from hearsim._core.limits import MAX_TALKERS
from hearsim._core.messages import held_back
from hearsim.attention import Trial
from hearsim.datasets.base import Dataset, RecordedTrial, warn_of_assumed_rate
from hearsim.datasets.rows import IGNORED
from hearsim.errors import HearsimError, suggest
from hearsim.io.audio import write_audio
from hearsim.io.eeg import EegSource, channel_key, open_eeg, take_eeg
from hearsim.io.files import require_file
from hearsim.io.results import whole_file
from hearsim.signals import Array, Signal, as_signal

MIN_AUDIO_RATE_HZ = 4000  # below it, a signal is an envelope
KEYS = ("subject", "eeg", "attended", "unattended", "rate_hz", "envelope_rate_hz", "onset_s", "condition", *IGNORED[1:])

Speech: TypeAlias = str | PathLike[str] | Signal | Array


class MemoryDataset(Dataset):
    """Audio is written to `folder`, so that scenes can play it."""

    layout = "list"

    def __init__(self, trials: Iterable[Trial | Mapping[str, Any]], folder: Path) -> None:
        self._folder = folder
        self._trials: dict[str, list[tuple[RecordedTrial, Signal]]] = {}
        if isinstance(trials, Mapping):
            raise HearsimError("Give a list of trials, each a dict, and not one dict.")
        for number, given in enumerate(trials, start=1):
            try:
                require_type("A trial", given, Trial | Mapping)
                fields = _fields(given)
                own = self._trials.setdefault(str(fields.pop("subject", 1)), [])
                own.append(self._trial(f"trial {len(own) + 1}", **fields))
            except HearsimError as error:
                raise HearsimError(f"Trial {number} of the list: {error}") from None
        if not self._trials:
            raise HearsimError("The list of trials is empty.")
        super().__init__(Path("The list of trials"), self._trials)

    def files(self, subject: str) -> list[Path]:
        return [talker for trial in self.trials(subject) for talker in trial.talkers if isinstance(talker, Path)]

    def content_digest(self, subject: str) -> str:
        return hashlib.sha256(pickle.dumps(self._trials[self.subject_named(subject)])).hexdigest()

    def trials(self, subject: str) -> Iterator[RecordedTrial]:
        for trial, everything in self._trials[self.subject_named(subject)]:
            keys = {*map(channel_key, (*(trial.eeg.channels or ()), *self.wanted))}
            rows = [row for row, name in enumerate(everything.channels or ()) if channel_key(name) in keys]
            yield replace(trial, eeg=everything.pick(rows)) if len(rows) > trial.eeg.n_channels else trial

    @checked
    def _trial(
        self,
        name: str,
        eeg: EegSource,
        attended: Speech,
        unattended: Speech | None = None,
        rate_hz: float | None = None,
        envelope_rate_hz: float | None = None,
        onset_s: float | None = None,
        condition: object = "",
        **further: Speech | None,
    ) -> tuple[RecordedTrial, Signal]:
        """Also gives the EEG with the channels that are not the scalp's, which may yet be `wanted`."""
        everything = scalp = take_eeg(eeg, f"The EEG of {name}", rate_hz=rate_hz, onset_s=onset_s)
        with held_back(), suppress(HearsimError):
            if len(names := open_eeg(eeg, rate_hz=rate_hz).channels) > scalp.n_channels:
                everything = take_eeg(eeg, rate_hz=rate_hz, onset_s=onset_s, wanted=names)
        speech = [each for each in (attended, unattended, *further.values()) if each is not None]
        talkers = tuple(self._talker(each, envelope_rate_hz or scalp.rate_hz) for each in speech)
        is_bare = any(not isinstance(each, str | PathLike | Signal) for each in speech)
        if is_bare and onset_s is not None and not envelope_rate_hz:
            warn_of_assumed_rate(scalp.rate_hz)
        return RecordedTrial(name, scalp, talkers, str(condition), None if onset_s is None else "eeg"), everything

    def _talker(self, given: Speech, rate_hz: float) -> Path | Signal:
        if isinstance(given, str | PathLike):
            require_file(path := Path(given).resolve())
            return path
        if (signal := as_signal(given, rate_hz, "The speech")).rate_hz < MIN_AUDIO_RATE_HZ:
            if signal.n_channels > 1:
                raise HearsimError(f"An envelope has one channel, not {signal.n_channels}.")
            return signal
        if not (path := self._folder / f"{hashlib.sha256(pickle.dumps(signal)).hexdigest()[:32]}.wav").exists():
            with whole_file(path) as partial:
                write_audio(partial, signal)
        return path


def _fields(given: Trial | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(given, Trial):
        if len(rows := range(given.envelopes.n_channels)) > MAX_TALKERS:
            raise HearsimError(f"It has {len(rows)} envelopes, but can have {MAX_TALKERS} at most.")
        return {"eeg": given.eeg} | {
            key: given.envelopes.pick([row]) for key, row in zip(("attended", *IGNORED), rows, strict=False)
        }
    for key in (*given.keys(), "eeg", "attended"):
        if key not in KEYS or key not in given:
            raise HearsimError(
                f"'{key}' is missing." if key in KEYS else f"'{key}' is unknown. {suggest(str(key), KEYS)}"
            )
    return dict(given)
