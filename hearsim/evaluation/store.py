"""Finished parts of an evaluation, kept so that the same command can resume it."""

import json
from pathlib import Path
from typing import Any

from hearsim.errors import HearsimError
from hearsim.io.results import whole_file

FORMAT_VERSION = 1
STORE_FOLDER = "cells"


class Store:
    """One JSON file per part, named by all that affects it. A part maps each listener to their result."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, key: str) -> dict[str, Any]:
        try:
            content = json.loads((self.folder / f"{key}.json").read_bytes())
            return dict(content["listeners"]) if content["format_version"] == FORMAT_VERSION else {}
        except (OSError, KeyError, TypeError, ValueError):  # absent or damaged, so it is computed again
            return {}

    def add(self, key: str, listeners: dict[str, Any]) -> None:
        content = {"format_version": FORMAT_VERSION, "listeners": self.read(key) | listeners}
        try:
            with whole_file(self.folder / f"{key}.json") as partial:
                partial.write_text(json.dumps(content), encoding="utf-8")
        except OSError as error:
            raise HearsimError(f"Cannot write to {self.folder}: {error.strerror}. Finished work is kept.") from None
