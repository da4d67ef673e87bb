"""Where a `TaskLoop` runs its tasks: on the calling thread, on threads of ours, or on a user's executor."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from e2vlns.core.checks import worker_count
from e2vlns.search.executors import Pool

Answer = TypeVar("Answer")


class WorkerPool(NamedTuple):
    """The workers of one search. `WorkerPool()` is the calling thread alone.

    Attributes:
        executor: what runs the tasks, or None for the calling thread.
        is_remote: whether the executor is the user's. Its tasks may then run in other processes and get
            lost, and their answers come in no fixed order.
    """

    executor: Pool | None = None
    is_remote: bool = False

    @property
    def size(self) -> int:
        """How many tasks can run at once just now."""
        return self.executor.size() if self.executor else 1

    @property
    def memory(self) -> float:
        """The bytes that a worker has for each task; infinite if the executor does not tell."""
        return self.executor.memory if self.executor else math.inf

    def submit(self, function: Callable[[Any], Answer], task: object) -> Future[Answer]:
        """Starts `function(task)`. On the calling thread, the future is done when this returns."""
        if self.executor:
            return self.executor.submit(function, task)
        future: Future[Answer] = Future()
        future.set_result(function(task))
        return future


@contextlib.contextmanager
def open_pool(
    workers: int | None, executor: Pool | None = None, long_tasks: bool = False
) -> Iterator[WorkerPool]:
    """The workers for a search. Threads that this starts have ended when the block is left.

    Args:
        workers: the number of threads; None for one on each core.
        executor: the user's executor, which then takes the place of threads and is left running.
        long_tasks: whether a task may take more than a moment. Each worker then gets a thread, so that no
            task waits behind another and the calling thread stays free to watch the stop.
    """
    cores = worker_count(None)
    workers = workers or cores
    if executor:
        yield WorkerPool(executor, is_remote=True)
    elif workers == 1 and not long_tasks:
        yield WorkerPool()
    else:
        # Short tasks do not look for cancellation, so more threads than cores would only delay a stop.
        threads = ThreadPoolExecutor(workers if long_tasks else min(workers, cores), "e2vlns-worker")
        try:
            yield WorkerPool(Pool(threads, workers))
        finally:
            threads.shutdown(cancel_futures=True)
