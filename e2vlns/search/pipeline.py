"""Searches run one after another."""

import inspect
from collections.abc import Callable
from typing import Any

from e2vlns.core.board import Board, checked_board, legal_part
from e2vlns.core.checks import pair
from e2vlns.core.errors import PuzzleError
from e2vlns.search.base import Search
from e2vlns.search.result import Result, Status
from e2vlns.search.run import Run
from e2vlns.search.stops import NEVER, Stop, as_stop


class Pipeline(Search):
    """Runs each stage from the board that the one before gave, and keeps the best board of all.

    A stage is a search or a pair (search, stop). One without a stop gets an even share of what is left.
    Your own search is a function, or an object with a `run` method, that takes a board and whichever of
    `stop`, `seed` and `rng` it names, and returns a Board or a Result. A neighbourhood is thus one move.
    """

    _name = "pipeline"

    def __init__(self, *stages: Any) -> None:
        if len(stages) == 1 and isinstance(stages[0], list):
            stages = tuple(stages[0])
        if not stages:
            raise PuzzleError("a pipeline needs at least one stage")
        self._stages: list[tuple[Search, Stop | None]] = []
        for stage in stages:
            search, stop = (
                pair(stage, "a stage", "(search, stop)") if isinstance(stage, tuple) else (stage, None)
            )
            self._stages.append((as_search(search), None if stop is None else as_stop(stop)))
        self._gives_full_board = self._stages[-1][0]._gives_full_board

    def _search(self, board: Board, run: Run) -> Status | None:
        for index, (search, stop) in enumerate(self._stages):
            if run.stopped():
                return None
            result = search._run_stage(board, run, stop or run.share(1 / (len(self._stages) - index)))
            if result.status == Status.INTERRUPTED:
                return result.status
            board = result.board
        # A proof about the last stage's board says nothing about a better one from an earlier stage.
        return result.status if board == run.best or result.status != Status.OPTIMAL else Status.FEASIBLE

    def __repr__(self) -> str:
        return f"Pipeline({', '.join(repr((s, stop) if stop else s) for s, stop in self._stages)})"


def as_search(search: Any) -> Search:
    if isinstance(search, Search):
        return search
    function = getattr(search, "run", search)
    if not callable(function) or isinstance(search, type | Stop):
        raise PuzzleError(f"a stage must be a search or a function of a board, not {search!r}")
    return _UserSearch(function)


class _UserSearch(Search):
    _name = "custom"

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _search(self, board: Board, run: Run) -> Status | None:
        offered = {
            "stop": run._stop | run.share(1) | (lambda _: run.stopped()) if run.has_stop else NEVER,
            "seed": int(run.rng.integers(2**31)),
            "rng": run.rng,
        }
        parameters = inspect.signature(self._function).parameters
        wanted = set(parameters)
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            wanted |= {"stop", "seed"}
        outcome = self._function(board, **{name: offered[name] for name in offered if name in wanted})
        result = outcome if isinstance(outcome, Result) else Result(outcome, Status.FEASIBLE, 0.0, 1)
        run.count(result.iterations)
        run.offer(legal_part(checked_board(result.board, "what a stage returns", board.puzzle)), force=True)
        return result.status

    def __repr__(self) -> str:
        return repr(self._function)
