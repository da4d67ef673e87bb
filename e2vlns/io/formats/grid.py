"""A board as a grid of `piece/turns`, with pieces counted from 1, as in an .et2 file."""

import contextlib
import re

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.formats.limits import needed_board
from e2vlns.io.infer.numbering import Convention, Placed, Proposal, checked_best_board, without_zeros_as_empty
from e2vlns.io.report import ParseReport, excerpt
from e2vlns.io.text.content import Content
from e2vlns.io.text.headers import has_settings
from e2vlns.io.text.table import Table, split_table

_GRID_CELL = re.compile(r"([0-9]{1,9})(?:/([0-9]{1,3}|-1))?|(?:-+|\.+|\?+|_+)(?:/[-.?]+)?|-1(?:/-?[01])?")
_PIECE_AND_TURNS = re.compile(
    r"(?<![\w:])(\d{1,9})(?::|r)(\d{1,3})(?![\w:])|\(\s?(\d{1,9}),\s?(\d{1,3})\s?\)|(?<!\w)(\d{1,9})\((\d{1,3})\)"
)
_MOST_REWRITTEN = 1_000_000  # characters


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the caller names this format, or the text is a grid of piece numbers."""
    return _grid_in(content, report) is not None


def read(content: Content, report: ParseReport) -> Board:
    """The board of the grid, on the caller's puzzle."""
    return read_grid(_grid_in(content, report) or content.table, report)


def write(thing: Puzzle | Board) -> str:
    """A line for each row of the board, with `---/-` for an empty cell."""
    placement = needed_board(thing, "grid").placement
    width = max(len(str(placement.size)), 3)

    def cell(tile: int) -> str:
        return f"{'-' * width}/-" if tile == EMPTY else f"{tile // 4 + 1:{width}}/{tile % 4}"

    return "\n".join(" ".join(map(cell, row)) for row in placement.tolist())


def read_grid(table: Table, report: ParseReport) -> Board:
    """The board of a table with `piece/turns`, or the piece alone, for each cell in reading order."""
    puzzle = report.options.needed_puzzle("this gives pieces by number only")
    cells = [(row, cell) for row in table.body for cell in row.cells]
    shape = len(table.body), table.width
    if sorted(shape) != sorted(puzzle.shape) and len(cells) == len(puzzle.pieces):
        shape = puzzle.shape
    else:
        table.check_width()
    placed = []
    for at, (row, cell) in enumerate(cells):
        if not (match := _GRID_CELL.fullmatch(cell)):
            raise row.error(f"{excerpt(cell)} is neither piece/turns nor ---/- for an empty cell")
        if match[1]:
            placed.append(Placed(row, int(match[1]), *divmod(at, shape[1]), int(match[2] or -1)))
    placed = without_zeros_as_empty(placed, len(cells))
    return checked_best_board([Proposal(Convention("grid", 1), shape, placed)], table, puzzle, report)


def is_number_grid(table: Table, puzzle: Puzzle | None) -> bool:
    """Whether the cells are piece numbers alone. Unlike colours, these hardly ever recur."""
    cells = [cell for row in table.body for cell in row.cells]
    if table.sides or not all(map(_GRID_CELL.fullmatch, cells)):
        return False
    numbers = [int(cell) for cell in cells if cell.isdigit() and int(cell)]
    is_size = len(cells) >= 9 if puzzle is None else len(cells) == len(puzzle.pieces)
    if len(cells) == table.width == 4:  # one hint
        return False
    distinct = len({number for number in numbers if number <= len(cells)})
    return is_size and distinct > len(cells) / 2 and distinct >= 0.87 * len(numbers)


def _grid_in(content: Content, report: ParseReport) -> Table | None:
    """The content as a table of grid cells; None if it is not a grid."""
    table = content.table
    if report.options.columns is not None or report.format not in (None, "grid"):
        return None
    if report.format is None and has_settings(table):
        return None
    if _has_slashed_cells(table):
        return table
    start = content.text[:_MOST_REWRITTEN]
    if table.width > 2 and (slashed := _with_slashes(start)) != start:
        with contextlib.suppress(PuzzleError):
            rewritten = split_table(slashed)
            if _has_slashed_cells(rewritten):
                return rewritten
    is_about_colors = report.border or report.sides
    is_numbers = not is_about_colors and is_number_grid(table, report.options.puzzle)
    return table if is_numbers or report.format == "grid" else None


def _with_slashes(text: str) -> str:
    """The text with `12:3`, `12r3`, `12(3)` and `(12, 3)` all written as `12/3`."""
    return _PIECE_AND_TURNS.sub(lambda match: f" {'/'.join(filter(None, match.groups()))} ", text)


def _has_slashed_cells(table: Table) -> bool:
    """Whether the cells are `piece/turns`."""
    cells = [cell for row in table.body for cell in row.cells]
    slashed = sum("/" in cell and bool(_GRID_CELL.fullmatch(cell)) for cell in cells)
    is_rest_empty = all(_GRID_CELL.fullmatch(cell) and not cell.strip("0").isdigit() for cell in cells)
    return slashed > len(cells) / 2 or (slashed > 0 and is_rest_empty)
