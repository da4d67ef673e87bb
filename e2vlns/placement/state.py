"""Objects laid in a problem's slots, and the result that holds them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import real_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, Ints, read_only
from e2vlns.core.puzzle import Puzzle
from e2vlns.placement.drawing import placement_svg
from e2vlns.placement.network import fill_cheaply, total_cost
from e2vlns.search.arrangement import Arrangement
from e2vlns.search.result import Result
from e2vlns.search.stops import Progress, Stop

if TYPE_CHECKING:
    from e2vlns.placement.problem import PlacementProblem


class Placement(Arrangement):
    """A partial or full assignment of objects to slots. Immutable, hashable and picklable.

    It is to a problem what a `Board` is to a `Puzzle`. Make one with `problem.place`. It draws itself.

    Attributes:
        puzzle: its problem.
        cost: the cost of the filled slots and the edges between them. It is an int if all costs are whole.
        score: what runs and stops compare: minus the cost, or minus infinity while a slot is empty.
        placed: the number of filled slots.
    """

    puzzle: PlacementProblem

    def __init__(self, problem: PlacementProblem, tiles: Ints) -> None:
        self.puzzle, self.placement = problem, read_only(tiles.astype(np.int32))
        self.placed = int(np.count_nonzero(self.placement != EMPTY))
        cost = total_cost(problem.network, self.placement)
        self.cost = int(cost) if problem.has_whole_costs else cost
        self.score = -self.cost if self.is_full else -math.inf

    @property
    def assignment(self) -> dict[Any, int]:
        """The object in each filled slot, by node."""
        return {node: tile // self.puzzle.network.turns for node, tile in self._tiles()}

    @property
    def turns(self) -> dict[Any, int]:
        """How far the tile in each filled slot is turned clockwise, by node. Other objects have 0."""
        return {node: tile % self.puzzle.network.turns for node, tile in self._tiles()}

    def _tiles(self) -> list[tuple[Hashable, int]]:
        pairs = zip(self.puzzle.nodes, self.placement.tolist(), strict=True)
        return [(node, tile) for node, tile in pairs if tile != EMPTY]

    def without(self, nodes: Iterable[Hashable]) -> Placement:
        """The placement with these slots empty, unless fixed. Raises PuzzleError for an unknown node."""
        tiles = self.placement.copy()
        slots = slots_of(self.puzzle, nodes)
        tiles[slots] = self.puzzle.network.fixed[slots]
        return Placement(self.puzzle, tiles)

    def filled(self) -> Placement:
        """The empty slots filled greedily. Objects move only where forbidden placements demand it."""
        return (
            self
            if self.is_full
            else Placement(self.puzzle, fill_cheaply(self.puzzle.network, self.placement))
        )

    def to_board(self, puzzle: Puzzle) -> Board:
        """The same arrangement as a board.

        Args:
            puzzle: the one that was given to `from_puzzle`.

        Returns:
            The Board.

        Raises:
            PuzzleError: if the problem was not made from that puzzle.
        """
        from e2vlns.placement.tiles import from_puzzle

        if self.puzzle != from_puzzle(puzzle):
            raise PuzzleError("the problem was not made from this puzzle")
        return Board(puzzle, self.placement)

    def describe(self) -> str:
        """Its cost, in words."""
        return f"cost {self.cost if isinstance(self.cost, int) else format(self.cost, '.10g')}"

    def result_type(self) -> type[PlacementResult]:
        """The class of the results that hold a placement."""
        return PlacementResult

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Placement):
            return False
        return np.array_equal(self.placement, other.placement) and self.puzzle == other.puzzle

    def __hash__(self) -> int:
        return hash(self.placement.tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return Placement, (self.puzzle, self.placement)

    def __repr__(self) -> str:
        return f"<Placement {_facts(self)}>"

    def _repr_svg_(self) -> str:
        return placement_svg(self, _facts(self))


def slots_of(problem: PlacementProblem, nodes: Iterable[Hashable]) -> list[int]:
    """The slots of a collection of nodes, each once. Raises PuzzleError for anything else."""
    if not isinstance(nodes, Iterable):
        raise PuzzleError(f"the slots must be a list of nodes, not {nodes!r}")
    return list(dict.fromkeys(problem.slot(node) for node in nodes))


def _facts(board: Placement) -> str:
    return board.describe() + f", {board.placed}/{board.placement.size} slots" * (not board.is_full)


class PlacementResult(Result[Placement]):
    """A `Result` whose `board` is a `Placement`. Its `score`, `bound` and history are of minus the cost."""

    @property
    def cost(self) -> float:
        """The cost of the best placement. It is an int if all costs are whole."""
        return self.board.cost

    @property
    def assignment(self) -> dict[Any, int]:
        """The object in each filled slot, by node."""
        return self.board.assignment

    @property
    def turns(self) -> dict[Any, int]:
        """How far the tile in each filled slot is turned clockwise, by node."""
        return self.board.turns

    @property
    def remark(self) -> str:
        """In words, your own objective or a proved lower limit on the cost. Often empty."""
        if self.objective is not None:
            return f"objective {self.objective:.10g}"
        return "" if self.bound in (None, self.score) else f"bound {0 - (self.bound or 0):.10g}"

    def to_board(self, puzzle: Puzzle) -> Board:
        """The best placement as a Board. Raises PuzzleError unless `from_puzzle(puzzle)` made the problem."""
        return self.board.to_board(puzzle)

    def to_svg(self) -> str:
        """The picture that a notebook shows, as an SVG document."""
        return placement_svg(self.board, self._summary())

    def _summary(self) -> str:
        facts = f"{_facts(self.board)}, {self.status}, {self.runtime:.1f} s"
        return f"{facts}: {self.remark}" if self.remark else facts

    def __repr__(self) -> str:
        return f"<Result {self._summary()}>"

    def _repr_svg_(self) -> str:
        return self.to_svg()


@dataclass(frozen=True)
class TargetCost(Stop):
    """Stops when a full placement costs no more than this.

    Raises:
        PuzzleError: unless `cost` is a number.
    """

    cost: float

    def __post_init__(self) -> None:
        real_number(self.cost, "the target cost", -math.inf)

    def __call__(self, progress: Progress[Any]) -> bool:
        if not isinstance(progress.board, Placement):
            raise PuzzleError("TargetCost is for placement problems; for a puzzle, use TargetScore")
        return progress.board.is_full and progress.board.cost <= self.cost
