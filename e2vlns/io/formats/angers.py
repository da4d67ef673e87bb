"""The result files that go with the Angers instances: `piece turns` for each cell, in reading order."""

from e2vlns.core.board import Board
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.formats import hints
from e2vlns.io.infer.numbering import Convention, Placed, Proposal, checked_best_board
from e2vlns.io.report import MisfitError, ParseReport
from e2vlns.io.text.content import Content
from e2vlns.io.text.table import Table


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the lines place pieces, with two bare numbers each."""
    return hints.detect(content, report) and hints.has_bare_columns(content.table, report, 2)


def read(content: Content, report: ParseReport) -> Board:
    """The board of the lines, on the caller's puzzle."""
    puzzle = hints.puzzle_for_lines(content.table, report)
    return checked_best_board(_proposals(content.table, puzzle), content.table, puzzle, report)


def _proposals(table: Table, puzzle: Puzzle) -> list[Proposal]:
    """The lines as a board of the puzzle's shape and, if that is oblong, of the transposed shape."""
    records = [(row, row.integers()) for row in table.body]
    if len(records) == len(puzzle.pieces) + 1 and sorted(records[0][1]) == sorted(puzzle.shape):
        records = records[1:]
    if len(records) != len(puzzle.pieces):
        raise MisfitError(f"the board has {len(records)} cells, and the puzzle {len(puzzle.pieces)}")
    proposals = []
    for rows, cols in dict.fromkeys([puzzle.shape, puzzle.shape[::-1]]):
        placed = [
            Placed(row, piece, cell // cols, cell % cols, turns)
            for cell, (row, (piece, turns)) in enumerate(records)
            if piece != -1
        ]
        proposals.append(Proposal(Convention("angers", 0), (rows, cols), placed))
    return proposals
