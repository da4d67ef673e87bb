"""A board as its colours, four to a cell and usually a board row to a line, as Eternity II Editor saves it.

Square brackets mark the cells that are fixed.
"""

import math
import re
from collections import Counter

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, checked_shape
from e2vlns.io.infer.frames import enclosed_shape, has_frame
from e2vlns.io.infer.puzzle import ListStyle, build_puzzle
from e2vlns.io.renumber import ColorGrid, board_from_colors
from e2vlns.io.report import ParseReport, excerpt
from e2vlns.io.sides import in_order
from e2vlns.io.text.colors import read_colors
from e2vlns.io.text.content import Content
from e2vlns.io.text.headers import apply_settings, read_size
from e2vlns.io.text.table import Row, Table, is_integer, is_packed


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the caller names this format, or the lines hold several pieces each, or a single colour."""
    table = content.table
    if report.format == "editor":
        return True
    if table.sides or (report.options.columns is None and is_packed(table)):
        return False
    return table.width == 1 or table.width >= 8 or _has_cells_as_words(table)


def read(content: Content, report: ParseReport) -> Board:
    """The board of the colours, four to a cell. A cell of four zeros is empty."""
    table = content.table
    apply_settings(table.prose, report)
    if _has_cells_as_words(table):
        body = [row._replace(cells=list("".join(row.cells))) for row in table.body]
        table = table._replace(body=body, width=4 * table.width)
    rows, locked = _in_fours(table.header + table.body if report.format == "editor" else table.body)
    is_grid = all(len(row.cells) == table.width for row in table.body) and table.width % 4 == 0
    if not is_grid and table.width % 4 == 0 and len(table.body) == table.width // 4:
        table.check_width()
    raw = read_colors(rows)
    is_empty = raw.shows("0").all(axis=1) & (len(rows) > 1) & (report.border in (None, "0"))
    is_empty &= report.format != "tetravex"
    lines = (len(table.body), table.width // 4) if is_grid else None
    # The lines show which way up the board is, which a size in a header does not.
    if lines and (min(lines), max(lines)) in (enclosed_shape(raw.shows(name)) for name in raw.names):
        report.shape = report.shape or checked_shape(lines)
    if report.format != "editor":
        read_size(table, raw, report)
    report.format = "tetravex" if report.format == "tetravex" else "editor"
    if report.shape is None and (is_empty.any() or not has_frame(raw)):
        report.shape = checked_shape(lines if lines and min(lines) > 1 else (math.isqrt(len(rows)),) * 2)
    mates = None
    if is_empty.any() and report.shape and math.prod(report.shape) == len(rows):
        report.sides, report.border = report.sides or "NESW", "0"
        edges = in_order(np.array(raw.numbers("0"), dtype=np.int32)[raw.indices], report.sides)
        edges[is_empty] = EMPTY
    else:
        is_border_inferred, words = (
            report.border is None,
            [name for name in raw.names if not is_integer(name)],
        )
        puzzle = build_puzzle(raw, ListStyle(), report)
        if is_border_inferred and not puzzle.framed and 0 < len(words) < len(raw.names) and len(words[0]) > 1:
            row = next(row for row in rows if words[0] in row.cells)
            raise row.error(f"{excerpt(words[0])} stands among numbers, and no colour makes a frame")
        edges, mates = puzzle.pieces, puzzle.mates
    assert report.shape is not None
    report.fixed_cells = [divmod(cell, report.shape[1]) for cell in locked]
    return board_from_colors(ColorGrid(edges.reshape(*report.shape, 4), mates=mates), report)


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
