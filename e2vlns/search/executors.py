"""One interface for `concurrent.futures` executors and Dask clients. It never blocks or imports Dask."""

from __future__ import annotations

import math
import sys
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, Protocol, TypeVar

from e2vlns.core.checks import worker_count
from e2vlns.core.errors import PuzzleError

Answer = TypeVar("Answer")

_CENSUS_SECONDS = 0.5
_CENSUS_SECONDS_PER_THREAD = 0.005  # a large cluster is asked for its size less often
_TOLERATED_LOSSES = 8


class ExecutorLike(Protocol):
    """A `concurrent.futures.Executor` or a `dask.distributed.Client`."""

    @property
    def submit(self) -> Callable[..., Any]: ...


class PoolError(Exception):
    """The executor can do no more. This sets its errors apart from those of the user's callbacks."""

    def __init__(self, cause: Exception) -> None:
        super().__init__(cause)
        self.cause = cause


class Pool:
    """Runs tasks on an executor, which stays its owner's to shut down."""

    memory = math.inf  # the bytes that a task may take

    def __init__(self, executor: ExecutorLike, workers: int | None) -> None:
        self._executor, self._workers = executor, workers
        self._losses, self.is_used = 0, False

    def size(self) -> int:
        """How many tasks can run at once just now; at least 1."""
        stated = getattr(
            self._executor, "_max_workers", None
        )  # the standard pools have no public way to tell
        return self._workers or (stated if isinstance(stated, int) and stated > 0 else worker_count(None))

    def submit(self, function: Callable[[Any], Answer], task: object) -> Future[Answer]:
        self.is_used = True
        try:
            return self._send(function, task)
        except Exception as error:
            raise PoolError(error) from None

    def _send(self, function: Callable[[Any], Answer], task: object) -> Future[Answer]:
        future: Future[Answer] = self._executor.submit(function, task)
        return future

    def note_answer(self) -> None:
        self._losses = 0

    def note_loss(self, error: Exception) -> None:
        """Bears with a task that failed, as when its worker dies. Raises once nothing else comes."""
        self._losses += 1
        if self._losses > _TOLERATED_LOSSES + 2 * self.size():
            raise PoolError(error) from None


class _DaskPool(Pool):
    """Dask's own calls block while the scheduler is silent, so these run on the client's event loop."""

    def __init__(self, client: Any, workers: int | None, options: dict[str, Any]) -> None:
        if client.asynchronous:
            raise PuzzleError("executor must be a Dask client made without asynchronous=True")
        if client.status != "running":
            raise PuzzleError(f"the Dask client given as executor is {client.status}")
        super().__init__(client, workers)
        self._client, self._options = client, options | {"pure": False}
        self._threads = 0
        self._census: Future[None] | None = None
        self._census_due = 0.0

    def size(self) -> int:
        if self._client.status != "running":
            raise PoolError(
                ConnectionError(f"the Dask client has lost its scheduler: it is {self._client.status}")
            )
        if time.monotonic() >= self._census_due and (self._census is None or self._census.done()):
            self._census = self._on_loop(self._take_census)
        return max(1, min(self._threads, self._workers or self._threads))

    def _send(self, function: Callable[[Any], Answer], task: object) -> Future[Answer]:
        # Inside a partial, the task is safe from Dask's search of arguments for its own keys.
        call, key = partial(function, task), f"e2vlns-{uuid.uuid4().hex}"
        remote = self._client.submit(call, key=key, **self._options)
        future: Future[Answer] = Future()
        future.add_done_callback(lambda _: remote.release())  # which also withdraws an unfinished task
        # The fetch ends by itself on release. Cancelling it would make Dask log an error.
        fetch = self._on_loop(partial(self._client.gather, remote, asynchronous=True))
        fetch.add_done_callback(partial(_pass_on, future))
        return future

    async def _take_census(self) -> None:
        workers = (await self._client.scheduler.identity())["workers"].values()
        self._threads = sum(worker["nthreads"] for worker in workers)
        shares = [(worker["memory_limit"] or math.inf) / worker["nthreads"] for worker in workers]
        self.memory = min(shares, default=math.inf)
        self._census_due = time.monotonic() + _CENSUS_SECONDS + _CENSUS_SECONDS_PER_THREAD * self._threads

    def _on_loop(self, call: Callable[[], Any]) -> Future[Any]:
        import asyncio

        async def answer() -> Any:
            return await call()

        return asyncio.run_coroutine_threadsafe(answer(), self._client.loop.asyncio_loop)


def _pass_on(future: Future[Answer], fetch: Future[Answer]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(fetch.result())
        except Exception as error:
            future.set_exception(error)


def as_pool(executor: Any, workers: int | None) -> Pool:
    """The pool of an executor. `workers` limits the tasks that run at once."""
    workers = None if workers is None else worker_count(workers)
    if distributed := sys.modules.get("distributed"):
        if isinstance(executor, distributed.Client):
            return _DaskPool(executor, workers, {})
        if isinstance(executor, distributed.cfexecutor.ClientExecutor):
            return _DaskPool(executor._client, workers, executor._kwargs)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise PuzzleError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}"
        )
    return Pool(executor, workers)
