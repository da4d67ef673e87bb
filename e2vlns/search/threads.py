"""Runs the stages of a search side by side."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from e2vlns.search.run import POLL_SECONDS, Run

Outcome = TypeVar("Outcome")


def side_by_side(work: Callable[[int], Outcome], count: int, run: Run) -> list[Outcome]:
    """What `work(0)` to `work(count - 1)` give: the first on this thread, and each other on its own.

    The work must end when `run` does. An exception in any, or Ctrl-C, interrupts `run` and passes through.
    """

    @contextlib.contextmanager
    def ending_all_on_error() -> Iterator[None]:
        try:
            yield
        except BaseException:
            run.interrupt()
            raise

    def guarded(index: int) -> Outcome:
        with ending_all_on_error():
            return work(index)

    with ThreadPoolExecutor(count, "e2vlns-stage") as pool, ending_all_on_error():
        others = [pool.submit(guarded, index) for index in range(1, count)]
        first = work(0)
        while wait(others, POLL_SECONDS).not_done:  # without a timeout, Windows would not take Ctrl-C
            pass
        return [first, *(other.result() for other in others)]
