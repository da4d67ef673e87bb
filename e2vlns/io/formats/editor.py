"""A board as its colours, four to a cell and usually a board row to a line, as Eternity II Editor saves it.

Square brackets mark the cells that are fixed.
"""

import math
import re
from collections import Counter
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board
from e2vlns.core.errors import Suggestion
from e2vlns.core.geometry import EMPTY, Ints, Shape, checked_shape
from e2vlns.io.infer.frames import enclosed_shape, has_frame
from e2vlns.io.infer.puzzle import ListStyle, build_puzzle
from e2vlns.io.options import FRAMELESS, ParseOptions
from e2vlns.io.renumber import ColorGrid, board_from_colors
from e2vlns.io.report import MisfitError, ParseReport, excerpt
from e2vlns.io.score import weigh_puzzle
from e2vlns.io.sides import in_order, outer_sides
from e2vlns.io.text.colors import RawPieces, color_name, read_colors
from e2vlns.io.text.content import Content
from e2vlns.io.text.headers import apply_settings, read_size
from e2vlns.io.text.table import Row, Table, is_integer, is_packed


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the caller names this format, or the lines hold several pieces each, or a single colour."""
    table = content.table
    if report.format == "editor":
        return True
    if report.options.columns:
        return has_cells(table, report.options)
    if table.sides or is_packed(table):
        return False
    return table.width == 1 or table.width >= 8 or _has_cells_as_words(table)


def has_cells(table: Table, options: ParseOptions) -> bool:
    """Whether the records of the caller's columns are the cells of a board, and not a plain list."""
    assert options.columns is not None
    if options.columns.has_place or not all(row.cells for row in table.body):
        return True
    return table.grid is not None and ("piece" not in options.columns.roles or options.wants != "puzzle")


def read(content: Content, report: ParseReport) -> Board:
    """The board of the colours, four to a cell. A cell of four zeros is empty."""
    table = content.table
    apply_settings(table.prose, report)
    locked: list[int] = []
    if report.options.columns:
        report.sides = report.sides or table.sides
        rows, lines = [row._replace(cells=row.cells[-4:]) for row in table.body], table.grid
    else:
        rows, locked, lines = _cells_of(table, report)
    is_sides_stated = report.sides is not None
    is_zero_empty = len(rows) > 1 and report.border in (None, "0") and report.format != "tetravex"
    if is_zero_empty and any([color_name(cell) for cell in row.cells] == ["0"] * 4 for row in rows):
        report.border = "0"
        rows = [row if set(map(color_name, row.cells)) - {"0"} else row._replace(cells=[]) for row in rows]
    is_empty = np.array([not row.cells for row in rows])
    raw = read_colors([row for row in rows if row.cells])
    # The lines show which way up the board is, which a size in a header does not.
    if lines and (min(lines), max(lines)) in (enclosed_shape(raw.shows(name)) for name in raw.names):
        report.shape = report.shape or checked_shape(lines)
    if report.format != "editor" and table.grid is None:
        read_size(table, raw._replace(rows=rows), report)
    report.format = "tetravex" if report.format == "tetravex" else "editor"
    if report.shape is None and (is_empty.any() or not has_frame(raw)):
        report.shape = checked_shape(lines if lines and min(lines) > 1 else (math.isqrt(len(rows)),) * 2)
    mates = None
    if is_empty.any():
        assert report.shape is not None
        if math.prod(report.shape) != len(rows):
            raise MisfitError(f"a {report.shape[0]}x{report.shape[1]} board does not have {len(rows)} cells")
        report.sides = report.sides or "NESW"
        report.border = report.border or _color_on_rim(raw, is_empty, report)
        edges = np.full((len(rows), 4), EMPTY, dtype=np.int32)
        edges[~is_empty] = np.array(raw.numbers(report.border), dtype=np.int32)[raw.indices]
        edges = in_order(edges, report.sides)
    else:
        is_border_inferred = report.border is None
        words = [name for name in raw.names if not is_integer(name)]
        puzzle = build_puzzle(raw, ListStyle(), report)
        if is_border_inferred and not puzzle.framed and 0 < len(words) < len(raw.names) and len(words[0]) > 1:
            row = next(row for row in rows if words[0] in row.cells)
            raise row.error(f"{excerpt(words[0])} stands among numbers, and no colour makes a frame")
        # Any run of values falls into fours, so only a frame or a solution shows that they are pieces.
        report.doubts_layout = not puzzle.framed and not weigh_puzzle(puzzle, False).solvable
        edges, mates = puzzle.pieces, puzzle.mates
    assert report.shape is not None
    if not is_sides_stated and report.border != FRAMELESS:
        edges = _with_border_outwards(edges, report)
    report.fixed_cells = [divmod(cell, report.shape[1]) for cell in locked]
    return board_from_colors(ColorGrid(edges.reshape(*report.shape, 4), mates=mates), report)


def _cells_of(table: Table, report: ParseReport) -> tuple[list[Row], list[int], Shape | None]:
    """As `_in_fours`, for a table without named columns; and the shape in which its lines lay the cells."""
    if _has_cells_as_words(table):
        body = [row._replace(cells=list("".join(row.cells))) for row in table.body]
        table = table._replace(body=body, width=4 * table.width)
    rows, locked = _in_fours(table.header + table.body if report.format == "editor" else table.body)
    is_grid = all(len(row.cells) == table.width for row in table.body) and table.width % 4 == 0
    if not is_grid and table.width % 4 == 0 and len(table.body) == table.width // 4:
        table.check_width()
    return rows, locked, (len(table.body), table.width // 4) if is_grid else None


def _color_on_rim(raw: RawPieces, is_empty: NDArray[np.bool_], report: ParseReport) -> str:
    """The border of a partial board: the colour that faces out and never in, or else FRAMELESS."""
    assert report.shape is not None
    faces_out = outer_sides(report.shape)[~is_empty]
    for name in raw.names:
        if faces_out.any() and np.array_equal(in_order(raw.shows(name), str(report.sides)), faces_out):
            return name
    puzzle = report.options.puzzle
    return "0" if "0" in raw.names and (puzzle is None or puzzle.framed) else FRAMELESS


def _with_border_outwards(edges: Ints, report: ParseReport) -> Ints:
    """The cells×4 colours, with their sides in another order if only that puts the border round the rim."""
    assert report.shape is not None
    shown, taken = edges[:, 0] != EMPTY, str(report.sides)
    faces_out = outer_sides(report.shape)[shown]
    orders = map("".join, permutations("NESW"))
    fitting = [order for order in orders if np.array_equal(in_order(edges[shown], order) == 0, faces_out)]
    if len(fitting) != 1 or fitting[0] == "NESW":
        return edges
    # `edges` has been put from the order `taken` into N E S W, so the file's order is the two combined.
    report.sides = taken.translate(str.maketrans("NESW", fitting[0]))
    report.warn(
        f"the sides are read as {report.sides}, the only order that puts the border round the rim",
        Suggestion({"sides": report.sides}, "to confirm"),
    )
    return in_order(edges, fitting[0])


def _has_cells_as_words(table: Table) -> bool:
    """Whether each cell is one word, as in `abda acsb adgc`. Unlike names of colours, these seldom recur."""
    words = [cell for row in table.body for cell in row.cells]
    return all(len(word) == 4 and word.isalpha() for word in words) and len(set(words)) > 0.75 * len(words)


def _in_fours(lines: list[Row]) -> tuple[list[Row], list[int]]:
    """A row of four colours for each cell, and the indices of the cells that stand in square brackets."""
    values: list[tuple[Row, str, bool]] = []
    depth = 0
    for line in lines:
        marks = []
        for mark in re.findall(r"[\[\]]|[^\s,;\[\]]+", line.text):
            depth += {"[": 1, "]": -1}.get(mark, 0)
            if mark not in "[]":
                marks.append(depth > 0)
        marks = marks if len(marks) == len(line.cells) else [False] * len(line.cells)
        values += [(line, cell, locked) for cell, locked in zip(line.cells, marks, strict=True)]
    if len(values) % 4:
        usual = Counter(len(line.cells) for line in lines).most_common(1)[0][0]
        odd = next((line for line in lines if len(line.cells) != usual), lines[0])
        raise odd.error(f"{len(odd.cells)} values do not make pieces of four colours: {excerpt(odd.text)}")
    cells = [values[at : at + 4] for at in range(0, len(values), 4)]
    rows = [Row(cell[0][0].where, [value for _, value, _ in cell]) for cell in cells]
    locked = [index for index, cell in enumerate(cells) if cell[0][2]]
    return rows, locked if len(locked) < len(cells) else []  # brackets round every cell are punctuation
