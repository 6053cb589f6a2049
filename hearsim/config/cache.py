"""Results that are slow to compute and safe to delete."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from hearsim.errors import HearsimError
from hearsim.io.archives import read_archive, write_archive
from hearsim.io.files import require_file, without_channel
from hearsim.io.results import whole_file
from hearsim.signals import Array

Value = TypeVar("Value")


def cached(
    key: Any, compute: Callable[[], Value], save: Callable[[Path, Value], None], load: Callable[[Path], Value]
) -> Value:
    """The value for a key that names all its inputs. A damaged or read-only cache only costs time."""
    folder = Path(os.environ.get("HEARSIM_CACHE") or platformdirs.user_cache_dir("hearsim"))
    path = folder / f"{digest(key)}.npz"
    with suppress(HearsimError, OSError):
        if path.exists():
            return load(path)
    value = compute()
    with suppress(OSError), whole_file(path) as partial:
        save(partial, value)
    return value


def cached_arrays(key: Any, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    return cached(
        key,
        compute,
        lambda path, arrays: write_archive(path, "cache", 1, {}, arrays),
        lambda path: read_archive(path, "cache", 1)[1],
    )


def digest(key: Any) -> str:
    """Of plain data and of hearsim's own code, so that no result outlives the code that gave it."""
    return hashlib.sha256(json.dumps([_code_digest(), key], sort_keys=True, default=str).encode()).hexdigest()[:32]


def file_stamp(path: Path) -> tuple[str, int, int]:
    """Stands in for the digest of a file that is too large to read each time."""
    require_file(file := without_channel(path)[0])
    return str(path), file.stat().st_size, file.stat().st_mtime_ns


def file_digest(path: Path) -> str:
    require_file(path)
    file, channel = without_channel(path)
    return _content_digest(file, file.stat().st_size, file.stat().st_mtime_ns) + str(channel or "")


@lru_cache(maxsize=4096)
def _content_digest(path: Path, size: int, modified_ns: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _code_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
