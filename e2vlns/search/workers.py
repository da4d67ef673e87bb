"""Who runs a search's tasks: the calling thread, threads of our own, or a user's executor."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, Self, TypeVar

from e2vlns.core.checks import worker_count
from e2vlns.search.executors import Pool, PoolError
from e2vlns.search.run import POLL_SECONDS

Answer = TypeVar("Answer")

_GRACE_SECONDS = 0.4  # for remote tasks that are told to end


class WorkerPool(NamedTuple):
    """The default is the calling thread."""

    pool: Pool | None = None
    is_remote: bool = False  # if so, outcomes are taken as they come, and a run is not repeatable

    @property
    def size(self) -> int:
        """How many tasks can run at once."""
        return self.pool.size() if self.pool else 1

    @property
    def tasks(self) -> int:
        """How many may be under way at once, so that no worker waits for its next."""
        return 2 * self.pool.size() if self.pool else 1

    @property
    def memory(self) -> float:
        """The bytes that a worker has for each task."""
        return self.pool.memory if self.pool else math.inf

    def submit(self, function: Callable[[Any], Answer], task: object) -> Future[Answer]:
        if self.pool:
            return self.pool.submit(function, task)
        future: Future[Answer] = Future()
        future.set_result(function(task))
        return future

    def next_done(
        self, running: Collection[Future[Answer]], must_repeat: bool = True
    ) -> Future[Answer] | None:
        """The task to take in next, if it ends within a moment. For a run to repeat, that is the oldest."""
        candidates = list(running)[: 1 if must_repeat and not self.is_remote else None]
        wait(candidates, POLL_SECONDS, FIRST_COMPLETED)  # it does not always see a cancelled future
        return next((future for future in candidates if future.done()), None)

    def outcome_of(
        self, future: Future[Answer], stats: Counter[str], check: Callable[[Answer], object] = lambda _: None
    ) -> Answer | None:
        """None for a remote task that was lost with its worker, or on whose outcome `check` raises."""
        if not (self.pool and self.is_remote):
            return future.result()
        try:
            check(outcome := future.result())
        except Exception as error:
            stats["lost_tasks"] += 1
            self.pool.note_loss(error)
            return None
        stats["tasks"] += 1
        self.pool.note_answer()
        return outcome

    def call_in(
        self,
        running: Collection[Future[Answer]],
        collect: Callable[[], object],
        is_wanted: Callable[[], bool],
    ) -> None:
        """Calls `collect` until no task is running or wanted. Remote tasks get only a moment."""
        until = time.monotonic() + _GRACE_SECONDS if self.is_remote else math.inf
        with contextlib.suppress(PoolError):
            while running and is_wanted() and time.monotonic() < until:
                collect()


@contextlib.contextmanager
def open_pool(
    workers: int | None, pool: Pool | None = None, long_tasks: bool = False
) -> Iterator[WorkerPool]:
    """A user's pool, which is left running, or threads. Without `workers`, one for each core.

    A single worker is the calling thread itself, unless `long_tasks` would keep that from its stop.
    """
    cores = worker_count(None)
    workers = workers or cores
    if pool:
        yield WorkerPool(pool, is_remote=True)
    elif workers == 1 and not long_tasks:
        yield WorkerPool()
    else:
        threads = ThreadPoolExecutor(min(workers, cores), "e2vlns-crew")  # more would only delay a stop
        try:
            yield WorkerPool(Pool(threads, workers))
        finally:
            threads.shutdown(cancel_futures=True)


class CancellationToken:
    """Lets tasks see that they are no longer wanted: in this process, on this machine, or through Dask."""

    def __init__(self, is_remote: bool) -> None:
        self.is_over = False
        self.path: str | None = None  # a file that lasts as long as the lease
        if is_remote:
            with contextlib.suppress(OSError):  # then tasks just run to their own limit
                descriptor, self.path = tempfile.mkstemp(prefix="e2vlns-run-")
                os.close(descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def end(self) -> None:
        self.is_over = True
        if self.path:
            with contextlib.suppress(OSError):
                os.unlink(self.path)

    def watch(self) -> Callable[[], bool]:
        """A test for the task that calls this. A worker on another machine never sees the file."""
        path, is_dropped = self.path if self.path and os.path.exists(self.path) else None, _dask_watch()
        return lambda: self.is_over or (path is not None and not os.path.exists(path)) or is_dropped()


def _dask_watch() -> Callable[[], bool]:
    """Tells whether Dask has dropped this task, as it does when the client cancels it or dies."""
    try:
        worker = sys.modules["distributed"].get_worker()
        record = worker.state.tasks[worker.get_current_task()]
    except (KeyError, ValueError, AttributeError):  # this is no Dask worker
        return lambda: False
    return lambda: bool(record.state == "cancelled")
