"""Step 4 of reading: chooses among the candidates that a source could be.

The evidence is the frame, the colour counts, the matching joins and the official clues. Candidates come
likeliest first, and a later one wins only on evidence that chance would not give.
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
from e2vlns.io.report import ParseError, ParseReport, nearest_miss

ThingT = TypeVar("ThingT", bound=Puzzle | Board)

# The least evidence that counts: anything weaker could be chance.
_SIGNIFICANT_RIM_ERRORS = 3
_SIGNIFICANT_FAULTS = 8
_SIGNIFICANT_ODDS = 0.05
_SIGNIFICANT_JOINS = 12
_QUICK_STEPS = 100_000


class Evidence(NamedTuple):
    """The evidence on a candidate. The first four fields are for a board, the rest for a puzzle."""

    rim_errors: int = 0
    lacks_clues: bool = True  # False if the hints are the official clues, with the board turned any way
    faults: int = 0
    moved_fixed: int = 0  # fixed pieces that are not on their cells
    unpaired: int = 0  # sides of a framed puzzle that the colour counts leave without a partner
    solvable: bool | None = None  # None if neither the counts nor a quick solve tell
    is_convincing: bool = False  # a frame with colours that pair up, or a solution that is not luck
    counts_are_decisive: bool = False  # whether the counts would have exposed a wrong candidate

    def clearly_beats(self, other: "Evidence") -> bool:
        """Whether this candidate should replace `other`, which was likelier before the evidence."""
        if other.rim_errors >= _SIGNIFICANT_RIM_ERRORS and 8 * self.rim_errors < other.rim_errors:
            return True
        return self.rim_errors <= other.rim_errors and (
            (other.faults - self.faults >= _SIGNIFICANT_FAULTS and 3 * self.faults <= other.faults)
            or self.lacks_clues < other.lacks_clues
            or self.is_convincing > other.is_convincing
            or (other.solvable is False and self.solvable is not False and self.counts_are_decisive)
            or 0 < 3 * self.unpaired <= other.unpaired
        )


def puzzle_of(thing: Puzzle | Board) -> Puzzle:
    """The puzzle itself, or the puzzle of a board."""
    return thing.puzzle if isinstance(thing, Board) else thing


def best_candidate(
    readers: Iterable[Callable[[ParseReport], ThingT]], report: ParseReport, solve_framed: bool = False
) -> ThingT:
    """Runs the readers in order, and gives the puzzle or board with the best evidence.

    Args:
        readers: the ways to read the source, likeliest first. Each fills a copy of `report`.
        report: takes over the winner's copy.
        solve_framed: whether to try a quick solve on framed puzzles too, since their colour counts may not
            tell them apart.

    Raises:
        PuzzleError: the nearest miss, if no reader can read the source.
    """
    best: tuple[ThingT, ParseReport, Evidence] | None = None
    errors = []
    for read in readers:
        trial = report.copy()
        try:
            thing = read(trial)
        except PuzzleError as error:
            errors.append(error)
            continue
        puzzle = puzzle_of(thing)
        is_known = puzzle is report.options.puzzle or trial.has_blanks
        evidence = Evidence(is_convincing=True) if is_known else weigh_puzzle(puzzle, solve_framed)
        is_frame_near = any(isinstance(error, ParseError) and error.distance <= 2 for error in errors)
        if is_frame_near and not puzzle.framed and not evidence.is_convincing:
            continue  # almost anything reads without a frame
        if best is None or evidence.clearly_beats(best[2]):
            best = thing, trial, evidence
            if evidence.is_convincing or evidence.solvable:
                break
    if best is None:
        raise nearest_miss(errors)
    report.adopt(best[1])
    return best[0]


@lru_cache(maxsize=16)  # calls of `best_candidate` nest, and each weighs the same winner
def weigh_puzzle(puzzle: Puzzle, solve_framed: bool) -> Evidence:
    """The evidence of a puzzle's colour counts, and of a quick solve if it is frameless or `solve_framed`."""
    if puzzle.framed:
        unpaired = sum(unpaired_colors(puzzle.color_counts, puzzle.mates).values())
        unpaired = max(unpaired, unpaired_on_rim(puzzle.pieces, puzzle.mates))
        solvable = False if unpaired else has_perfect_board(puzzle, _QUICK_STEPS) if solve_framed else None
        is_convincing = not unpaired and not solve_framed  # then the rival has a frame and even counts too
        return Evidence(
            unpaired=unpaired, solvable=solvable, is_convincing=is_convincing, counts_are_decisive=True
        )
    solvable = _fits_without_frame(puzzle) and has_perfect_board(puzzle, _QUICK_STEPS)
    is_convincing = bool(solvable) and _log_chance_solutions(puzzle) < math.log(_SIGNIFICANT_ODDS)
    return Evidence(solvable=solvable, is_convincing=is_convincing, counts_are_decisive=not puzzle.rotation)


def weigh_board(tiles: Ints, puzzle: Puzzle, clues: list[Ints]) -> Evidence:
    """The evidence for rows×cols `tiles` as a board of `puzzle`.

    `clues` has the placement of the official clues with the board turned each way, or is empty.
    """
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


def breaks_most_of_rim(board: Board) -> bool:
    """Whether more than half of the pieces on the rim, and more than a slip explains, break the frame."""
    on_rim = (board.puzzle.tables.cell_rim != 0) & (board.placement.ravel() != EMPTY)
    return len(board.rim_errors) >= _SIGNIFICANT_RIM_ERRORS and 2 * len(board.rim_errors) > on_rim.sum()


def scores_like_chance(board: Board) -> bool:
    """Whether the board has many joins, and gets less than a third of the way from chance to perfect."""
    counts, mates = board.puzzle.color_counts, board.puzzle.mates
    pairs = sum(count * counts.get(mates.get(color, color), 0) for color, count in counts.items())
    chance, joins = pairs / max(sum(counts.values()), 1) ** 2, board.score + len(board.faults)
    return joins >= _SIGNIFICANT_JOINS and board.score < joins * (chance + (1 - chance) / 3)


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
    """How many sides along the rim can have no partner.

    Going round a perfect rim, each side that leaves a piece matches the side that enters the next.
    """
    tiles = tile_table(pieces)
    rim = tiles[tiles[:, NORTH] == 0]
    return 2 * _surplus(mates_of(rim[:, EAST], mates), rim[:, WEST])


def _surplus(needed: Ints, shown: Ints) -> int:
    """How many of the `needed` colours are left once each of the `shown` ones has met one."""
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
    boards = math.lgamma(pieces + 1) + ((pieces - 1) * math.log(4) if puzzle.rotation else 0)
    return boards + puzzle.max_score * math.log(max(pairs, 1) / (4 * pieces * (4 * pieces - 1)))
