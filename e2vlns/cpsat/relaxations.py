"""Ways to ask for less than a perfect board.

A relaxation names cells and joins. A relaxed join is dropped, or with `soft=True` matched if possible, the
score of such matches being maximised. A relaxed cell has all its joins relaxed and its piece lifted,
unless that is fixed; it stays empty, or with `soft=True` is filled.

`relaxed_problem` applies a relaxation to a board. It is the first step of every CP-SAT search and model.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.cells import stored_cells
from e2vlns.core.checks import pair, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import (
    EMPTY,
    MAX_SIDE,
    OUTSIDE,
    Cell,
    Join,
    cell_indices,
    checked_cell,
    checked_shape,
    neighbor_table,
)
from e2vlns.core.parking import parking_cells
from e2vlns.core.rules import RuleKind
from e2vlns.cpsat.problem import DROPPED, HARD, SOFT, Problem

_LARGEST = (MAX_SIDE, MAX_SIDE)


class Relaxation(ABC):
    """The type of `Region`, `RandomCells` and the other ways to ask for less than a perfect board.

    `a | b` relaxes what either does, and dropped wins over soft. Either may also be a function of a board
    and a random generator. For a relaxation of your own, write such a function, or a subclass with `parts`.
    """

    @abstractmethod
    def parts(self, board: Board, rng: np.random.Generator) -> Iterable[Relaxation]:
        """What to relax on this board. It is asked once a run.

        Args:
            board: the start of the run.
            rng: the random generator to draw from, so that a seed repeats the run.

        Returns:
            Other relaxations, such as `GivenCells` and `GivenJoins`, all of which apply.

        Raises:
            PuzzleError: if the relaxation does not fit the board.
        """

    def __or__(self, other: RelaxationLike) -> Relaxation:
        return _Both(self, as_relaxation(other))

    def __ror__(self, other: RelaxationLike) -> Relaxation:
        return _Both(as_relaxation(other), self)


RelaxationLike = Relaxation | Callable[[Board, np.random.Generator], Any] | None


@dataclass(frozen=True)
class NoRelaxation(Relaxation):
    """Every join is hard."""

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        return []


@dataclass(frozen=True)
class GivenCells(Relaxation):
    """Relaxes these cells. Each loses its piece, unless that is fixed.

    Args:
        cells: (row, col) pairs.
        soft: fill them and match as many of their joins as possible, rather than leave them empty.

    Raises:
        PuzzleError: if one is not a cell.
    """

    cells: Iterable[Cell]
    _: KW_ONLY
    soft: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", stored_cells(self.cells))

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        return [self]


@dataclass(frozen=True)
class GivenJoins(Relaxation):
    """Relaxes these joins. Their cells are still filled.

    Args:
        joins: pairs of adjacent cells, as in `Board.faults`.
        soft: match as many of them as possible, rather than ignore them.

    Raises:
        PuzzleError: if one is not a pair of adjacent cells.
    """

    joins: Iterable[Join]
    _: KW_ONLY
    soft: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.joins, Iterable):
            raise PuzzleError(f"joins must be a collection of pairs of cells, not {self.joins!r}")
        ends = (pair(join, "a join", "of cells") for join in self.joins)
        joins = tuple(
            (checked_cell(first, _LARGEST), checked_cell(second, _LARGEST)) for first, second in ends
        )
        for join in joins:
            side_towards(*join)
        object.__setattr__(self, "joins", joins)

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        return [self]


@dataclass(frozen=True)
class RandomCells(Relaxation):
    """Relaxes some of the empty cells, no two adjacent, drawn afresh for each run.

    Args:
        count: how many.
        soft: as for `GivenCells`.

    Raises:
        PuzzleError: unless `count` is a whole number from 0; in a run, if the board has no room for so many.
    """

    count: int
    _: KW_ONLY
    soft: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole_number(self.count, "the number of relaxed cells"))

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        holes = board.holes
        shuffled = [holes[index] for index in rng.permutation(len(holes))]
        # A random draw jams at about 37% of the cells; one colour of the checkerboard reaches half.
        for parity in (None, *rng.permutation(2)):
            chosen: dict[Cell, None] = {}
            for row, col in sorted(shuffled, key=lambda cell: sum(cell) % 2 == parity):
                if not chosen.keys() & {(row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)}:
                    chosen[row, col] = None
            if len(chosen) >= self.count:
                return [GivenCells(list(chosen)[: self.count], soft=self.soft)]
        raise PuzzleError(f"cannot relax {self.count} cells, none adjacent, among {len(holes)} empty ones")


@dataclass(frozen=True)
class CheckerboardCells(Relaxation):
    """Relaxes the empty cells of one colour of a checkerboard.

    Args:
        parity: 0 for the cells whose row + col is even, 1 for the others.
        soft: as for `GivenCells`.

    Raises:
        PuzzleError: unless `parity` is 0 or 1.
    """

    parity: int = 1
    _: KW_ONLY
    soft: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "parity", whole_number(self.parity, "parity", 0, 1))

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        return [GivenCells([cell for cell in board.holes if sum(cell) % 2 == self.parity], soft=self.soft)]


@dataclass(frozen=True)
class Region(Relaxation):
    """A rectangle of cells, for `Board.without`, `solve(region=)` and wherever else cells are taken.

    Iterating over it gives each (row, col). As the `relax` of a CP-SAT search, it relaxes those cells.

    Args:
        corner: its top left cell, as a label such as "B2" or a (row, col).
        shape: its (rows, cols).
        soft: as a relaxation, fill the cells and match as many of their joins as possible, rather than
            leave them empty.

    Raises:
        PuzzleError: for a bad argument; when it is used, if it reaches past the board.
    """

    corner: Cell
    shape: tuple[int, int]
    _: KW_ONLY
    soft: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "corner", checked_cell(self.corner, _LARGEST))
        object.__setattr__(self, "shape", checked_shape(self.shape))

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        top, left = self.corner
        cells = [
            checked_cell((top + row, left + col), board.puzzle.shape) for row, col in np.ndindex(self.shape)
        ]
        return [GivenCells(cells, soft=self.soft)]

    def __iter__(self) -> Iterator[Cell]:
        top, left = self.corner
        return ((top + row, left + col) for row, col in np.ndindex(self.shape))


@dataclass(frozen=True, repr=False)
class _Both(Relaxation):
    """What `first | second` gives."""

    first: Relaxation
    second: Relaxation

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        return [self.first, self.second]

    def __repr__(self) -> str:
        return f"({self.first} | {self.second})"


@dataclass(frozen=True, repr=False)
class _Custom(Relaxation):
    """A user's function, which returns a relaxation, or the cells and joins to drop."""

    function: Callable[[Board, np.random.Generator], Any]

    def parts(self, board: Board, rng: np.random.Generator) -> list[Relaxation]:
        chosen = self.function(board, rng)
        if isinstance(chosen, Relaxation):
            return [chosen]
        if not isinstance(chosen, Iterable):
            raise PuzzleError(f"a relaxation must return cells, joins or a relaxation, not {chosen!r}")
        if isinstance(chosen, str) or (isinstance(chosen, np.ndarray) and chosen.dtype == bool):
            return [GivenCells(stored_cells(chosen))]
        cells: list[Cell] = []
        joins: list[Join] = []
        for item in chosen:
            ends = checked_cell(item, _LARGEST) if isinstance(item, str) else item
            first, _ = pair(ends, "what is relaxed", "(row, col) or (cell, cell)")
            if isinstance(first, Iterable):
                joins.append(item)
            else:
                cells.append(item)
        return [GivenCells(cells), GivenJoins(joins)]

    def __repr__(self) -> str:
        return repr(self.function)


def as_relaxation(relax: RelaxationLike) -> Relaxation:
    """A user's `relax` argument as a Relaxation. Raises PuzzleError if it is none."""
    if relax is None:
        return NoRelaxation()
    if isinstance(relax, Relaxation):
        return relax
    if not callable(relax) or isinstance(relax, type):
        raise PuzzleError(
            f"relax must be one like RandomCells(30) or a function of (board, rng), not {relax!r}"
        )
    return _Custom(relax)


def side_towards(cell: Cell, other: Cell) -> int:
    """The side of `cell` on which `other` lies. Raises PuzzleError unless they are adjacent."""
    steps = [(-1, 0), (0, 1), (1, 0), (0, -1)]
    if (step := (other[0] - cell[0], other[1] - cell[1])) not in steps:
        raise PuzzleError(f"cells {cell} and {other} are not adjacent, so they have no join")
    return steps.index(step)


def _given_parts(
    relaxation: Relaxation, board: Board, rng: np.random.Generator
) -> Iterator[GivenCells | GivenJoins]:
    """The plain cells and joins that a relaxation comes to on this board, through all levels of `parts`."""
    if isinstance(relaxation, GivenCells | GivenJoins):
        yield relaxation
        return
    parts = relaxation.parts(board, rng)
    for part in parts if isinstance(parts, Iterable) else [None]:
        if not isinstance(part, Relaxation) or part is relaxation:
            raise PuzzleError(f"parts() must return a list of other relaxations, not {parts!r}")
        yield from _given_parts(part, board, rng)


def relaxed_problem(
    board: Board, relaxation: Relaxation, rng: np.random.Generator, *, completable: bool = True
) -> Problem:
    """The problem of filling `board` under `relaxation`.

    With `completable`, a solution's empty cells must have a filling that keeps the bans and CpConstraints.
    """
    puzzle, tiles = board.puzzle, board.placement.flatten()
    tables, neighbors = puzzle.tables, neighbor_table(puzzle.shape)
    modes = np.full((len(tiles), 4), HARD, dtype=np.uint8)
    stays_empty = parking_cells(puzzle) & (tiles == EMPTY)
    for part in _given_parts(relaxation, board, rng):
        if isinstance(part, GivenCells):
            cells = cell_indices(part.cells, puzzle.shape)
            tiles[cells] = tables.fixed[cells]
            stays_empty[cells] |= not part.soft
            sides = [(cell, side) for cell in cells for side in range(4)]
        else:
            sides = [(cell_indices(join, puzzle.shape)[0], side_towards(*join)) for join in part.joins]
        mode = SOFT if part.soft else DROPPED
        for cell, side in sides:
            if (other := neighbors[cell, side]) != OUTSIDE:
                modes[cell, side] = modes[other, side ^ 2] = max(modes[cell, side], mode)  # dropped wins
    is_hidden = np.zeros_like(stays_empty)
    if completable and puzzle.rule_kinds & {RuleKind.BANS, RuleKind.CP_CONSTRAINTS}:
        is_hidden = stays_empty & (tiles == EMPTY) & ~parking_cells(puzzle)
    cells = np.flatnonzero((tiles == EMPTY) & ~stays_empty | is_hidden).astype(np.int32)
    return Problem(puzzle, tiles, cells, modes, tuple(np.flatnonzero(is_hidden).tolist()))
