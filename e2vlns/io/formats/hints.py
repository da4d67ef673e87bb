"""Hints and boards with a line for each placed piece: its number, its cell and its turns.

The formats "hints", "gallicchio" and "e2hints" differ only in the order of those columns and in how they
count. They look alike, so each is proposed, and the puzzle's pieces and frame choose among them.
"""

import re
from itertools import permutations

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.errors import Suggestion
from e2vlns.core.geometry import Cell, Shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.infer.frames import enclosed_shape
from e2vlns.io.infer.numbering import Convention, Placed, Proposal, checked_best_board, without_zeros_as_empty
from e2vlns.io.options import Columns
from e2vlns.io.report import MisfitError, ParseReport, excerpt
from e2vlns.io.text.columns import named_roles
from e2vlns.io.text.content import Content
from e2vlns.io.text.headers import has_settings
from e2vlns.io.text.table import Row, Table, is_integer, is_packed

_LAYOUTS = {
    "hints": Columns(("piece", "row", "col", "turns"), 1, 0, True),
    "gallicchio": Columns(("piece", "col", "row", "turns"), 0, 0, False),
    "e2hints": Columns(("piece", "col", "row", "turns"), 1, 1, True),
}
HINT_FORMATS = tuple(_LAYOUTS)
# Tried only where the formats above do not fit.
_OTHER_ROLES = {
    4: ["row col piece turns", "col row piece turns", "piece row col turns", "piece col row turns"],
    3: ["cell piece turns", "piece cell turns", "row col piece", "col row piece", "piece row col"],
}
_COUNTINGS = [(1, 0, True), (1, 1, True), (0, 0, False), (0, 0, True)]  # first piece, first cell, clockwise
_NARROW = [(None, 2), ("angers", 2), (None, 3), ("brendan", 3)]  # formats and widths that are never colours
_TURNS = (-1, 0, 1, 2, 3, 90, 180, 270)
_LABEL = re.compile(r"([A-Za-z]{1,2})([0-9]{1,2})")


def detect(content: Content, report: ParseReport) -> bool:
    """Whether each line places a piece, by the caller's word or by the look of the table."""
    if report.options.columns:
        return not report.options.columns.has_sides
    if report.format == "editor" or is_packed(content.table):
        return False
    return _places_pieces(content.table, report)


def read(content: Content, report: ParseReport) -> Board:
    """The board with the pieces that the lines place, on the caller's puzzle."""
    return read_table(content.table, report)


def read_table(table: Table, report: ParseReport) -> Board:
    """As `read`, for a table that may be only a part of a file."""
    puzzle = puzzle_for_lines(table, report)
    if table.header and not report.options.columns and not has_bare_columns(table, report, 3):
        announced = table.header[0].integers()[0]
        if announced not in (len(table.body), *puzzle.shape, len(puzzle.pieces)):
            raise table.header[0].error(f"{announced} hints are announced, and {len(table.body)} follow")
    return checked_best_board(line_proposals(table, puzzle, report), table, puzzle, report, are_hints=True)


def has_bare_columns(table: Table, report: ParseReport, width: int) -> bool:
    """Whether the lines have `width` columns, with no names for them and no cell labels such as B3."""
    has_labels = any(_LABEL.fullmatch(cell) for cell in table.body[0].cells)
    return not _named_columns(table, report) and not has_labels and _width(table, report) == width


def puzzle_for_lines(table: Table, report: ParseReport) -> Puzzle:
    """The caller's puzzle, whose pieces the lines refer to.

    Raises:
        PuzzleError: if there is no puzzle, or the lines have no numbers or differ in width.
    """
    if report.options.columns:
        return report.options.needed_puzzle("these columns give pieces by number only")
    first = table.body[0]
    if not any(is_integer(cell) for row in table.body[:3] for cell in row.cells):
        raise first.error(f"{excerpt(first.text)} is neither four colours nor a piece's place")
    seen = "looks like" if table.width >= 4 else f"has {table.width} values, not four colours, and may be"
    puzzle = report.options.needed_puzzle(f"{first.where} {seen} a board or hints with pieces by number only")
    table._replace(width=_width(table, report)).check_width()
    return puzzle


def line_proposals(table: Table, puzzle: Puzzle, report: ParseReport) -> list[Proposal]:
    """The lines as each convention would place them. A well filled oblong board is tried both ways up."""
    shapes = [puzzle.shape]
    if puzzle.shape[0] != puzzle.shape[1] and len(table.body) > len(puzzle.pieces) / 2:
        shapes.append(puzzle.shape[::-1])
    if table.grid and sorted(table.grid) == sorted(puzzle.shape):
        shapes = [table.grid]
    named, count = _named_columns(table, report), len(puzzle.pieces)
    if named and not (named.has_place and "piece" in named.roles) and len(table.body) != count:
        raise MisfitError(f"the lines give {len(table.body)} cells, and the puzzle has {count}")
    proposals = []
    for columns, convention in _conventions(table, named, report):
        for shape in shapes:
            placed = [_read_line(row, at, columns, shape) for at, row in enumerate(table.body) if row.cells]
            placed = [item for item in placed if item.piece != -1]
            if not columns.has_place:
                placed = without_zeros_as_empty(placed, count)
            proposals.append(Proposal(convention, shape, placed))
    return proposals


def _named_columns(table: Table, report: ParseReport) -> Columns | None:
    """The columns as the caller names them, or else as a heading does."""
    if report.options.columns:
        return report.options.columns
    roles = named_roles(table)
    return Columns(roles) if roles else None


def _width(table: Table, report: ParseReport) -> int:
    """The number of values that every line must have."""
    if named := _named_columns(table, report):
        return len(named.roles)
    return 4 if report.format in _LAYOUTS else table.width


def _places_pieces(table: Table, report: ParseReport) -> bool:
    """Whether each line places a piece, rather than gives its colours."""
    if report.format in ("hints", "e2hints") or (report.format, table.width) in _NARROW:
        return True
    is_about_colors = report.border or report.sides or table.sides or has_settings(table)
    if report.format not in (None, "gallicchio") or is_about_colors:
        return False
    if named_roles(table) and (report.options.puzzle is not None or not _is_framed_list(table)):
        return True
    if table.width != 4 or sum(len(row.cells) for row in table.header) > 1:
        return False
    if report.options.puzzle is not None and len(table.body) < len(report.options.puzzle.pieces) / 2:
        return True
    rows = [row.cells for row in table.body if len(row.cells) == 4 and all(map(is_integer, row.cells))]
    most = 0.9 * len(table.body)

    def is_numbered(piece: int, row: int, col: int) -> bool:
        return min(len({cells[piece] for cells in rows}), len({(c[row], c[col]) for c in rows})) > most

    if sum(int(cells[3]) in _TURNS for cells in rows) <= most:
        return False
    if _is_framed_list(table):
        return report.options.puzzle is not None and is_numbered(0, 1, 2)
    return is_numbered(0, 1, 2) or (len(rows) > 4 and is_numbered(2, 0, 1))


def _is_framed_list(table: Table) -> bool:
    """Whether the zeros in the rows make a frame, as they would in a piece list."""
    rows = [row.cells for row in table.body if len(row.cells) == 4]
    return bool(rows and enclosed_shape(np.asarray(np.array(rows) == "0", dtype=np.int32)))


def _conventions(
    table: Table, named: Columns | None, report: ParseReport
) -> list[tuple[Columns, Convention]]:
    """Each way to read the lines, as the roles of the columns and the convention for counting.

    `named` columns always settle the roles. The caller's format then settles only the counting.
    """
    given = _LAYOUTS.get(report.format or "")
    labels = [at for at, cell in enumerate(table.body[0].cells) if _LABEL.fullmatch(cell)]
    if named:
        orders = [named.roles]
    elif given or report.format == "brendan":
        orders = [given.roles] if given else []
    elif labels and table.width <= 3:
        ways = permutations(("piece", "cell", "turns")[: table.width])
        orders = [roles for roles in ways if roles[labels[0]] == "cell"][:1]
    else:
        orders = [tuple(roles.split()) for roles in _OTHER_ROLES.get(table.width, [])]
    stated = (named if report.options.columns else None) or Columns(())
    found: dict[Columns, Convention] = {}
    suggestion: Suggestion | None
    if table.width == 4 and not named and not given:
        for name, columns in _LAYOUTS.items():
            suggestion = Suggestion({"format": name}, f"({columns})")
            is_usual = name != "e2hints" or bool(table.header)
            found[columns] = Convention(
                name, columns.first_piece or 0, bool(columns.clockwise), suggestion, is_usual
            )
    for roles in orders:
        # Without names to go by, other countings would only multiply the rivals.
        countings = _COUNTINGS[
            : 2 if not named and not labels else 3 if roles == _LAYOUTS["e2hints"].roles else 4
        ]
        for rank, counting in enumerate([given[1:4]] if given else countings):
            piece, cell, clockwise = (
                ours if ours is not None else usual for ours, usual in zip(stated[1:4], counting, strict=True)
            )
            columns = stated._replace(
                roles=roles, first_piece=piece, first_cell=cell, clockwise=bool(clockwise)
            )
            is_usual = rank == 0 and bool(named or given or labels)
            suggestion = None if columns == _LAYOUTS["hints"] else Suggestion({"columns": str(columns)})
            convention = Convention(
                report.format or "hints", piece or 0, bool(clockwise), suggestion, is_usual, stated
            )
            found.setdefault(columns, convention)
    if not found and report.format != "brendan":
        raise table.body[0].error(f"{table.width} values are not a piece, its cell and its turns")
    return list(found.items())


def _read_line(row: Row, index: int, columns: Columns, shape: Shape) -> Placed:
    """The piece, cell and turns of one record. A cell is a row and column, an index or a label such as B3.

    The record's `index` in the table stands for the cell or the piece, if the columns lack one of them.
    """
    cells = dict(zip(columns.roles, row.cells, strict=True))
    if "colors" in cells and "turns" not in cells:
        raise row.error(
            f"{excerpt(cells['colors'])} gives colours where the piece's turns, 0 to 3, must stand"
        )

    def number(role: str) -> int:
        return row._replace(cells=[cells[role]]).integers()[0]

    first = columns.first_cell or 0
    cell: Cell
    if not columns.has_place:
        cell = divmod(index, shape[1])
    elif "row" in cells and "col" in cells:
        cell = (
            _row_of(cells["row"]) if cells["row"].isalpha() else number("row") - first,
            number("col") - first,
        )
    elif label := _LABEL.fullmatch(cells["cell"]):
        cell = _row_of(label[1]), int(label[2]) - 1
    else:
        cell = divmod(number("cell") - first, shape[1])
    piece = number("piece") if "piece" in cells else index + (columns.first_piece or 0)
    return Placed(row, piece, *cell, number("turns") if "turns" in cells else -1)


def _row_of(letters: str) -> int:
    """The row that letters name: A is row 0, and AA follows Z."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[:3].upper()[::-1])) - 1
