"""Gives `solutions`, with which an exact search lists boards, the same arguments on every search."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from e2vlns.core.errors import PuzzleError

Boards = TypeVar("Boards")


def stop_and_seed_in_any_order(solutions: Callable[..., Boards]) -> Callable[..., Boards]:
    """Decorates a `solutions` method, so that its `stop` and `seed` may follow the board in either order.

    Programs call both `solutions(board, stop, seed)` and `solutions(board, seed, stop=stop)`. The two cannot
    be confused, because a stop is callable and a seed is not.

    Args:
        solutions: a method with the parameters `board`, `stop` and `seed`. It gets the last two by name.

    Returns:
        The method. It raises PuzzleError if it is given two stops or two seeds.
    """

    @functools.wraps(solutions)
    def with_named_arguments(self: object, board: object, *unnamed: Any, **named: Any) -> Boards:
        if len(unnamed) > 2:
            raise TypeError("solutions() takes a board, a stop and a seed, and no more")
        for value in unnamed:
            if value is None:
                continue
            name = "stop" if callable(value) else "seed"
            if named.get(name) is not None:
                raise PuzzleError(
                    f"solutions() takes one stop, such as MaxRuntime(10), and one seed, "
                    f"but both {value!r} and {named[name]!r} read as a {name}"
                )
            named[name] = value
        return solutions(self, board, **named)

    return with_named_arguments
