"""The small neighbourhood: swap two pieces and turn them."""

from dataclasses import dataclass

from e2vlns.core.board import Board
from e2vlns.core.checks import Seed, one_of, random_generator
from e2vlns.local.matching import complete
from e2vlns.local.neighborhood import Member, compiled_move


@dataclass(frozen=True)
class SwapNeighborhood:
    """Swaps two pieces, adjacent or not, and gives each its best turn; or turns one where it lies.

    A partial board is completed first.

    Args:
        mode: "two-stage" takes the cell with most faults and then its best partner, and "full" the best of
            all pairs; called directly, these never lose a join. "random" takes any pair, at any loss.
    """

    mode: str = "two-stage"

    def __post_init__(self) -> None:
        one_of(self.mode, "mode", ("two-stage", "full", "random"))

    def __call__(self, board: Board, rng: Seed = None) -> Board:
        rng = random_generator(rng)
        board = complete(board, rng)
        return compiled_move(board, self._members(board.placement.size)[0], rng)

    def _members(self, cells: int) -> list[Member]:
        return [Member(f"{self.mode} swap", 1, 1.0, self)]
