"""Runs the stages of a search side by side."""

from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from e2vlns.search.run import POLL_SECONDS, Run

Outcome = TypeVar("Outcome")


def side_by_side(work: Callable[[int], Outcome], count: int, run: Run) -> list[Outcome]:
    """What `work(0)` to `work(count - 1)` give, each on its own thread; a single one on this thread.

    The work must end when `run` does. An exception in any, or Ctrl-C, interrupts `run` and passes through.
    """
    if count == 1:
        return [work(0)]
    with ThreadPoolExecutor(count, "e2vlns-stage") as pool:
        try:
            tasks = [pool.submit(work, index) for index in range(count)]
            while True:
                done, running = wait(tasks, POLL_SECONDS, FIRST_EXCEPTION)
                outcomes = [task.result() for task in tasks if task in done]
                if not running:
                    return outcomes
        except BaseException:
            run.interrupt()
            raise
