"""A scene's report, made in a process of its own while the scene is still being separated and scored."""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from hearsim._core.threads import end_with, has_second_core
from hearsim.report.views import PLAYER_S, SceneView
from hearsim.signals import Array, Signal


class ReportWorker(AbstractContextManager["ReportWorker"]):
    """Its methods are those of `SceneReport`, and only `write` waits.

    `write` does it all here if there is one core, if matplotlib has been imported already, or if no process can be had.
    """

    def __init__(self) -> None:
        self._pool: Any = None
        self._steps, self._answers = list[tuple[str, tuple[Any, ...]]](), list[Future[None]]()
        if has_second_core() and "matplotlib" not in sys.modules and not multiprocessing.current_process().daemon:
            import loky

            with suppress(OSError):
                self._pool = loky.ProcessPoolExecutor(
                    1, initializer=end_with, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
                )
                with _deaf_to_ctrl_c():
                    self._answers.append(self._pool.submit(_call, "warm_up"))

    def encode(self, tracks: Mapping[str, Signal]) -> None:
        self._send("encode", {name: track.between(0, PLAYER_S) for name, track in tracks.items()})

    def draw(self, view: SceneView, attention: Mapping[str, Array], folder: Path) -> None:
        self._send("draw", view, attention, folder)

    def write(self, path: Path, metrics: Mapping[str, Any]) -> None:
        self._send("write", path, metrics)
        with suppress(BrokenExecutor):
            if [step.result() for step in self._answers] and path.exists():
                return
        from hearsim.report.scene_page import SceneReport

        report = SceneReport()
        for method, arguments in self._steps:
            getattr(report, method)(*arguments)

    def __exit__(self, *raised: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)

    def _send(self, method: str, *arguments: Any) -> None:
        self._steps.append((method, arguments))
        if self._pool is not None:
            with suppress(BrokenExecutor):
                self._answers.append(self._pool.submit(_call, method, *arguments))


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that starts in here stays so, and leaves it to its parent to end it."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if os.name == "posix" else None
    try:
        yield
    finally:
        if before is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _call(method: str, *arguments: Any) -> None:
    getattr(_report(), method)(*arguments)


@cache
def _report() -> Any:
    gc.disable()  # the process is short-lived, and imports make a million objects to search
    from hearsim.report.scene_page import SceneReport

    return SceneReport()
