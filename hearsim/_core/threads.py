"""Work on a second core. It pays where the time goes to kernels, FFTs and codecs, which release Python's lock.

The results, and the order of what is said, are the same as on one core.
"""

import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextvars import copy_context
from functools import cache
from threading import Thread
from typing import TypeVar

from hearsim._core.messages import Message, held_back, repeat

T = TypeVar("T")
Item = TypeVar("Item")

PARENT_CHECK_S = 0.25
ONE_CORE = "HEARSIM_ONE_CORE"
"""The environment variable that keeps a run to one core, as in a worker of `evaluate`."""


def has_second_core() -> bool:
    n_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return n_cores > 1 and os.environ.get(ONE_CORE, "0") in ("", "0")


def beside(work: Callable[[], T]) -> Callable[[], T]:
    """Start the work, and give what waits for its result. On one core, the work is done when it is asked for."""
    if not has_second_core():
        return cache(work)
    done, said = Future[T](), list[Message]()

    def run() -> None:
        try:
            with held_back(said):
                result = work()
        except BaseException as error:
            done.set_exception(error)
        else:
            done.set_result(result)

    @cache
    def waited_for() -> T:
        done.exception()
        repeat(said)
        return done.result()

    Thread(target=copy_context().run, args=(run,)).start()
    return waited_for


def on_both_cores(work: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
    """As `map`, with the later half of the items beside the earlier."""
    each = list(items)
    middle = (len(each) + 1) // 2
    later = beside(lambda: [*map(work, each[middle:])]) if each[middle:] else list
    return [*map(work, each[:middle]), *later()]


def end_with(parent: int) -> None:
    """A process that is terminated or killed cannot end its workers, so they watch for that. Not on Windows."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(PARENT_CHECK_S)
        os._exit(1)

    if os.name == "posix":
        Thread(target=watch, daemon=True).start()
