"""The worker's side of a search on an executor."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from e2vlns.core.board import Board
from e2vlns.core.geometry import Ints
from e2vlns.search.base import Search, run_top_level
from e2vlns.search.cancellation import cancellation_check
from e2vlns.search.result import Status
from e2vlns.search.run import Run
from e2vlns.search.stops import MaxIterations, Progress, Stop


class SearchTask(NamedTuple):
    search: Search
    start: Board
    seed: int
    seconds: float
    iterations: int | None
    memory: float | None


class SearchOutcome(NamedTuple):
    """There is no score in it: the caller counts for itself."""

    placement: Ints
    status: Status
    iterations: int
    score_limit: int | None = None  # see `Run.prove_limit`
    objective: float | None = None


@dataclass(frozen=True)
class _Deadline(Stop):
    """Unlike MaxRuntime it counts a first compilation, for which the caller's clock does not stop."""

    moment: float

    def __call__(self, progress: Progress) -> bool:
        return self.seconds_left(progress) <= 0

    def seconds_left(self, progress: Progress) -> float:
        return max(self.moment - time.monotonic(), 0.0)


def run_task(task: SearchTask) -> SearchOutcome:
    """Searches on one thread."""
    is_cancelled = cancellation_check()
    stop = _Deadline(time.monotonic() + task.seconds) | (lambda _: is_cancelled())
    if task.iterations is not None:
        stop |= MaxIterations(task.iterations)
    search = task.search
    run = Run(search.name, task.start, stop, task.seed, has_own_goal=search.has_own_goal, memory=task.memory)
    result = run_top_level(search, run, progress=False)
    return SearchOutcome(
        result.board.placement, result.status, result.iterations, run.score_limit, result.objective
    )
