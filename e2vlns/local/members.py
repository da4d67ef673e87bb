"""How neighbourhoods reach the compiled loops."""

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


class Member(NamedTuple):
    """One neighbourhood of a mix, as the kernels know it."""

    kind: str  # one of kernels.walk.KINDS
    size: int  # how many cells it chooses
    weight: float
    function: Neighborhood


class CompiledNeighborhood(BuiltInNeighborhood):
    """A neighbourhood whose moves the compiled loops can make themselves."""

    @abstractmethod
    def members(self, cells: int) -> list[Member]:
        """What it consists of on a board of that many cells. The weights add up to 1."""


def members_of(neighborhood: Neighborhood, cells: int) -> list[Member]:
    if is_built_in(neighborhood) and isinstance(neighborhood, CompiledNeighborhood):
        return neighborhood.members(cells)
    return [Member("python", 0, 1.0, neighborhood)]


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
