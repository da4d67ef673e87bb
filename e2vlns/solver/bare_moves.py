"""Notices a user's neighbourhood that was given to `compare` as a method.

A neighbourhood and a method may both be a function of a board and `rng`. A method is called once for each
run, so a neighbourhood would make a single move, and its score would mean nothing.
"""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any

from e2vlns.core.errors import PuzzleError
from e2vlns.search.arrangement import BoardLike, has_cost
from e2vlns.search.base import Search
from e2vlns.search.functions import FunctionSearch
from e2vlns.search.stops import NEVER, Stop

_WHOLE_RUN_ARGUMENTS = {"run", "stop", "seed"}  # a function that names one of these is surely a method


def check_before_runs(method: str, search: Search[Any], starts: Iterable[BoardLike], stop: Stop) -> None:
    """Refuses a function that can only be a neighbourhood, and warns of one that may be.

    The warning is for full starts, where not even a run would tell a neighbourhood from a method.
    """
    boards = [start for start in starts if not has_cost(start)]
    second = _generator_parameter(search)
    if second is None or not boards:
        return
    if second.name != "rng" or second.kind == second.POSITIONAL_ONLY:
        if second.default is second.empty:
            raise PuzzleError(
                f"the method {method!r} needs the argument {second.name!r}, but a method gets only run, "
                f"stop, seed and rng, by name. {_advice(search)}"
            )
    elif stop != NEVER and any(board.is_full for board in boards):
        warnings.warn(
            f"the method {method!r} is called once for each run, whatever the stop. {_advice(search)}",
            stacklevel=3,
        )


def check_after_run(method: str, search: Search[Any], start: BoardLike, end: BoardLike) -> None:
    """Refuses a function of a board and `rng` that has filled none of the holes of `start`."""
    second = _generator_parameter(search)
    has_filled_nothing = not start.is_full and end.placed <= start.placed
    if second is not None and second.name == "rng" and has_filled_nothing and not has_cost(start):
        raise PuzzleError(
            f"the method {method!r} is called once for each run, and it placed no piece. {_advice(search)}"
        )


def _generator_parameter(search: Search[Any]) -> inspect.Parameter | None:
    """The second parameter of a user's function, if the function could be called as a neighbourhood."""
    if not isinstance(search, FunctionSearch):
        return None
    others = list(inspect.signature(search.function).parameters.values())[1:]
    if not others or any(other.name in _WHOLE_RUN_ARGUMENTS for other in others):
        return None
    second = others[0]
    return second if second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD) else None


def _advice(search: Any) -> str:
    name = getattr(search.function, "__name__", "")
    name = name if name.isidentifier() else "neighborhood"
    return f"If it is a neighbourhood, pass e2vlns.LocalSearch({name}) in its place"
