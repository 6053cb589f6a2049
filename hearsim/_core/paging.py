"""Hours of sound as ordinary arrays, whose samples lie on the disk.

Each is mapped from a file without a name. A thread keeps handing the pages that were touched back to the system, which
caches them while it has room and writes them out when it has not. Only on Linux: elsewhere a full disk could not be
ruled out beforehand, and would end the process without a word.
"""

import math
import mmap
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryFile
from threading import Event, Thread
from typing import Any, NamedTuple
from weakref import ref

import numpy as np
from numpy.typing import NDArray

LEAST_VALUES = 2**24  # fewer stay in memory; six microphones have so many in 3 min
SWEEP_S = 0.005


class _Pager(NamedTuple):
    folder: Path
    maps: list[ref[mmap.mmap]]


_pager = ContextVar[_Pager | None]("pager", default=None)


@contextmanager
def paged_to(folder: Path) -> Iterator[None]:
    """Long arrays that are made in here lie on this folder's disk, until they are no longer used."""
    pager, ended = _Pager(folder, []), Event()

    def sweep() -> None:
        while not ended.wait(SWEEP_S):
            for pages in filter(None, (each() for each in pager.maps)):
                pages.madvise(mmap.MADV_DONTNEED)

    token = _pager.set(pager if hasattr(os, "posix_fallocate") else None)
    Thread(target=sweep, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        _pager.reset(token)


def is_paged(n_values: float) -> bool:
    return n_values >= LEAST_VALUES and _pager.get() is not None


def long_zeros(shape: Sequence[int]) -> NDArray[Any]:
    """In float32. They are in memory if they are few, if nothing is paged, or if the disk has no room."""
    n_values, pager = math.prod(shape), _pager.get()
    if pager is None or n_values < LEAST_VALUES:
        return np.zeros(shape, np.float32)
    try:
        with TemporaryFile(dir=pager.folder) as file:
            os.posix_fallocate(file.fileno(), 0, n_bytes := n_values * np.float32().nbytes)
            pages = mmap.mmap(file.fileno(), n_bytes)
    except OSError:
        return np.zeros(shape, np.float32)
    pager.maps.append(ref(pages))
    return np.frombuffer(pages, np.float32).reshape(shape)


def long_stack(rows: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return np.stack(rows, out=long_zeros((len(rows), *rows[0].shape)))
