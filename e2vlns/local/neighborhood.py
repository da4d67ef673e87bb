"""What a neighbourhood is, and how the built-in ones reach the compiled loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from e2vlns import jit
from e2vlns.core.board import Board, checked_board
from e2vlns.core.errors import PuzzleError
from e2vlns.local import kernels

if TYPE_CHECKING:
    from e2vlns.local.kernels.walk import Walk

Neighborhood = Callable[[Board, np.random.Generator], Board]


class Member(NamedTuple):
    """One neighbourhood of a mix, as the kernels know it."""

    kind: str  # one of kernels.walk.KINDS
    size: int  # how many cells it chooses
    weight: float
    function: Neighborhood


def checked_neighborhood(neighborhood: Neighborhood) -> Neighborhood:
    if not callable(neighborhood) or isinstance(neighborhood, type):
        raise PuzzleError(
            "a neighbourhood must be one like MatchingNeighborhood() or a function of a board and a "
            f"random generator, not {neighborhood!r}"
        )
    return neighborhood


def members_of(neighborhood: Neighborhood, cells: int) -> list[Member]:
    """What `neighborhood` consists of on a board of that many cells. The weights add up to 1."""
    # A subclass with a __call__ of its own is the user's code.
    defining = next((cls for cls in type(neighborhood).__mro__ if "__call__" in vars(cls)), object)
    if "_members" in vars(defining):
        return neighborhood._members(cells)  # type: ignore[attr-defined, no-any-return]
    return [Member("python", 0, 1.0, neighborhood)]


def checked_neighbor(neighborhood: Neighborhood, board: Board, rng: np.random.Generator) -> Board:
    """What `neighborhood` makes of `board`, if that is a board of the same puzzle that keeps the frame."""
    neighbor = checked_board(neighborhood(board, rng), "what a neighbourhood returns", board.puzzle)
    if wrong := neighbor.rim_errors:
        raise PuzzleError(f"the neighbourhood {neighborhood!r} broke the frame at {wrong[0]}")
    return neighbor


def start_walk(board: Board, members: list[Member], rng: np.random.Generator, bans: int = 0) -> Walk:
    """The kernels' state for a full board that keeps the frame."""
    puzzle = board.puzzle
    live = kernels.live_board.new_live_board(
        puzzle.tables, board.placement.flatten(), puzzle.shape[1], puzzle.rotation
    )
    return kernels.walk.new_walk(live, [m[:3] for m in members], bans, jit.rng.new_state(rng))


def current_board(walk: Walk, like: Board) -> Board:
    return Board(like.puzzle, walk.live.cells["tile"][:-1])


def compiled_move(board: Board, member: Member, rng: np.random.Generator) -> Board:
    walk = start_walk(board, [member], rng)
    if len(walk.live.ranking):
        kernels.walk.step(walk)
    return current_board(walk, board)
