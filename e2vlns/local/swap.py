"""The small neighbourhood: swap two pieces and turn them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import one_of
from e2vlns.local.matching import complete
from e2vlns.local.members import CompiledNeighborhood, Member, compiled_move


@dataclass(frozen=True)
class SwapNeighborhood(CompiledNeighborhood):
    """Swaps two pieces, adjacent or not, and gives each its best turn; or turns one where it lies.

    A partial board is completed first.

    Args:
        mode: "two-stage" takes the cell with most faults and then its best partner, and "full" the best of
            all pairs; called directly, these never lose a join. "random" takes any pair, at any loss.

    Raises:
        PuzzleError: for any other mode.
    """

    mode: str = "two-stage"

    def __post_init__(self) -> None:
        one_of(self.mode, "mode", ("two-stage", "full", "random"))

    def move(self, board: Board, rng: np.random.Generator, stopped: Callable[[], bool]) -> Board:
        board = complete(board, rng)
        return compiled_move(board, self.members(board.placement.size)[0], rng)

    def members(self, cells: int) -> list[Member]:
        return [Member(f"{self.mode} swap", 1, 1.0, self)]
