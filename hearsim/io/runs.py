"""Writing the files of a run. Every command does so here."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hearsim.io.audio import write_audio
from hearsim.io.results import require_writable, results_folder, write_csv, write_json
from hearsim.io.yaml_files import write_yaml
from hearsim.signals import Signal

RUN_FILES = (
    *("mics.wav", "unprocessed.wav", "enhanced.wav", "stems", "talker-[0-9].wav", "conversation-[0-9].wav"),
    *("attention.csv", "metrics.json", "markers.csv", "motion.csv", "eeg.np[yz]", "eeg.json", "report.html", "plots"),
    *("filters.npz", "turns.csv", "eardrum.wav", "played", "trials.csv", "scored.csv", "eeg_raw.fif"),
)
"""A new run sets these aside if an earlier run wrote them, so that no folder mixes the files of two runs."""


class RunWriter(ExitStack):
    """The files of one run, which get their places in `out` together when the context ends without an error.

    It finds out at once whether `out` can be written to. Without `out`, `write` does nothing.
    Afterwards, `places` has the path of each.
    """

    def __init__(self, out: str | PathLike[str] | None, *, replaces: Sequence[str] = RUN_FILES) -> None:
        super().__init__()
        self.out, self._replaces = None if out is None else Path(out), replaces
        self.places: dict[str, Path] = {}
        if self.out is not None:
            require_writable(self.out)

    @cached_property
    def folder(self) -> Path:
        """Where the files lie until then."""
        assert self.out is not None
        return self.enter_context(results_folder(self.out, replaces=self._replaces, places=self.places))

    def write(self, files: Mapping[str, Any]) -> None:
        """Each content by its file's name: audio, plain data, a table's columns or rows, or a function that writes."""
        for name in files if self.out is not None else ():
            content, path = files[name], self.folder / name
            if isinstance(content, Signal):
                path.parent.mkdir(parents=True, exist_ok=True)
                write_audio(path, content)
            elif callable(content):
                content(path)
            elif content is not None:
                _WRITERS[path.suffix](path, content)


def write_table(path: Path, table: Any, first: Sequence[str] = ()) -> None:
    """From a dict of columns, or from rows with any keys, of which `first` come first. No columns make no file."""
    if isinstance(table, Mapping):
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        write_csv(path, list(table), (dict(zip(table, row, strict=True)) for row in rows))
    elif columns := list(dict.fromkeys(chain(first, *table))):
        write_csv(path, columns, table)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    np.savez(path, **arrays)


_WRITERS: dict[str, Any] = {".json": write_json, ".yaml": write_yaml, ".csv": write_table, ".npz": write_arrays}


def stream_names(n_streams: int, *, are_conversations: bool = False) -> list[str]:
    """For talkers or conversations that were separated blindly, and so have no names."""
    return [f"{'conversation' if are_conversations else 'talker'}-{number}" for number in range(1, n_streams + 1)]
