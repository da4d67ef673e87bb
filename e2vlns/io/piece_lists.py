"""Text that gives pieces by their colours: lists, Tetravex, INF6102, Editor grids and the binary CSV."""

import math
import re
from collections import Counter
from functools import partial

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import (
    EMPTY,
    OUTSIDE,
    Cell,
    Ints,
    Shape,
    checked_cell,
    checked_shape,
    neighbor_table,
)
from e2vlns.core.puzzle import Fixed, Puzzle
from e2vlns.io import placements
from e2vlns.io.colors import Written, read_colors
from e2vlns.io.frames import enclosed_shape, has_frame, in_order, mirror_order
from e2vlns.io.headers import apply_settings, read_size
from e2vlns.io.inference import ListStyle, build_puzzle
from e2vlns.io.judge import best_reading, weigh_puzzle
from e2vlns.io.layouts import Layout, board_of, carry_board, pieces_on
from e2vlns.io.mates import pairings
from e2vlns.io.reading import Reading
from e2vlns.io.refusal import RefusalError, Remedy
from e2vlns.io.source import shown
from e2vlns.io.table import SIDE_OF_WORD, Row, Table, is_integer, words_in

_INF6102_SIDES = "NSWE"
_BINARY_WORD = 16


def read_list(table: Table, reading: Reading) -> Puzzle | Board:
    """A piece to a line. If the pieces lie in reading order, the list is a board as well."""
    fixed = apply_settings(table.prose, reading)
    reading.border = reading.border or table.border
    has_shape, has_sides, packed = reading.shape is not None, reading.sides is not None, is_packed(table)
    table = _unpacked(table) if packed else table
    table.check_width()
    rows = _piece_rows(table, reading)
    written = read_colors(rows)
    if _is_inf6102_solution(table, written, reading):
        return _read_inf6102_solution(table, written, reading)
    read_size(table, written, reading)
    style = _style(table, written, packed, reading)
    if pinned := [piece for piece, row in enumerate(rows) if "@" in row.text]:
        reading.shape = reading.shape or checked_shape((math.isqrt(len(rows)),) * 2)
        fixed |= {divmod(piece, reading.shape[1]): (piece, 0) for piece in pinned}
    puzzle = best_reading([partial(_build, way, style) for way in _letter_cases(written, reading)], reading)
    if table.hints:
        fixed |= _hints_of(table.hints, puzzle, reading)
    if table.is_excerpt:
        if not weigh_puzzle(puzzle, False).is_convincing and not reading.pairs:
            raise PuzzleError("the longest run of like lines is no puzzle")
        reading.warnings.append(
            f"this looks like source code; only {rows[0].where} to {rows[-1].where} are read"
        )
    puzzle = puzzle.with_fixed(fixed) if fixed else puzzle
    if table.sides and not has_sides and reading.sides not in (table.sides, mirror_order(table.sides)):
        reading.warnings.append(
            f"the columns are named {table.sides}, but the frame pieces fit {reading.sides}, "
            f"which is used: pass sides={reading.sides!r} to confirm"
        )
    is_inf6102 = (style.named_sides or style.usual_sides) == reading.sides == _INF6102_SIDES
    reading.format = reading.format or ("inf6102" if is_inf6102 else "pieces")
    return puzzle if reading.wants == "puzzle" else _as_laid(puzzle, has_shape, reading)


def _build(written: Written, style: ListStyle, reading: Reading) -> Puzzle:
    return build_puzzle(written, reading, style)


def _letter_cases(written: Written, reading: Reading) -> list[Written]:
    """The colours with and without regard to case. In words it is likelier a slip, unless it marks halves."""
    if len({name.casefold() for name in written.names}) == len(written.names):
        return [written]
    folded = read_colors(written.rows, fold_case=True)
    if reading.mates not in (None, "none") or pairings(written.names, None)[0]:
        return [written]
    return [folded, written] if max(map(len, written.names)) > 2 else [written, folded]


def _hints_of(block: Table, puzzle: Puzzle, reading: Reading) -> Fixed:
    """The pieces that a block of hints fixes. Where several layouts fit, it is that of `e2hints`."""
    own = Reading(puzzle=puzzle)
    try:
        board = placements.read_lines(block, own)
    except PuzzleError:
        board = placements.read_lines(block, own := Reading("e2hints", puzzle=puzzle))
        own.warnings.append("the hints are taken as piece, column and row from 1, and clockwise turns")
    reading.notes.append(f"{len(block.body)} hints start on {block.body[0].where}")
    reading.warnings += [warning for warning in own.warnings if "=" not in warning]
    return pieces_on(board)


def read_editor_grid(table: Table, reading: Reading) -> Puzzle | Board:
    """Colours as placed, four to a cell, usually with a board row to a line."""
    apply_settings(table.prose, reading)
    if _has_cells_as_words(table):
        body = [row._replace(cells=list("".join(row.cells))) for row in table.body]
        table = table._replace(body=body, width=4 * table.width)
    rows, locked = _in_fours(table.header + table.body if reading.format == "editor" else table.body)
    is_grid = all(len(row.cells) == table.width for row in table.body) and table.width % 4 == 0
    if not is_grid and table.width % 4 == 0 and len(table.body) == table.width // 4:
        table.check_width()
    written = read_colors(rows)
    is_empty = written.shows("0").all(axis=1) & (len(rows) > 1) & (reading.border in (None, "0"))
    is_empty &= reading.format != "tetravex"
    lines = (len(table.body), table.width // 4) if is_grid else None
    # The lines show which way up the board is, which a size in a header does not.
    if lines and (min(lines), max(lines)) in (enclosed_shape(written.shows(name)) for name in written.names):
        reading.shape = reading.shape or checked_shape(lines)
    if reading.format != "editor":
        read_size(table, written, reading)
    reading.format = "tetravex" if reading.format == "tetravex" else "editor"
    if reading.shape is None and (is_empty.any() or not has_frame(written)):
        reading.shape = checked_shape(lines if lines and min(lines) > 1 else (math.isqrt(len(rows)),) * 2)
    mates = None
    if is_empty.any() and reading.shape and math.prod(reading.shape) == len(rows):
        reading.sides, reading.border = reading.sides or "NESW", "0"
        edges = in_order(np.array(written.numbers("0"), dtype=np.int32)[written.indices], reading.sides)
        edges[is_empty] = EMPTY
    else:
        is_open, words = reading.border is None, [name for name in written.names if not is_integer(name)]
        puzzle = build_puzzle(written, reading, ListStyle())
        if is_open and not puzzle.framed and 0 < len(words) < len(written.names) and len(words[0]) > 1:
            row = next(row for row in rows if words[0] in row.cells)
            raise row.error(f"{shown(words[0])} stands among numbers, and no colour makes a frame")
        edges, mates = puzzle.pieces, puzzle.mates
    assert reading.shape is not None
    reading.pinned = [divmod(cell, reading.shape[1]) for cell in locked]
    return board_of(Layout(edges.reshape(*reading.shape, 4), mates=mates), reading)


def is_binary_csv(table: Table) -> bool:
    """Whether the table is eternity2.dev's, with colours of 16 binary digits."""
    words = [cell for row in table.body for cell in row.cells[:4]]
    is_binary = sum(not word.strip("01") for word in words) > len(words) / 2
    return table.width == 7 and is_binary and any(len(word) == _BINARY_WORD for word in words)


def read_binary_csv(table: Table, reading: Reading) -> Puzzle:
    """eternity2.dev's `N,E,S,W,x,y,turns`. Spreadsheets drop leading zeros and round the border's ones."""
    table.check_width()
    rows, hints = [], []
    for piece, row in enumerate(table.body):
        if len(row.cells) != 7:
            raise row.error("a line must be N,E,S,W,x,y,turns")
        for word in row.cells[:4]:
            if not re.fullmatch("[01]{1,16}", word):
                raise row.error(f"{shown(word)} is not a colour of 16 binary digits")
        colors = [
            0 if len(word) == _BINARY_WORD and word[0] == "1" else int(word, 2) for word in row.cells[:4]
        ]
        rows.append(row._replace(cells=[str(color) for color in colors]))
        col, at_row, turns = row._replace(cells=row.cells[4:]).integers()
        if col or at_row or turns:
            hints.append((row.where, (at_row, col), piece, turns))
    written = read_colors(rows)
    read_size(table, written, reading)
    reading.format, reading.sides = "dev-csv", reading.sides or "NESW"
    puzzle = with_hints(build_puzzle(written, reading, ListStyle()), hints)
    reading.border = "1" * _BINARY_WORD
    return puzzle


def with_hints(puzzle: Puzzle, hints: list[tuple[str, Cell, int, int]]) -> Puzzle:
    """The puzzle with each (where in the source, cell, piece, turns) fixed."""
    fixed: dict[Cell, tuple[int, int]] = {}
    for where, cell, piece, turns in hints:
        try:
            if fixed.setdefault(checked_cell(cell, puzzle.shape), (piece, turns)) != (piece, turns):
                raise PuzzleError(f"fixed pieces clash: cell {cell} is given twice")
        except PuzzleError as error:
            raise PuzzleError(f"{where}: {error}") from None
    return puzzle.with_fixed(fixed) if fixed else puzzle


def inf6102_conflicts(edges: Ints) -> int:
    """Joins whose colours differ, plus outer sides that are not border."""
    unmatched = (edges[:, :-1, 1] != edges[:, 1:, 3]).sum() + (edges[:-1, :, 2] != edges[1:, :, 0]).sum()
    return int(unmatched + np.count_nonzero(edges.reshape(-1, 4)[_outer_sides(edges.shape[:2])]))


def is_packed(table: Table) -> bool:
    """Whether each piece is one word of four characters, perhaps after its number."""
    words = [row.cells[-1] for row in table.body]
    packed = sum(bool(re.fullmatch(r"[-+.\w]{4}", word)) for word in words)
    return table.width <= 2 and packed > len(words) / 2


def is_editor_grid(table: Table) -> bool:
    """Whether the lines hold several pieces each, or a single colour."""
    return not table.sides and (table.width == 1 or table.width >= 8 or _has_cells_as_words(table))


def _has_cells_as_words(table: Table) -> bool:
    """As in `abda acsb adgc`. Unlike the names of colours, such words seldom recur."""
    words = [cell for row in table.body for cell in row.cells]
    return all(len(word) == 4 and word.isalpha() for word in words) and len(set(words)) > 0.75 * len(words)


def _outer_sides(shape: tuple[int, ...]) -> NDArray[np.bool_]:
    return np.asarray(neighbor_table((shape[0], shape[1])) == OUTSIDE)


def _unpacked(table: Table) -> Table:
    # A size on a line of its own is as wide as a piece, so it has been taken for one.
    first, count = table.body[0], len(table.body) - 1
    if len(first.cells[-1]) < 4 and all(map(is_integer, first.cells)):
        size = math.prod(first.integers())
        if count in (size, size * size) and count > 0:
            table = table._replace(header=[*table.header, first], body=table.body[1:])
    rows = []
    for row in table.body:
        word = row.cells[-1].zfill(4) if row.cells[-1].isdigit() else row.cells[-1]  # zeros lost in a sheet
        if len(word) != 4:
            raise row.error(f"{shown(word)} is not four colours")
        rows.append(row._replace(cells=[*row.cells[:-1], *word]))
    return table._replace(body=rows, width=table.width + 3)


def _piece_rows(table: Table, reading: Reading) -> list[Row]:
    """The four sides of each piece, in the order of the piece numbers if there is a column of them."""
    body = table.body
    columns = list(zip(*(row.cells for row in body), strict=True))
    if table.width == 4:
        counting = [str(number) for number in range(len(body) + 1)]
        if len(body) > 8 and not reading.border and list(columns[0]) in (counting[:-1], counting[1:]):
            raise body[0].error("the first column numbers the pieces, which leaves three colours, not four")
        return body
    numbers = [[re.fullmatch(r"[^\W\d]*[-_]?([0-9]{1,9})", cell) for cell in column] for column in columns]
    distinct = [len({int(match[1]) for match in column if match}) for column in numbers]
    number_at = max((0, 1, table.width - 1), key=distinct.__getitem__) if table.width > 4 else 0
    if distinct[0] == len(body) or table.sides:
        number_at = 0
    is_numbered = distinct[number_at] > 0.9 * len(body) - 1 and (table.width > 5 or number_at != 1)
    side_at = [at for at in range(table.width) if at != number_at or not is_numbered]
    if len(side_at) > 4:  # some are labels, such as a letter for corner, edge or inner
        numeric = [at for at in side_at if sum(map(is_integer, columns[at])) > len(body) / 2]
        side_at = numeric or [at for at in side_at if at > number_at and is_numbered]
    if len(side_at) != 4:
        spare = ["skip"] * (table.width - 4)
        guesses = [
            " ".join([*spare[:at], "north east south west", *spare[at:]]) for at in range(len(spare) + 1)
        ]
        raise RefusalError(
            f"{body[0].where}: a piece is four colours, perhaps after its number, not {shown(body[0].text)} "
            "(columns= can say which are which)",
            *(Remedy({"columns": guess}) for guess in guesses[:4]),
        )
    rows = [row._replace(cells=[row.cells[at] for at in side_at]) for row in body]
    if not is_numbered:
        return rows
    numbered: dict[int, Row] = {}
    for row, match, cell in zip(rows, numbers[number_at], columns[number_at], strict=True):
        if match is None or cell.startswith("-"):
            raise row.error(f"{shown(cell)} is not a piece number")
        if (earlier := numbered.setdefault(int(match[1]), row)) is not row:
            raise row.error(f"piece number {cell} is also on {earlier.where}")
    span = range(min(numbered), max(numbered) + 1)
    if 0 < len(span) - len(rows) <= 3:
        missing = next(number for number in span if number not in numbered)
        raise PuzzleError(f"the piece count is wrong: piece number {missing} is missing")
    reading.notes.append(f"column {number_at + 1} numbers the pieces, from {span[0]}")
    return [numbered[number] for number in sorted(numbered)]


def _style(table: Table, written: Written, packed: bool, reading: Reading) -> ListStyle:
    header_widths = [len(row.cells) for row in table.header]
    if reading.format == "inf6102":
        reading.sides = reading.sides or _INF6102_SIDES
    is_like_inf6102 = header_widths == [1] and table.header[0].integers()[0] ** 2 == len(written.rows)
    named = table.sides or next(filter(None, map(_sides_named, table.prose)), None)
    return ListStyle(
        named,
        _INF6102_SIDES if is_like_inf6102 and table.width == 4 else "NESW",
        packed,
        header_widths == [2],
    )


def _sides_named(text: str) -> str | None:
    if spelled := re.search(r"\b(?!NEWS)(?=\w*N)(?=\w*E)(?=\w*S)(?=\w*W)[NESW]{4}\b", text[:300]):
        return spelled[0]
    sides = "".join(SIDE_OF_WORD[word] for word in words_in(text) if word in SIDE_OF_WORD)
    return sides if sorted(sides) == sorted("NESW") else None


def _as_laid(puzzle: Puzzle, has_shape: bool, reading: Reading) -> Puzzle | Board:
    """The board of the pieces in reading order, if that is what the list shows; else the puzzle."""
    count = len(puzzle.pieces)
    if any(divmod(piece, puzzle.shape[1]) != cell or turns for cell, (piece, turns) in puzzle.fixed.items()):
        return puzzle
    shapes: list[Shape] = [puzzle.shape] if has_shape or puzzle.fixed else [puzzle.shape, puzzle.shape[::-1]]
    for shape in shapes:
        if puzzle.framed and not np.array_equal(puzzle.pieces == 0, _outer_sides(shape)):
            continue
        laid = Puzzle(
            puzzle.pieces,
            shape,
            puzzle.fixed,
            framed=puzzle.framed,
            rotation=puzzle.rotation,
            mates=puzzle.mates,
        )
        board = Board(laid, 4 * np.arange(count))
        if (
            reading.wants in ("board", "hints")
            or (board.score > puzzle.max_score / 2 and count > 4)
            or board.is_perfect
        ):
            reading.pinned = list(puzzle.fixed)
            reading.notes.append("the pieces are laid in reading order")
            return board if reading.puzzle is None else carry_board(board, reading.puzzle, reading)
    return puzzle


def _inf6102_edges(written: Written, sides: str) -> Ints:
    side = math.isqrt(len(written.rows))
    pieces = np.array(written.numbers("0"), dtype=np.int32)[written.indices]
    return in_order(pieces, sides).reshape(side, side, 4)[::-1]


def _is_inf6102_solution(table: Table, written: Written, reading: Reading) -> bool:
    if [len(row.cells) for row in table.header] != [1, 1] or reading.format not in (None, "inf6102"):
        return False
    conflicts, side = (row.integers()[0] for row in table.header)
    if side * side != len(written.rows):
        return False
    edges = _inf6102_edges(written, reading.sides or _INF6102_SIDES)
    keeps_frame = np.array_equal(edges.reshape(-1, 4) == 0, _outer_sides(edges.shape))
    return keeps_frame or conflicts == inf6102_conflicts(edges) or reading.format == "inf6102"


def _read_inf6102_solution(table: Table, written: Written, reading: Reading) -> Board:
    reading.format, reading.sides, reading.border = "inf6102", reading.sides or _INF6102_SIDES, "0"
    edges = _inf6102_edges(written, reading.sides)
    stated, counted = table.header[0].integers()[0], inf6102_conflicts(edges)
    if stated != counted:
        reading.warnings.append(f"{table.header[0].where} states {stated} conflicts, but there are {counted}")
    return board_of(Layout(edges), reading)


def _in_fours(lines: list[Row]) -> tuple[list[Row], list[int]]:
    """A row for each cell, and the cells that are locked in square brackets."""
    values: list[tuple[Row, str, bool]] = []
    depth = 0
    for line in lines:
        marks = []
        for mark in re.findall(r"[\[\]]|[^\s,;\[\]]+", line.text):
            depth += {"[": 1, "]": -1}.get(mark, 0)
            marks += [depth > 0] * (mark not in "[]")
        marks = marks if len(marks) == len(line.cells) else [False] * len(line.cells)
        values += [(line, cell, locked) for cell, locked in zip(line.cells, marks, strict=True)]
    if len(values) % 4:
        usual = Counter(len(line.cells) for line in lines).most_common(1)[0][0]
        odd = next((line for line in lines if len(line.cells) != usual), lines[0])
        raise odd.error(f"{len(odd.cells)} values do not make pieces of four colours: {shown(odd.text)}")
    cells = [values[at : at + 4] for at in range(0, len(values), 4)]
    rows = [Row(cell[0][0].where, [value for _, value, _ in cell]) for cell in cells]
    locked = [index for index, cell in enumerate(cells) if cell[0][2]]
    return rows, locked if len(locked) < len(cells) else []  # brackets round every cell are punctuation
