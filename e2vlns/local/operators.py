"""Describes neighbourhoods to the compiled loops, as a list of operators.

A built-in neighbourhood is one operator, whose moves the kernels make. A user's function is an operator of
the kind "python", for which the loop returns to Python. A mix has the operators of all its parts.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from e2vlns import jit
from e2vlns.core.board import Board
from e2vlns.local import kernels
from e2vlns.search.neighborhood import BuiltInNeighborhood, Neighborhood, is_built_in

if TYPE_CHECKING:
    from e2vlns.local.kernels.walk import Walk


class Operator(NamedTuple):
    """One kind of move, which a local search draws in proportion to its weight."""

    kind: str  # one of kernels.walk.KINDS
    size: int  # how many cells it chooses
    weight: float  # the share of the moves that it makes
    function: Neighborhood  # what to call if the kind is "python"


class CompiledNeighborhood(BuiltInNeighborhood):
    """A neighbourhood whose moves the compiled loops can make themselves."""

    @abstractmethod
    def operators(self, cells: int) -> list[Operator]:
        """The neighbourhood's operators on a board of `cells` cells. Their weights add up to 1."""

    def compiled_move(self, board: Board, rng: np.random.Generator) -> Board:
        """Makes one move from a full board, for a neighbourhood that consists of one compiled operator."""
        walk = start_walk(board, self.operators(board.placement.size), rng)
        if len(walk.live.ranking):  # or else every piece is fixed
            kernels.walk.step(walk)
        return current_board(walk, board)


def operators_of(neighborhood: Neighborhood, cells: int) -> list[Operator]:
    """The operators of any neighbourhood, built in or not, on a board of `cells` cells."""
    if is_built_in(neighborhood) and isinstance(neighborhood, CompiledNeighborhood):
        return neighborhood.operators(cells)
    return [Operator("python", 0, 1.0, neighborhood)]


def start_walk(board: Board, operators: list[Operator], rng: np.random.Generator, bans: int = 0) -> Walk:
    """The kernels' state for a walk from `board`, which is full and keeps the frame. See `new_walk`."""
    puzzle = board.puzzle
    live = kernels.live_board.new_live_board(
        puzzle.tables, board.placement.flatten(), puzzle.shape[1], puzzle.rotation
    )
    return kernels.walk.new_walk(live, [operator[:3] for operator in operators], bans, jit.rng.new_state(rng))


def current_board(walk: Walk, like: Board) -> Board:
    """The walk's current board, as a Board of the same puzzle as `like`."""
    return Board(like.puzzle, walk.live.cells["tile"][:-1])
