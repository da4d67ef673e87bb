"""The type of a neighbourhood, which makes one move from a board, and the checks on a user's own.

The built-in neighbourhoods are in `local/` and `cpsat/`. The local searches and `alns` call them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import Protocol, TypeGuard

import numpy as np

from e2vlns.core.board import Board, banned_cells, checked_board
from e2vlns.core.checks import Seed, random_generator
from e2vlns.core.errors import PuzzleError
from e2vlns.core.rules import NO_RULES
from e2vlns.search.honoring import check_honors


class Neighborhood(Protocol):
    """The type of a move: any function that takes a board and a random generator, and gives a board."""

    def __call__(self, board: Board, rng: np.random.Generator, /) -> Board:
        """A board of the same puzzle, one move away. It may have holes, but must keep the frame."""


class BuiltInNeighborhood(ABC):
    """The base of our neighbourhoods. Unlike a plain function, one can be stopped in the middle of a move.

    Attributes:
        honors: the kinds of rule that its moves take into account. It refuses a puzzle with any other.
    """

    honors: Collection[str] = NO_RULES

    def __call__(self, board: Board, rng: Seed = None) -> Board:
        """Makes one move.

        Args:
            board: where to move from. Any holes are filled first.
            rng: an integer or a NumPy Generator.

        Returns:
            The full board after the move. If that would newly break one of the puzzle's rules, `board`.

        Raises:
            PuzzleError: if `board` is not a Board, lacks cells that the neighbourhood names, or has rules
                that it does not honour.
        """
        check_honors(type(self).__name__, self.honors, checked_board(board))
        neighbor = self.move(board, random_generator(rng), lambda: False)
        is_refused = not neighbor.keeps_rules and board.is_full and board.keeps_rules
        return board if is_refused else neighbor

    @abstractmethod
    def move(self, board: Board, rng: np.random.Generator, stopped: Callable[[], bool]) -> Board:
        """Fills any holes and makes one move. A slow one gives its best so far once `stopped()` is true."""


def is_built_in(neighborhood: object) -> TypeGuard[BuiltInNeighborhood]:
    """Whether it is one of ours. A user's subclass that overrides `__call__` is not."""
    return type(neighborhood).__call__ is BuiltInNeighborhood.__call__


def checked_neighborhood(neighborhood: Neighborhood) -> Neighborhood:
    """Returns the neighbourhood. Raises PuzzleError for a class, or anything that cannot be called."""
    if not callable(neighborhood) or isinstance(neighborhood, type):
        raise PuzzleError(
            "a neighbourhood must be one like MatchingNeighborhood() or a function of a board and a "
            f"random generator, not {neighborhood!r}"
        )
    return neighborhood


def checked_neighbor(
    neighborhood: Neighborhood,
    board: Board,
    rng: np.random.Generator,
    stopped: Callable[[], bool] = lambda: False,
) -> Board:
    """Makes one move. Raises PuzzleError if a user's move leaves the puzzle or breaks the frame.

    A user's move that breaks a ban is not made, and `board` comes back. Constraints may be slow to ask, so
    the caller asks `keeps_rules` once it wants the new board.
    """
    if is_built_in(neighborhood):
        check_honors(type(neighborhood).__name__, neighborhood.honors, board)
        return neighborhood.move(board, rng, stopped)
    neighbor = checked_board(neighborhood(board, rng), "what a neighbourhood returns", board.puzzle)
    if wrong := neighbor.rim_errors:
        raise PuzzleError(f"the neighbourhood {neighborhood!r} broke the frame at {wrong[0]}")
    return board if banned_cells(neighbor) else neighbor
