"""Running independent jobs in this process, on local cores or on a Dask cluster, with the same results."""

import importlib.util
import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, Generic, Self, TypeVar

import cloudpickle
import loky
from threadpoolctl import threadpool_limits

from hearsim._core.extras import require
from hearsim._core.messages import Message, about, held_back, repeat, step
from hearsim._core.threads import ONE_CORE, end_with
from hearsim.errors import HearsimError

Label = TypeVar("Label")
Value = TypeVar("Value")

JOBS_PER_WORKER = 2
"""Handed out at a time: enough to keep workers busy, and few enough that a sweep of any size starts at once."""

CONNECT_TIMEOUT_S = 10
IDLE_TIMEOUT_S = 15
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", ONE_CORE), "1")


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """A job's value, or else why there is none."""

    value: Value | None = None
    error: str = ""
    messages: tuple[Message, ...] = ()


def attempt(job: Callable[[], Value]) -> Outcome[Value]:
    """Run a job on one thread, so that workers do not fight and sums are taken in the same order everywhere."""
    with held_back() as messages, threadpool_limits(1):
        try:
            return Outcome(job(), messages=tuple(messages))
        except Exception as error:  # one job's failure must not end the others
            cause = str(error) if isinstance(error, HearsimError) else f"{type(error).__name__}: {error}"
            return Outcome(error=cause, messages=tuple(messages))


def _unpacked(job: bytes) -> Any:
    try:
        run = cloudpickle.loads(job)
    except (ImportError, AttributeError) as error:
        raise HearsimError(f"A worker cannot import what this needs ({error}). Install it on the workers.") from None
    return run()


class Workers:
    """
    Parameters
    ----------
    n_workers
        Local processes; by default one per core. With 1, jobs run in this process.
    scheduler
        The address of a Dask scheduler to use instead.
    """

    def __init__(self, n_workers: int | None = None, scheduler: str | None = None) -> None:
        if n_workers is not None and n_workers < 1:
            raise HearsimError(f"At least one worker is needed, not {n_workers}.")
        self._n_workers = n_workers or loky.cpu_count()
        self._scheduler = scheduler
        self._client: Any = None
        self._pool: Any = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            distributed = require("distributed", "cluster")
            try:
                client = distributed.Client(self._scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
            except (OSError, ValueError) as error:
                raise HearsimError(f"No Dask scheduler answers at {self._scheduler} ({error}).") from None
            self._client = self._cleanup.enter_context(client)
            if lacking := [
                worker for worker, found in client.run(importlib.util.find_spec, "hearsim").items() if not found
            ]:
                self._cleanup.close()
                raise HearsimError(f"hearsim is not installed on the Dask worker {lacking[0]}. Install it there.")
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._pool is not None and kind is not None:
            self._pool.shutdown(wait=False, kill_workers=True)
        self._cleanup.close()

    def run(
        self, jobs: Iterable[tuple[Label, Callable[[], Value]]], *, topic: Callable[[Label], str] = lambda _: ""
    ) -> Iterator[tuple[Label, Outcome[Value]]]:
        """Each job's label and outcome, as they finish. Jobs are drawn only as workers become free.

        A job's warnings begin with the `topic` of its label.
        """
        try:
            for label, outcome in self._outcomes(iter(jobs)):
                repeat(about(topic(label), outcome.messages))
                yield label, outcome
        except Exception as error:  # Dask has many ways to say that its scheduler has gone
            is_lost = self._client is not None and (
                self._client.status != "running" or isinstance(error, CancelledError | OSError)
            )
            if not is_lost:
                raise
            raise HearsimError(
                f"The Dask scheduler at {self._scheduler} was lost. Finished work is kept, and the same "
                f"command resumes."
            ) from None

    def _outcomes(self, jobs: Iterator[tuple[Label, Callable[[], Value]]]) -> Iterator[tuple[Label, Outcome[Value]]]:
        first = list(islice(jobs, 2))
        jobs = chain(first, jobs)
        if self._client is None and min(self._n_workers, len(first)) <= 1:
            yield from ((label, attempt(job)) for label, job in jobs)
            return
        pending: dict[Future[Outcome[Value]], tuple[Label, Callable[[], Value]]] = {}
        while True:
            for label, job in islice(jobs, max(JOBS_PER_WORKER * self._size() - len(pending), 0)):
                pending[self._submit(job)] = label, job
            if not pending:
                return
            finished = wait(pending, timeout=IDLE_TIMEOUT_S, return_when=FIRST_COMPLETED).done
            if self._client is None and any(isinstance(future.exception(), BrokenExecutor) for future in finished):
                finished = wait(pending).done
            if self._client is not None and (
                self._client.status != "running" or any(each.cancelled() for each in pending)
            ):
                yield from (
                    (pending[each][0], each.result())
                    for each in finished
                    if not each.cancelled() and not each.exception()
                )
                raise CancelledError
            if not finished and self._client is not None and not self._client.nthreads():
                step("Waiting for the Dask cluster to get a worker")
            for future in finished:
                label, job = pending.pop(future)
                yield label, self._outcome(future, job)

    def _outcome(self, future: Future[Outcome[Value]], job: Callable[[], Value]) -> Outcome[Value]:
        if isinstance(future.exception(), BrokenExecutor):  # one process's death fails all jobs; try each alone
            future = self._submit(job)
        if (error := future.exception()) is None:
            return future.result()
        return Outcome(error=f"Its worker was lost, perhaps for lack of memory ({type(error).__name__}).")

    def _submit(self, job: Callable[[], Value]) -> Future[Outcome[Value]]:
        """Workers that start here inherit deafness to Ctrl-C. This process ends them, without their tracebacks."""
        with ExitStack() as stack:
            executor = self._executor()
            if hasattr(signal, "pthread_sigmask"):
                before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            # Sent as bytes, a job that a worker cannot import fails as that job, and not inside Dask.
            return executor.submit(attempt, job if self._client is None else partial(_unpacked, cloudpickle.dumps(job)))

    def _size(self) -> int:
        return self._n_workers if self._client is None else max(sum(self._client.nthreads().values()), 1)

    def _executor(self) -> Executor:
        if self._client is not None:
            return self._client.get_executor(pure=False)
        self._pool = loky.get_reusable_executor(
            self._n_workers, timeout=IDLE_TIMEOUT_S, env=ONE_THREAD, initializer=end_with, initargs=(os.getpid(),)
        )
        return self._pool


class Progress:
    """Says how much is done, and about how long the rest will take."""

    def __init__(self, title: str, total: int) -> None:
        self._title, self._total = title, total
        self._done = self._skipped = 0
        self._started_s = time.monotonic()
        step(f"{title}: 0 of {total}")

    def skip(self) -> None:
        """Count work that an earlier run has done."""
        self._skipped += 1

    def advance(self) -> None:
        self._done += 1
        finished = self._done + self._skipped
        left_s = (time.monotonic() - self._started_s) / self._done * (self._total - finished)
        left = f"{left_s / 60:.0f} min" if left_s < 6000 else f"{left_s / 3600:.1f} h"
        left = f"{left_s:.0f} s" if left_s < 100 else left
        step(f"{self._title}: {finished} of {self._total}" + (f", about {left} left" if finished < self._total else ""))
