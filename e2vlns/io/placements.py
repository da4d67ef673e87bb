"""Text that gives a board by piece number: grids, solution lists and hints."""

import re
from itertools import permutations

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Cell, Shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.columns import Columns, named_roles
from e2vlns.io.conventions import Convention, Placed, Proposal, best_board
from e2vlns.io.frames import enclosed_shape
from e2vlns.io.headers import has_settings
from e2vlns.io.reading import Reading
from e2vlns.io.refusal import Remedy
from e2vlns.io.source import shown
from e2vlns.io.table import Row, Table, is_integer

_FORMATS = {
    "hints": Columns(("piece", "row", "col", "turns"), 1, 0, True),
    "gallicchio": Columns(("piece", "col", "row", "turns"), 0, 0, False),
    "e2hints": Columns(("piece", "col", "row", "turns"), 1, 1, True),
}
HINT_FORMATS = tuple(_FORMATS)
# Tried only where the formats above do not fit.
_OTHER_ROLES = {
    4: ["row col piece turns", "col row piece turns", "piece row col turns", "piece col row turns"],
    3: ["cell piece turns", "piece cell turns", "row col piece", "col row piece", "piece row col"],
}
_COUNTINGS = [(1, 0, True), (1, 1, True), (0, 0, False), (0, 0, True)]  # first piece, first cell, clockwise
_NARROW = [(None, 2), ("angers", 2), (None, 3), ("brendan", 3)]  # formats and widths that are never colours
_TURNS = (-1, 0, 1, 2, 3, 90, 180, 270)
_GRID_CELL = re.compile(r"([0-9]{1,9})(?:/([0-9]{1,3}|-1))?|(?:-+|\.+|\?+|_+)(?:/[-.?]+)?|-1(?:/-?[01])?")
_PIECE_AND_TURNS = re.compile(
    r"(?<![\w:])(\d{1,9})(?::|r)(\d{1,3})(?![\w:])|\(\s?(\d{1,9}),\s?(\d{1,3})\s?\)|(?<!\w)(\d{1,9})\((\d{1,3})\)"
)
_LABEL = re.compile(r"([A-Za-z]{1,2})([0-9]{1,2})")
_STATED_SCORE = re.compile(r"\b(?:score|matches|matched(?: edges| joins)?)\W{1,4}(\d{1,4})\b", re.IGNORECASE)
_NEAR_SCORE = 2  # programs differ a little in what they count


def with_slashes(text: str) -> str:
    """The text with `12:3`, `12r3`, `12(3)` and `(12, 3)` all written as `12/3`."""
    return _PIECE_AND_TURNS.sub(lambda match: f" {'/'.join(filter(None, match.groups()))} ", text)


def is_grid(table: Table) -> bool:
    """Whether the cells are `piece/turns`."""
    cells = [cell for row in table.body for cell in row.cells]
    slashed = sum("/" in cell and bool(_GRID_CELL.fullmatch(cell)) for cell in cells)
    is_rest_empty = all(_GRID_CELL.fullmatch(cell) and not cell.strip("0").isdigit() for cell in cells)
    return slashed > len(cells) / 2 or (slashed > 0 and is_rest_empty)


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


def read_grid(table: Table, reading: Reading) -> Board:
    """`piece/turns`, or the piece alone, for each cell: a board row to a line, or in reading order."""
    puzzle = reading.needed_puzzle("this gives pieces by number only")
    cells = [(row, cell) for row in table.body for cell in row.cells]
    shape = len(table.body), table.width
    if sorted(shape) != sorted(puzzle.shape) and len(cells) == len(puzzle.pieces):
        shape = puzzle.shape
    else:
        table.check_width()
    placed = []
    for at, (row, cell) in enumerate(cells):
        if not (match := _GRID_CELL.fullmatch(cell)):
            raise row.error(f"{shown(cell)} is neither piece/turns nor ---/- for an empty cell")
        if match[1]:
            placed.append(Placed(row, int(match[1]), *divmod(at, shape[1]), int(match[2] or -1)))
    numbers = [item.piece for item in placed]
    if numbers.count(0) > 1 or (0 in numbers and len(cells) in numbers):  # 0 as the empty cell
        placed = [item for item in placed if item.piece]
    return _judged([Proposal(Convention("grid", 1), shape, placed)], table, puzzle, reading)


def is_lines(table: Table, reading: Reading) -> bool:
    """Whether each line places a piece, rather than gives its colours."""
    if reading.columns is not None:
        return not reading.columns.has_sides
    if reading.format in ("hints", "e2hints") or (reading.format, table.width) in _NARROW:
        return True
    is_about_colors = reading.border or reading.sides or table.sides or has_settings(table)
    if reading.format not in (None, "gallicchio") or is_about_colors:
        return False
    if named_roles(table) and (reading.puzzle is not None or not _is_framed_list(table)):
        return True
    if table.width != 4 or sum(len(row.cells) for row in table.header) > 1:
        return False
    if reading.puzzle is not None and len(table.body) < len(reading.puzzle.pieces) / 2:
        return True
    rows = [row.cells for row in table.body if len(row.cells) == 4 and all(map(is_integer, row.cells))]
    most = 0.9 * len(table.body)

    def is_numbered(piece: int, row: int, col: int) -> bool:
        return min(len({cells[piece] for cells in rows}), len({(c[row], c[col]) for c in rows})) > most

    if sum(int(cells[3]) in _TURNS for cells in rows) <= most:
        return False
    if _is_framed_list(table):
        return reading.puzzle is not None and is_numbered(0, 1, 2)
    return is_numbered(0, 1, 2) or (len(rows) > 4 and is_numbered(2, 0, 1))


def read_lines(table: Table, reading: Reading) -> Board:
    """A line for each placed piece. The layouts look alike, so the pieces and the frame must choose."""
    first = table.body[0]
    if not any(is_integer(cell) for row in table.body[:3] for cell in row.cells):
        raise first.error(f"{shown(first.text)} is neither four colours nor a piece's place")
    seen = "looks like" if table.width >= 4 else f"has {table.width} values, not four colours, and may be"
    puzzle = reading.needed_puzzle(f"{first.where} {seen} a board or hints with pieces by number only")
    named = reading.columns or ((roles := named_roles(table)) and Columns(roles))
    has_labels = any(_LABEL.fullmatch(cell) for cell in table.body[0].cells)
    width = len(named.roles) if named else 4 if reading.format in _FORMATS else table.width
    table._replace(width=width).check_width()
    proposals = []
    if not named and not has_labels and width == 2:
        return _judged(_angers_result(table, puzzle), table, puzzle, reading)
    if not named and not has_labels and width == 3:
        if reading.format == "brendan" or len(table.body) == len(puzzle.pieces):
            proposals.append(_brendan_solution(table, puzzle))
    elif table.header and not reading.columns:
        announced = table.header[0].integers()[0]
        if announced not in (len(table.body), *puzzle.shape, len(puzzle.pieces)):
            raise table.header[0].error(f"{announced} hints are announced, and {len(table.body)} follow")
    shapes = [puzzle.shape]
    if puzzle.shape[0] != puzzle.shape[1] and len(table.body) > len(puzzle.pieces) / 2:
        shapes.append(puzzle.shape[::-1])
    for columns, convention in _layouts(table, named or None, reading):
        for shape in shapes:
            placed = [_placed(row, columns, shape) for row in table.body]
            proposals.append(Proposal(convention, shape, [item for item in placed if item.piece != -1]))
    return _judged(proposals, table, puzzle, reading, are_hints=True)


def _is_framed_list(table: Table) -> bool:
    rows = [row.cells for row in table.body if len(row.cells) == 4]
    return bool(rows and enclosed_shape(np.asarray(np.array(rows) == "0", dtype=np.int32)))


def _layouts(table: Table, named: Columns | None, reading: Reading) -> list[tuple[Columns, Convention]]:
    """Each way to read the lines. Names always settle the roles, and `format` then only the counting."""
    given = _FORMATS.get(reading.format or "")
    labels = [at for at, cell in enumerate(table.body[0].cells) if _LABEL.fullmatch(cell)]
    if named:
        orders = [named.roles]
    elif given or reading.format == "brendan":
        orders = [given.roles] if given else []
    elif labels and table.width <= 3:
        ways = permutations(("piece", "cell", "turns")[: table.width])
        orders = [roles for roles in ways if roles[labels[0]] == "cell"][:1]
    else:
        orders = [tuple(roles.split()) for roles in _OTHER_ROLES.get(table.width, [])]
    stated = (named if reading.columns else None) or Columns(())
    layouts: dict[Columns, Convention] = {}
    remedy: Remedy | None
    if table.width == 4 and not named and not given:
        for name, columns in _FORMATS.items():
            remedy = Remedy({"format": name}, f"({columns})")
            is_usual = name != "e2hints" or bool(table.header)
            layouts[columns] = Convention(
                name, columns.first_piece or 0, bool(columns.clockwise), remedy, is_usual
            )
    for roles in orders:
        # Without names to go by, other countings would only multiply the rivals.
        countings = _COUNTINGS[
            : 2 if not named and not labels else 3 if roles == _FORMATS["e2hints"].roles else 4
        ]
        for rank, counting in enumerate([given[1:]] if given else countings):
            piece, cell, clockwise = (
                ours if ours is not None else usual for ours, usual in zip(stated[1:], counting, strict=True)
            )
            columns = Columns(roles, piece, cell, bool(clockwise))
            is_usual = rank == 0 and bool(named or given or labels)
            remedy = None if columns == _FORMATS["hints"] else Remedy({"columns": str(columns)})
            convention = Convention(
                reading.format or "hints", piece or 0, bool(clockwise), remedy, is_usual, stated
            )
            layouts.setdefault(columns, convention)
    if not layouts and reading.format != "brendan":
        raise table.body[0].error(f"{table.width} values are not a piece, its cell and its turns")
    return list(layouts.items())


def _placed(row: Row, columns: Columns, shape: Shape) -> Placed:
    cells = dict(zip(columns.roles, row.cells, strict=True))
    if "colors" in cells and "turns" not in cells:
        raise row.error(f"{shown(cells['colors'])} gives colours where the piece's turns, 0 to 3, must stand")

    def number(role: str) -> int:
        return row._replace(cells=[cells[role]]).integers()[0]

    first = columns.first_cell or 0
    cell: Cell
    if "row" in cells and "col" in cells:
        cell = (
            _row_of(cells["row"]) if cells["row"].isalpha() else number("row") - first,
            number("col") - first,
        )
    elif label := _LABEL.fullmatch(cells["cell"]):
        cell = _row_of(label[1]), int(label[2]) - 1
    else:
        cell = divmod(number("cell") - first, shape[1])
    return Placed(row, number("piece"), *cell, number("turns") if "turns" in cells else -1)


def _row_of(letters: str) -> int:
    """A is row 0, and AA follows Z."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[:3].upper()[::-1])) - 1


def _brendan_solution(table: Table, puzzle: Puzzle) -> Proposal:
    """`x y turns` for each piece in order, y from the bottom."""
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


def _angers_result(table: Table, puzzle: Puzzle) -> list[Proposal]:
    """`piece turns` for each cell in reading order."""
    records = [(row, row.integers()) for row in table.body]
    if len(records) == len(puzzle.pieces) + 1 and sorted(records[0][1]) == sorted(puzzle.shape):
        records = records[1:]
    if len(records) != len(puzzle.pieces):
        raise PuzzleError(f"the board has {len(records)} cells, and the puzzle {len(puzzle.pieces)}")
    proposals = []
    for rows, cols in dict.fromkeys([puzzle.shape, puzzle.shape[::-1]]):
        placed = [
            Placed(row, piece, cell // cols, cell % cols, turns)
            for cell, (row, (piece, turns)) in enumerate(records)
            if piece != -1
        ]
        proposals.append(Proposal(Convention("angers", 0), (rows, cols), placed))
    return proposals


def _judged(
    proposals: list[Proposal], table: Table, puzzle: Puzzle, reading: Reading, are_hints: bool = False
) -> Board:
    board = best_board(proposals, puzzle, reading, are_hints)
    prose = "\n".join(text[:300] for text in table.prose[:60])
    stated = _STATED_SCORE.search(prose) or re.search(rf"\b(\d{{1,4}}) ?/ ?{puzzle.max_score}\b", prose)
    if stated and board.score + _NEAR_SCORE < int(stated[1]) <= puzzle.max_score:
        reading.warnings.append(
            f"the stated score is {stated[1]}, but the board scores {board.score}: "
            "is this the board's own list?"
        )
    return board
