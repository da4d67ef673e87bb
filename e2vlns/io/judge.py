"""Weighs the readings that the readers propose, by the frame, the colour counts, matching and the clues.

Readings come likeliest first. A later one wins only on evidence that chance would not give.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EAST, EMPTY, NORTH, SOUTH, WEST, Ints, tile_table
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.quick_solve import has_perfect_board
from e2vlns.io.reading import Reading
from e2vlns.io.refusal import RefusalError, nearest_miss

Thing = TypeVar("Thing", bound=Puzzle | Board)

# Less than this could be chance.
_TELLING_RIM_ERRORS = 3
_TELLING_FAULTS = 8
_TELLING_ODDS = 0.05
_QUICK_STEPS = 100_000


class Evidence(NamedTuple):
    """What speaks for or against one reading. The first four fields are of a board, the rest of a list."""

    rim_errors: int = 0
    lacks_clues: bool = True  # whether it fails to be the official clues, on a board turned any way
    faults: int = 0
    moved_fixed: int = 0
    unpaired: int = 0  # sides of a framed puzzle that the colour counts leave without a partner
    solvable: bool | None = None  # None if neither the counts nor a quick solve tell
    is_convincing: bool = False  # a frame with colours that pair up, or a solution that is not luck
    counts_tell: bool = False  # whether the counts would have shown up a wrong reading

    def clearly_beats(self, other: "Evidence") -> bool:
        """Whether this reading should replace one that was likelier beforehand."""
        if other.rim_errors >= _TELLING_RIM_ERRORS and 8 * self.rim_errors < other.rim_errors:
            return True
        return self.rim_errors <= other.rim_errors and (
            (other.faults - self.faults >= _TELLING_FAULTS and 3 * self.faults <= other.faults)
            or self.lacks_clues < other.lacks_clues
            or self.is_convincing > other.is_convincing
            or (other.solvable is False and self.solvable is not False and self.counts_tell)
            or 0 < 3 * self.unpaired <= other.unpaired
        )


def best_reading(
    proposals: Iterable[Callable[[Reading], Thing]], reading: Reading, solve_framed: bool = False
) -> Thing:
    """What the best of the proposals reads. Each fills a copy of `reading`, and the winner's is kept.

    `solve_framed` is for readings of a framed puzzle that its colour counts may not tell apart.

    Raises:
        PuzzleError: the nearest miss, if none of them can read the source.
    """
    best: tuple[Thing, Reading, Evidence] | None = None
    errors = []
    for propose in proposals:
        trial = reading.copy()
        try:
            thing = propose(trial)
        except PuzzleError as error:
            errors.append(error)
            continue
        puzzle = thing.puzzle if isinstance(thing, Board) else thing
        is_known = puzzle is reading.puzzle or trial.has_blanks
        evidence = Evidence(is_convincing=True) if is_known else weigh_puzzle(puzzle, solve_framed)
        is_frame_near = any(isinstance(error, RefusalError) and error.distance <= 2 for error in errors)
        if is_frame_near and not puzzle.framed and not evidence.is_convincing:
            continue  # almost anything reads without a frame
        if best is None or evidence.clearly_beats(best[2]):
            best = thing, trial, evidence
            if evidence.is_convincing or evidence.solvable:
                break
    if best is None:
        raise nearest_miss(errors)
    reading.adopt(best[1])
    return best[0]


@lru_cache(maxsize=16)  # readers nest, and each level weighs the same winner
def weigh_puzzle(puzzle: Puzzle, solve_framed: bool) -> Evidence:
    """Judges a puzzle by its counts, and by a quick solve if it has no frame or `solve_framed` asks."""
    if puzzle.framed:
        unpaired = sum(unpaired_colors(puzzle.color_counts, puzzle.mates).values())
        unpaired = max(unpaired, unpaired_on_rim(puzzle.pieces, puzzle.mates))
        solvable = False if unpaired else has_perfect_board(puzzle, _QUICK_STEPS) if solve_framed else None
        is_convincing = not unpaired and not solve_framed  # then the rival has a frame and even counts too
        return Evidence(unpaired=unpaired, solvable=solvable, is_convincing=is_convincing, counts_tell=True)
    solvable = _fits_without_frame(puzzle) and has_perfect_board(puzzle, _QUICK_STEPS)
    is_convincing = bool(solvable) and _log_chance_solutions(puzzle) < math.log(_TELLING_ODDS)
    return Evidence(solvable=solvable, is_convincing=is_convincing, counts_tell=not puzzle.rotation)


def weigh_board(tiles: Ints, puzzle: Puzzle, clues: list[Ints]) -> Evidence:
    """Weighs rows×cols tiles on a puzzle. `clues` has the official clues' tiles, turned each way."""
    tables, flat, edges = puzzle.tables, tiles.ravel(), puzzle.tables.edges[tiles]
    rim_errors = ((flat != EMPTY) & (tables.tile_rim[flat] != tables.cell_rim)).sum()
    needed = mates_of(edges, puzzle.mates)
    joins = (needed[:, :-1, EAST], edges[:, 1:, WEST]), (needed[:-1, :, SOUTH], edges[1:, :, NORTH])
    faults = sum(((ours != theirs) & (ours != EMPTY) & (theirs != EMPTY)).sum() for ours, theirs in joins)
    moved_fixed = ((tables.fixed != EMPTY) & (tables.fixed != flat)).sum()
    has_clues = False
    if clues and 2 * (flat != EMPTY).sum() <= flat.size:
        is_clue = np.isin(tiles // 4, clues[0][clues[0] != EMPTY] // 4)
        has_clues = any(is_clue.any() and np.array_equal(tiles[is_clue], way[is_clue]) for way in clues)
    return Evidence(int(rim_errors), not has_clues, int(faults), int(moved_fixed))


def mates_of(colors: Ints, mates: Mapping[int, int]) -> NDArray[np.int32]:
    """The colour that matches each of `colors`."""
    if not mates:
        return colors
    distinct, index = np.unique(colors, return_inverse=True)
    matching = np.array([mates.get(color, color) for color in distinct.tolist()], dtype=np.int32)
    return matching[index].reshape(colors.shape)  # before NumPy 2, `index` is flat


def unpaired_colors(counts: Mapping[int, int], mates: Mapping[int, int]) -> dict[int, int]:
    """For each colour whose sides cannot all find a partner, how many are left over."""
    spare = {
        color: count - counts.get(mates[color], 0) if color in mates else count % 2
        for color, count in counts.items()
    }
    return {color: count for color, count in spare.items() if count > 0}


def unpaired_on_rim(pieces: Ints, mates: Mapping[int, int]) -> int:
    """Going round a perfect rim, each side that leaves a piece matches one that enters the next."""
    tiles = tile_table(pieces)
    rim = tiles[tiles[:, NORTH] == 0]
    return 2 * _surplus(mates_of(rim[:, EAST], mates), rim[:, WEST])


def _surplus(needed: Ints, shown: Ints) -> int:
    return (Counter(needed.tolist()) - Counter(shown.tolist())).total()


def _fits_without_frame(puzzle: Puzzle) -> bool:
    """Whether the rim has room for all the sides that the counts leave without a partner."""
    (rows, cols), pieces = puzzle.shape, puzzle.pieces
    if puzzle.rotation:
        return sum(unpaired_colors(puzzle.color_counts, puzzle.mates).values()) <= 2 * (rows + cols)
    needed = mates_of(pieces, puzzle.mates)
    across, down = _surplus(needed[:, EAST], pieces[:, WEST]), _surplus(needed[:, SOUTH], pieces[:, NORTH])
    return across <= rows and down <= cols


def _log_chance_solutions(puzzle: Puzzle) -> float:
    """The logarithm of the number of perfect boards to expect if the sides were dealt at random."""
    counts, pieces = puzzle.color_counts, len(puzzle.pieces)
    pairs = sum(
        count * (counts.get(puzzle.mates[color], 0) if color in puzzle.mates else count - 1)
        for color, count in counts.items()
    )
    boards = math.lgamma(pieces + 1) + (pieces - 1) * math.log(4) * puzzle.rotation
    return boards + puzzle.max_score * math.log(max(pairs, 1) / (4 * pieces * (4 * pieces - 1)))
