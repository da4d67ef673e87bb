"""Brendan Owen's solutions: `x y turns` for each piece in order, with y counted from the bottom."""

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.formats import hints
from e2vlns.io.infer.numbering import Convention, Placed, Proposal, checked_best_board
from e2vlns.io.report import ParseReport
from e2vlns.io.text.content import Content
from e2vlns.io.text.table import Table


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the lines have three bare numbers each, and the caller names this format or they are enough."""
    table, puzzle = content.table, report.options.puzzle
    is_complete = puzzle is not None and len(table.body) == len(puzzle.pieces)
    if report.format != "brendan" and not is_complete:
        return False
    return hints.detect(content, report) and hints.has_bare_columns(table, report, 3)


def read(content: Content, report: ParseReport) -> Board:
    """The board of the lines. Unless the caller names this format, other three-column layouts compete."""
    table = content.table
    puzzle = hints.puzzle_for_lines(table, report)
    proposals = [_proposal(table, puzzle), *hints.line_proposals(table, puzzle, report)]
    return checked_best_board(proposals, table, puzzle, report, are_hints=True)


def _proposal(table: Table, puzzle: Puzzle) -> Proposal:
    """The lines in this format. Cells may count from 0 or from 1."""
    records = [(row, row.integers()) for row in table.body]
    if len(records) != len(puzzle.pieces):
        raise PuzzleError(f"the board has {len(records)} pieces, and the puzzle {len(puzzle.pieces)}")
    first = min(min(values[:2]) for _, values in records) == 1
    cols, rows = (max(values[at] for _, values in records) + 1 - first for at in (0, 1))
    if sorted((rows, cols)) != sorted(puzzle.shape):
        rows, cols = puzzle.shape  # so that the line at fault is named
    placed = [
        Placed(row, piece, rows - 1 - (y - first), x - first, turns)
        for piece, (row, (x, y, turns)) in enumerate(records)
    ]
    return Proposal(Convention("brendan", 0), (rows, cols), placed)
