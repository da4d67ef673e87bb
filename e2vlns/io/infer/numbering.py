"""Settles how a board given by piece number counts its pieces, cells and turns.

A list does not say which side of a piece comes first or which way round they go, so a board's turns may be
off by a constant, or mirrored. The format's own convention is kept unless the evidence is clearly against it.
"""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board
from e2vlns.core.errors import Message, PuzzleError, Suggestion
from e2vlns.core.geometry import EMPTY, Ints, Shape
from e2vlns.core.puzzle import Puzzle, without_rules
from e2vlns.io.infer.turns import settle_turns
from e2vlns.io.official.wrong_pieces import WrongPiecesError, compare_pieces
from e2vlns.io.options import Columns
from e2vlns.io.renumber import board_keeping_fixed, turned_tiles, wrong_size_error
from e2vlns.io.report import ParseError, ParseReport, nearest_miss
from e2vlns.io.score import Evidence, breaks_most_of_rim, scores_like_chance, weigh_board
from e2vlns.io.text.table import Row, Table

_MOST_RIVALS = 4
_STATED_SCORE = re.compile(
    r"\b(?:(?<!weighted )score|matches|matched(?: edges| joins)?)\W{1,4}(\d{1,4})\b", re.IGNORECASE
)
_NEAR_SCORE = 2  # programs differ a little in what they count


class Convention(NamedTuple):
    """How one layout counts pieces and turns."""

    format: str
    first_piece: int
    clockwise: bool = True
    suggestion: Suggestion | None = None  # the argument that selects this convention
    is_usual: bool = True  # an unusual convention is taken only if the usual ones do not fit
    stated: Columns = Columns(())  # what the caller has said, which no evidence overrules


class Placed(NamedTuple):
    """A piece on a cell, with its number and turns as written; -1 for turns that are not given."""

    line: Row
    piece: int
    row: int
    col: int
    turns: int


class Proposal(NamedTuple):
    """The pieces of a source, as one convention would place them."""

    convention: Convention
    shape: Shape
    placed: list[Placed]


class _Candidate(NamedTuple):
    """A proposal, perhaps counted or turned in another way, with the evidence for it."""

    evidence: Evidence
    changes: tuple[str, ...]  # how the candidate departs from its convention, in words
    is_moved: bool  # whether cells changed places
    proposal: Proposal
    tiles: Ints
    is_open: NDArray[np.bool_]  # the cells whose turns are not given

    def rank(self) -> tuple[int, ...]:
        """The key by which the best candidate sorts first."""
        moves = self.is_moved and self.evidence.moved_fixed
        return *self.evidence[:3], moves, self.is_moved, len(self.changes)


def best_board(
    proposals: list[Proposal], puzzle: Puzzle, report: ParseReport, are_hints: bool = False
) -> Board:
    """The board of the proposal that fits the puzzle best. `report` is told which that was.

    With `are_hints`, a proposal that gives the official clues is preferred.

    Raises:
        PuzzleError: the nearest miss if none fits, or a choice for the user if several fit alike.
    """
    as_written: list[_Candidate] = []
    candidates: list[_Candidate] = []
    errors = []
    clues = _official_clues(puzzle) if are_hints and puzzle.is_official else []
    for proposal in proposals:
        try:
            variants = list(_candidates(proposal, puzzle, clues))
        except PuzzleError as error:
            errors.append(error)
        else:
            as_written.append(variants[0])
            candidates += variants
    if not as_written:
        raise nearest_miss(errors)
    chosen = _choose(as_written, candidates)
    convention, placed = chosen.proposal.convention, chosen.proposal.placed
    tiles = settle_turns(chosen.tiles, chosen.is_open, puzzle) if chosen.is_open.any() else chosen.tiles
    board = board_keeping_fixed(puzzle, tiles, report)
    report.format = convention.format
    is_well_filled = 2 * board.placed > board.placement.size
    if unturned := [item for item in placed if item.turns < 0 and puzzle.rotation]:
        if not is_well_filled and (inner := [item for item in unturned if _is_inner(item, puzzle)]):
            raise inner[0].line.error("the piece has no turns, and too few neighbours to settle them")
        report.note(f"{len(unturned)} pieces are turned to fit the frame and their neighbours")
    if convention.suggestion:
        has_equal = "columns" in convention.suggestion.arguments and any(
            other.evidence == chosen.evidence and not np.array_equal(other.tiles, chosen.tiles)
            for other in as_written
        )
        if is_well_filled or (convention.is_usual and not has_equal):
            report.note("the lines are read as ", convention.suggestion)
        else:
            case = f"{convention.suggestion.case} to confirm".lstrip()
            report.warn("the layout of the lines is a guess", convention.suggestion._replace(case=case))
    if chosen.changes:
        record = report.note if is_well_filled and not chosen.is_moved else report.warn
        record(f"to fit the puzzle's list, {' and '.join(chosen.changes)}")
    _warn_of_poor_fit(board, report)
    return board


def _warn_of_poor_fit(board: Board, report: ParseReport) -> None:
    """Warns of a board by number that breaks the frame, or scores like a random one."""
    problems = [f"{len(board.rim_errors)} pieces break the frame"] if board.rim_errors else []
    is_like_chance = scores_like_chance(board)
    if is_like_chance:
        problems.append(f"the board scores {board.score}, little more than a random one would")
    report.doubts_layout = is_like_chance or breaks_most_of_rim(board)
    question = "is this the board's own list?"
    if report.doubts_layout:
        question += " Most likely its numbers refer to another list, or to these pieces in another order"
    if problems:
        report.warn(f"{', and '.join(problems)}: {question}")


def without_zeros_as_empty(placed: list[Placed], count: int) -> list[Placed]:
    """The pieces on a grid of `count` cells, without the zeros if those can only be empty cells."""
    numbers = [item.piece for item in placed]
    if numbers.count(0) > 1 or (0 in numbers and count in numbers):
        return [item for item in placed if item.piece]
    return placed


def checked_best_board(
    proposals: list[Proposal], table: Table, puzzle: Puzzle, report: ParseReport, are_hints: bool = False
) -> Board:
    """As `best_board`, with a warning if the comments in `table` state a higher score than the board has."""
    board = best_board(proposals, puzzle, report, are_hints)
    prose = "\n".join(text[:300] for text in table.prose[:60])
    stated = _STATED_SCORE.search(prose) or re.search(rf"\b(\d{{1,4}}) ?/ ?{puzzle.max_score}\b", prose)
    if stated and board.score + _NEAR_SCORE < int(stated[1]) <= puzzle.max_score:
        report.warn(
            f"the stated score is {stated[1]}, but the board scores {board.score}: "
            "is this the board's own list?"
        )
    return board


def _is_inner(item: Placed, puzzle: Puzzle) -> bool:
    rows, cols = puzzle.shape
    return not puzzle.framed or (0 < item.row < rows - 1 and 0 < item.col < cols - 1)


def _choose(as_written: list[_Candidate], candidates: list[_Candidate]) -> _Candidate:
    """The best of the candidates `as_written`, unless one of all the `candidates` clearly beats it.

    A usual convention is preferred if it fits the frame as well as any. Raises ParseError for a tie.
    """
    fewest = min(candidate.evidence.rim_errors for candidate in as_written)
    usual = [candidate for candidate in as_written if candidate.proposal.convention.is_usual]
    peers = usual if any(candidate.evidence.rim_errors == fewest for candidate in usual) else as_written
    chosen = min(peers, key=_Candidate.rank)
    # On equal evidence a usual layout with a change is likelier than an unusual one without.
    best = min(
        candidates, key=lambda one: (one.evidence[:3], not one.proposal.convention.is_usual, one.rank())
    )
    if best.evidence.clearly_beats(chosen.evidence):
        return best
    rivals = [
        other.proposal.convention.suggestion
        for other in peers
        if other.evidence.rim_errors == chosen.evidence.rim_errors
        and other.proposal.convention != chosen.proposal.convention
        and not np.array_equal(other.tiles, chosen.tiles)
        and not chosen.evidence.clearly_beats(other.evidence)
        and not chosen.evidence.faults == 0 < other.evidence.faults
    ]
    if rivals and not chosen.evidence.rim_errors:
        suggestions = filter(None, [chosen.proposal.convention.suggestion, *rivals[: _MOST_RIVALS - 1]])
        raise ParseError("the lines can be read in more than one way", *suggestions, distance=0)
    return chosen


def _candidates(proposal: Proposal, puzzle: Puzzle, clues: list[Ints]) -> Iterator[_Candidate]:
    """The proposal as written, then with each other first piece, direction of turns and move of the board."""
    convention, count = proposal.convention, len(puzzle.pieces)
    pieces, turns = _grids(proposal, puzzle)
    present, is_open = pieces != EMPTY, turns < 0
    firsts = [
        first
        for first in (convention.first_piece, 1 - convention.first_piece)
        if ((pieces[present] >= first) & (pieces[present] < count + first)).all()
        and convention.stated.first_piece in (None, first)
    ]
    if not firsts:
        first = convention.first_piece
        wrong = next(item for item in proposal.placed if not first <= item.piece < count + first)
        problem = f"there is no piece {wrong.piece}: they run from {first} to {count + first - 1}"
        raise ParseError(f"{wrong.line.where}: {problem}", distance=1)
    # Only on a well filled board can matching show that the cells are counted another way.
    may_move = 2 * present.sum() > count or proposal.shape != puzzle.shape
    board_moves = list(product((False, True), range(4))) if may_move and puzzle.rotation else [(False, 0)]
    turn_rules = list(product((convention.clockwise, not convention.clockwise), range(4)))
    turn_rules = turn_rules[: 4 if convention.stated.clockwise is not None else 8]
    if not puzzle.rotation or is_open[present].all():
        turn_rules = turn_rules[:1]
    if is_open.any():  # settling turns is slow, and a turned board is turned back later
        board_moves = [move for move in board_moves if move[1] == (proposal.shape != puzzle.shape)]
    for (flip, quarters), first, (clockwise, extra) in product(board_moves, firsts, turn_rules):
        tiles = 4 * (pieces - first) + ((turns if clockwise else -turns) + extra) % 4
        tiles = turned_tiles(np.where(present, tiles, EMPTY)[:, :: -1 if flip else 1], quarters)
        if tiles.shape != puzzle.shape:
            continue
        now_open = np.rot90(is_open[:, :: -1 if flip else 1], -quarters)
        if is_open.any():  # where some turns are given, they are evidence enough to choose by
            tiles = settle_turns(tiles, now_open, puzzle, by_frame_alone=len(turn_rules) > 1)
        changes = []
        if first != convention.first_piece:
            changes.append(f"pieces are counted from {first}")
        if clockwise != convention.clockwise:
            changes.append(f"turns are taken {'' if clockwise else 'anti'}clockwise")
        if extra:
            changes.append(f"every piece is turned {90 * extra} degrees further")
        is_moved = flip or bool(quarters)
        if is_moved:
            changes.append(f"the board is {'mirrored' if flip else 'turned'}")
        yield _Candidate(
            weigh_board(tiles, puzzle, clues), tuple(changes), is_moved, proposal, tiles, now_open
        )


def _grids(proposal: Proposal, puzzle: Puzzle) -> tuple[Ints, Ints]:
    """Two rows×cols arrays: the piece number and the turns that are written for each cell.

    Raises:
        PuzzleError: for a cell, piece or turn that is out of range, or is used twice.
    """
    rows, cols = proposal.shape
    if proposal.shape != puzzle.shape and not (puzzle.rotation and (cols, rows) == puzzle.shape):
        raise wrong_size_error(proposal.shape, puzzle)
    pieces, turns = np.full((rows, cols), EMPTY, dtype=np.int32), np.zeros((rows, cols), dtype=np.int32)
    quarter = 90 if all(item.turns % 90 == 0 or item.turns == -1 for item in proposal.placed) else 1
    seen: dict[int, Row] = {}
    problems, repeats = [], []
    for line, piece, row, col, written_turns in proposal.placed:
        if not (0 <= row < rows and 0 <= col < cols):
            problems.append(f"{line.where}: the cell is outside the {rows}x{cols} board")
        elif not 0 <= piece <= rows * cols:
            problems.append(f"{line.where}: there is no piece {piece} among {rows * cols}")
        elif not -1 <= written_turns < 4 * quarter:
            problems.append(f"{line.where}: turns run from 0 to 3, not to {written_turns}")
        elif pieces[row, col] != EMPTY:
            problems.append(f"{line.where}: the cell is already taken on {seen[int(pieces[row, col])].where}")
        else:
            if piece in seen:
                repeats.append(
                    f"{line.where}: piece {piece} is used twice; the first time is on {seen[piece].where}"
                )
            seen.setdefault(piece, line)
            pieces[row, col], turns[row, col] = piece, written_turns // quarter
    if repeats and not problems and len(repeats) <= max(1, len(seen) // 8):
        numbers = {(item.row, item.col): item.piece for item in proposal.placed}
        first = 0 if 0 in seen else 1 if rows * cols in seen else proposal.convention.first_piece
        raise WrongPiecesError(repeats[0], compare_pieces(numbers, range(first, first + rows * cols)))
    if problems or repeats:
        message = (problems + repeats)[0]
        if proposal.convention.suggestion:
            message = Message(message, " (read as ", proposal.convention.suggestion, ")")
        raise ParseError(message, distance=len(problems + repeats))
    return pieces, turns


def _official_clues(puzzle: Puzzle) -> list[Ints]:
    """The placement of the five clues, with the board turned each way."""
    tiles = without_rules(puzzle).with_official_clues(5).empty_board().placement
    return [turned_tiles(tiles, turns) for turns in range(4)]
