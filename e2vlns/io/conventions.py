"""Settles how a board given by piece number counts its pieces, cells and turns.

A list does not say which side of a piece comes first or which way round they go, so a board's turns may be
off by a constant, or mirrored. The format's own convention is kept unless the evidence is clearly against it.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, Ints, Shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.layouts import other_size, placed_on
from e2vlns.io.piece_check import compare_pieces, wrong_pieces_error
from e2vlns.io.reading import Reading
from e2vlns.io.table import Row

# Less than this could be chance.
_TELLING_RIM_ERRORS = 3
_TELLING_FAULTS = 8


class Convention(NamedTuple):
    format: str
    first_piece: int
    clockwise: bool = True


class Placed(NamedTuple):
    """A piece on a cell, with its number and turns as written."""

    line: Row
    piece: int
    row: int
    col: int
    turns: int


class Proposal(NamedTuple):
    """A source as one format would read it."""

    convention: Convention
    shape: Shape
    placed: list[Placed]


class _Candidate(NamedTuple):
    rim_errors: int
    lacks_clues: bool  # whether it fails to be the official clues, on a board turned any way
    faults: int
    moved_fixed: int
    changes: tuple[str, ...]  # how it departs from the format
    is_moved: bool  # whether cells changed places
    format: str
    tiles: Ints

    def rank(self) -> tuple[int, ...]:
        moves = self.is_moved and self.moved_fixed
        return self.rim_errors, self.lacks_clues, self.faults, moves, self.is_moved, len(self.changes)

    def clearly_beats(self, other: "_Candidate") -> bool:
        if other.rim_errors >= _TELLING_RIM_ERRORS and 8 * self.rim_errors < other.rim_errors:
            return True
        matches_more = other.faults - self.faults >= _TELLING_FAULTS and 3 * self.faults <= other.faults
        return self.rim_errors <= other.rim_errors and (matches_more or self.lacks_clues < other.lacks_clues)


def best_board(proposals: list[Proposal], puzzle: Puzzle, reading: Reading, are_hints: bool = False) -> Board:
    literal: list[_Candidate] = []
    candidates: list[_Candidate] = []
    errors = []
    clues = _official_clues(puzzle) if are_hints and puzzle.is_official else []
    for proposal in proposals:
        try:
            readings = list(_candidates(proposal, puzzle, clues))
        except PuzzleError as error:
            errors.append(error)
        else:
            literal.append(readings[0])
            candidates += readings
    if not literal:
        raise errors[0]
    chosen, best = min(literal, key=_Candidate.rank), min(candidates, key=_Candidate.rank)
    if best.clearly_beats(chosen):
        chosen = best
    else:
        _refuse_rivals(chosen, literal)
    board = placed_on(puzzle, chosen.tiles)
    reading.format = chosen.format
    if chosen.changes:
        is_plain = not chosen.is_moved and 2 * board.placed > board.placement.size
        report = reading.notes if is_plain else reading.warnings
        report.append(f"to fit the puzzle's list, {' and '.join(chosen.changes)}")
    if chosen.rim_errors:
        reading.warnings.append(f"{chosen.rim_errors} pieces break the frame: is this the board's own list?")
    return board


def _refuse_rivals(chosen: _Candidate, literal: list[_Candidate]) -> None:
    rivals = {
        other.format
        for other in literal
        if other.rim_errors == chosen.rim_errors
        and not np.array_equal(other.tiles, chosen.tiles)
        and not chosen.clearly_beats(other)
    } - {chosen.format}
    if rivals:
        meanings = {
            "hints": "piece from 1, row and column from 0, turns clockwise",
            "gallicchio": "piece, column and row from 0, turns anticlockwise",
            "e2hints": "piece, column and row from 1, turns clockwise",
        }
        choices = [
            f"format={name!r} ({text})" for name, text in meanings.items() if name in {*rivals, chosen.format}
        ]
        raise PuzzleError(f"the hints can be read in more than one way: pass {' or '.join(choices)}")


def _candidates(proposal: Proposal, puzzle: Puzzle, clues: list[Ints]) -> Iterator[_Candidate]:
    """Every way to read the proposal, the format's own first."""
    convention, count = proposal.convention, len(puzzle.pieces)
    pieces, turns = _grids(proposal, puzzle)
    present = pieces != EMPTY
    firsts = [
        first
        for first in (convention.first_piece, 1 - convention.first_piece)
        if ((pieces[present] >= first) & (pieces[present] < count + first)).all()
    ]
    if not firsts:
        first = convention.first_piece
        wrong = next(item for item in proposal.placed if not first <= item.piece < count + first)
        raise wrong.line.error(
            f"there is no piece {wrong.piece}: they run from {first} to {count + first - 1}"
        )
    # Only on a well filled board can matching show that the cells are counted another way.
    may_move = 2 * present.sum() > count or proposal.shape != puzzle.shape
    poses = product((False, True), range(4)) if may_move and puzzle.rotation else [(False, 0)]
    directions = (convention.clockwise, not convention.clockwise)
    for (flip, quarters), first, clockwise, extra in product(poses, firsts, directions, range(4)):
        if (extra or clockwise != convention.clockwise) and not puzzle.rotation:
            continue
        tiles = 4 * (pieces - first) + ((turns if clockwise else -turns) + extra + quarters) % 4
        tiles = np.rot90(np.where(present, tiles, EMPTY)[:, :: -1 if flip else 1], -quarters)
        if tiles.shape != puzzle.shape:
            continue
        changes = [f"pieces are counted from {first}"] * (first != convention.first_piece)
        changes += [f"turns are taken {'' if clockwise else 'anti'}clockwise"] * (clockwise != directions[0])
        changes += [f"every piece is turned {90 * extra}° further"] * bool(extra)
        changes += [f"the board is {'mirrored' if flip else 'turned'}"] * (flip or bool(quarters))
        is_moved = flip or bool(quarters)
        yield _Candidate(*_evidence(tiles, puzzle, clues), tuple(changes), is_moved, convention.format, tiles)


def _grids(proposal: Proposal, puzzle: Puzzle) -> tuple[Ints, Ints]:
    """The piece number and the turns written for each cell."""
    rows, cols = proposal.shape
    if proposal.shape != puzzle.shape and not (puzzle.rotation and (cols, rows) == puzzle.shape):
        raise other_size(proposal.shape, puzzle)
    pieces, turns = np.full((rows, cols), EMPTY, dtype=np.int32), np.zeros((rows, cols), dtype=np.int32)
    quarter = 90 if all(item.turns % 90 == 0 for item in proposal.placed) else 1
    seen: dict[int, Row] = {}
    for line, piece, row, col, written_turns in proposal.placed:
        if not (0 <= row < rows and 0 <= col < cols):
            raise line.error(f"the cell is outside the {rows}×{cols} board")
        if not 0 <= piece <= rows * cols:
            raise line.error(f"there is no piece {piece} among {rows * cols}")
        if not 0 <= written_turns < 4 * quarter:
            raise line.error(f"turns run from 0 to 3, not to {written_turns}")
        if piece in seen:
            numbers = {(item.row, item.col): item.piece for item in proposal.placed}
            first = min(
                *numbers.values(), proposal.convention.first_piece + (rows * cols in numbers.values()), 1
            )
            raise wrong_pieces_error(
                f"{line.where}: piece {piece} is used twice; the first time is on {seen[piece].where}",
                compare_pieces(numbers, range(first, first + rows * cols)),
            )
        if pieces[row, col] != EMPTY:
            raise line.error(f"the cell is already taken on {seen[int(pieces[row, col])].where}")
        seen[piece] = line
        pieces[row, col], turns[row, col] = piece, written_turns // quarter
    return pieces, turns


def _evidence(tiles: Ints, puzzle: Puzzle, clues: list[Ints]) -> tuple[int, bool, int, int]:
    """The first four fields of a candidate."""
    tables, flat, edges = puzzle.tables, tiles.ravel(), puzzle.tables.edges[tiles]
    rim_errors = ((flat != EMPTY) & (tables.tile_rim[flat] != tables.cell_rim)).sum()
    joins = (edges[:, :-1, 1], edges[:, 1:, 3]), (edges[:-1, :, 2], edges[1:, :, 0])
    faults = sum(((ours != theirs) & (ours != EMPTY) & (theirs != EMPTY)).sum() for ours, theirs in joins)
    moved_fixed = ((tables.fixed != EMPTY) & (tables.fixed != flat)).sum()
    has_clues = False
    if clues and 2 * (flat != EMPTY).sum() <= flat.size:
        is_clue = np.isin(tiles // 4, clues[0][clues[0] != EMPTY] // 4)
        has_clues = any(is_clue.any() and np.array_equal(tiles[is_clue], way[is_clue]) for way in clues)
    return int(rim_errors), not has_clues, int(faults), int(moved_fixed)


def _official_clues(puzzle: Puzzle) -> list[Ints]:
    """The placement of the five clues, with the board turned each way."""
    tiles = puzzle.with_official_clues(5).empty_board().placement
    turned = (np.where(tiles == EMPTY, EMPTY, tiles - tiles % 4 + (tiles + turns) % 4) for turns in range(4))
    return [np.rot90(way, -turns) for turns, way in enumerate(turned)]
