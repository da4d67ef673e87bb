"""Cuts a text into records, one for each piece or cell, as the caller's `columns` describe them.

The result is a `Table` with a record in each row, which the formats read as they read any other. The record
of an empty cell has no values.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import MAX_SIDE, Shape, checked_shape
from e2vlns.io.options import SIDE_ROLES, SKIP, WORD, Columns
from e2vlns.io.report import excerpt, listed
from e2vlns.io.text.table import (
    BLANK,
    Row,
    Table,
    check_has_rows,
    empty_column,
    fields_of,
    is_integer,
    is_number,
    lines_of,
    plain,
)

Record = dict[str, str]  # the value for each role; {} for an empty cell

_USUAL_EMPTY = re.compile(r"|-1|[-.?_*/]+")
_PLACE = re.compile(r"[-+]?[0-9]{1,30}|[A-Za-z]{1,2}[0-9]{0,2}")  # 12, or B2, or B for a row
_JOINER = re.compile(r"(?<=[0-9])[-.+*^_a-zA-Z](?=[0-9])|[/\s,;:|\"'()\[\]{}<>=@]")
_FEWEST_BLANK_SIDES = 8  # the rim of the smallest board
_LIST_KEYS = ("board", "solution", "grid", "hints")  # where JSON has its board, beside a list of pieces


def text_records(text: str, columns: Columns, shape: Shape | None) -> Table:
    """The records on the lines of `text`. `shape` is that of the board, if it is known.

    Raises:
        PuzzleError: if no line has those columns, or a line amid the data does not.
    """
    if columns.fields:
        raise PuzzleError("columns names the fields of JSON objects, but the text is not JSON")
    prose: list[str] = []
    return _records(lines_of(text, prose, columns.empty), prose, columns, shape)


def json_records(document: dict[str, Any], columns: Columns, shape: Shape | None) -> Table:
    """As `text_records`, with each item of the document's list as a line."""
    items, grid = json_items(document, columns.fields, columns.has_sides)
    rows = []
    for at, item in enumerate(items):
        values = leaves(item)
        cells = [_field(values, name, at) for name in columns.fields] or list(values.values())
        rows.append(Row(f"item {at}", cells, str(item)[:300]))
    if columns.fields:
        columns = columns._replace(group=None)
    sizes = [f"{key} {value}" for key, value in document.items() if isinstance(value, int)]
    table = _records(rows, sizes, columns, shape)
    return table._replace(grid=table.grid or grid)


def json_items(document: dict[str, Any], fields: tuple[str, ...], of_pieces: bool) -> tuple[list[Any], Any]:
    """The items of the document's likeliest list, and their shape if they are objects in rows, or else None.

    That is the longest list with all the `fields`. Unless the list is to be `of_pieces`, a board comes first.
    """
    found = []
    for key, value in document.items():
        items, grid = value, None
        if isinstance(value, dict):
            items = list(value.values())
        if not isinstance(items, list) or not items:
            continue
        if all(isinstance(row, list) for row in items) and any(isinstance(x, dict) for x in items[0]):
            items, grid = [item for row in items for item in row], (len(items), len(items[0]))
        names = leaves(next((item for item in items if item is not None), None))
        has_fields = all(any(_is_within(name, field) for name in names) for field in fields)
        found.append(((has_fields, key in _LIST_KEYS and not of_pieces, len(items)), items, grid))
    if not found:
        raise PuzzleError("there are no pieces: the JSON holds no list")
    return max(found, key=lambda one: one[0])[1:]


def leaves(value: object, path: str = "") -> dict[str, str]:
    """The plain values inside a JSON value, as text, by paths such as "edges.top" or "sides.0"."""
    if not isinstance(value, dict | list):
        return {path: "" if value is None else plain(str(value))}
    found: dict[str, str] = {}
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        found |= leaves(inner, f"{path}.{key}" if path else str(key))
    return found


def _is_within(path: str, field: str) -> bool:
    return path == field or path.startswith(f"{field}.")


def _field(values: dict[str, str], name: str, at: int) -> str:
    """The value of a field of item number `at`. Several values, as in a list of sides, get spaces between."""
    found = [value for path, value in values.items() if _is_within(path, name)]
    if not found and any(values.values()):
        raise PuzzleError(f"item {at} has no field {excerpt(name)}, only {listed(list(values))}")
    return " ".join(found)


def _records(rows: list[Row], prose: list[str], columns: Columns, shape: Shape | None) -> Table:
    """The table of the records in `rows`, without the lines above and below them."""
    cut = max(_cuts(rows, columns), key=_regularity)
    data = _data_lines(cut, columns, shape)
    if not data:
        check_has_rows(rows)
        row = rows[len(rows) // 2]
        _check_filled(row, columns)
        raise row.error(f"{excerpt(row.text)} does not have the columns that were named")
    passed = [at for at in range(len(rows)) if at not in data]
    first, last = min(data), max(data)
    for at in passed:
        _check_filled(rows[at], columns)
        is_amid = first < at < last and 2 * sum(map(is_number, rows[at].cells)) > len(rows[at].cells)
        if is_amid or (not columns.has_sides and _is_damaged(rows[at], rows[first])):
            raise rows[at].error(f"{excerpt(rows[at].text)} does not have the columns that were named")
    records = [(rows[at], record) for at in sorted(data) for record in cut[at]]
    counts = {len(cut[at]) for at in data}
    grid = (len(data), max(counts)) if columns.group and len(counts) == 1 and not columns.has_place else None
    if columns.has_sides and columns.has_place:
        records, grid = _in_reading_order(records, columns, shape)
    roles = columns.roles
    order = "".join(role for role in roles if role in SIDE_ROLES) or columns.word_order
    if columns.has_sides:
        roles = (*(role for role in roles if role == "piece"), *(order or SIDE_ROLES))
        _check_blank_sides(records)
    body = [
        row._replace(cells=[record.get(role, "") or BLANK for role in roles] if record else [])
        for row, record in records
    ]
    header = [row for row in rows[:first] if all(map(is_integer, row.cells))]
    prose = prose + [rows[at].text for at in passed]
    return Table(header, body, len(roles), prose, order, grid=grid, passed_over=[rows[at] for at in passed])


def _cuts(rows: list[Row], columns: Columns) -> Iterator[list[list[Record]]]:
    """The records of every line, for each way to split a line and to write an empty cell.

    A line that does not have the columns gets no records.
    """
    splits: list[list[Callable[[Row], list[str]]]] = [[_values, fields_of, _words, _digit_runs]]
    if columns.group:  # a blank field is then an empty cell, which must keep its place
        splits += [[fields_of], [_words], [_digit_runs]]
    for ways, is_mark_alone in product(splits, (False, True)):
        attempts = ((_line_records(split(row), columns, is_mark_alone) for split in ways) for row in rows)
        yield [next(filter(None, records), []) for records in attempts]


def _values(row: Row) -> list[str]:
    return row.cells


def _words(row: Row) -> list[str]:
    return row.text.split()


def _digit_runs(row: Row) -> list[str]:
    """The values of a line, also split inside words such as 12/3, 12r3 and 12.3."""
    return [value for value in _JOINER.split(row.text) if value]


def _regularity(cut: list[list[Record]]) -> int:
    """How many lines have the commonest number of records."""
    return max(Counter(len(records) for records in cut if records).values(), default=0)


def _line_records(values: list[str], columns: Columns, is_mark_alone: bool) -> list[Record]:
    """The records in the values of one line; none if the values do not fit the columns.

    `is_mark_alone` says that an empty cell is one value, however many columns a filled one has.
    """
    roles = columns.roles
    start, stop = columns.group or (0, len(roles))
    end = len(values) - (len(roles) - stop)
    shared = dict(zip(roles[:start] + roles[stop:], values[:start] + values[end:], strict=False))
    if set(roles[start:stop]) <= {SKIP}:  # any number of values is skipped
        only = _checked_record(shared, columns) if end >= start else None
        return [] if only is None else [only]
    records: list[Record] = []
    at = start
    while at < end:
        if is_mark_alone and _is_empty_mark(values[at], columns):
            records.append({})
            at += 1
            continue
        if at + stop - start > end:
            return []
        own = dict(zip(roles[start:stop], values[at : at + stop - start], strict=True))
        if (record := _checked_record(shared | own, columns)) is None:
            return []
        records.append(record)
        at += stop - start
    return records if columns.group or len(records) == 1 else []


def _is_empty_mark(value: str, columns: Columns) -> bool:
    """Whether a value in place of a piece says that the cell is empty."""
    if value == columns.empty:
        return True
    if columns.has_sides:
        return False
    if columns.has_place:  # a blank in a line that exists to place a piece is a slip
        return value == "-1"
    return bool(_USUAL_EMPTY.fullmatch(value)) or (columns.first_piece == 1 and not value.strip("0"))


def _checked_record(record: Record, columns: Columns) -> Record | None:
    """The record with its word split into sides; {} for an empty cell; None if a value misfits its role."""
    shown = [value for role, value in record.items() if role in (*SIDE_ROLES, WORD)]
    marks = shown or [record.get("piece", "no mark")]
    if all(_is_empty_mark(value, columns) for value in marks):
        return None if marks == [""] and record.get("turns") else {}  # turns of a piece that is left blank
    if WORD in record:
        word = record[WORD].zfill(4) if record[WORD].isdigit() else record[WORD]  # zeros lost in a sheet
        sides = next(
            (cut for cut in (word.split(), list(word), re.split("[-.,/]", word)) if len(cut) == 4), []
        )
        if not sides:
            return None
        record |= dict(zip(columns.word_order or SIDE_ROLES, sides, strict=True))
    numbers = [] if shown else [record[role] for role in ("piece", "turns") if role in record]
    places = [record[role] for role in ("row", "col", "cell") if role in record]
    fits = all(map(is_integer, numbers)) and all(map(_PLACE.fullmatch, places)) and record.get("piece") != ""
    return record if fits and (any(shown) or not shown) else None


def _data_lines(cut: list[list[Record]], columns: Columns, shape: Shape | None) -> set[int]:
    """The lines that hold the data: those with records, but for titles and totals that fit by chance."""
    lines = [at for at, records in enumerate(cut) if records]
    if not lines:
        return set()
    usual = Counter(len(cut[at]) for at in reversed(lines)).most_common(1)[0][0]
    uses = Counter(record.get(side) for at in lines for record in cut[at] for side in SIDE_ROLES)
    is_numeric = 2 * sum(count for name, count in uses.items() if name and is_integer(name)) > uses.total()

    def is_title(at: int) -> bool:
        """Whether the line's colours are words that no other line has."""
        sides = [cut[at][0].get(side) for side in SIDE_ROLES]
        strange = sum(bool(name and uses[name] == 1 and not is_integer(name)) for name in sides)
        return strange > (1 if is_numeric else 2)

    def is_complete(kept: list[int]) -> bool:
        count = sum(len(cut[at]) for at in kept)
        return count == (math.prod(shape) if shape else math.isqrt(count) ** 2)

    is_in_order = not columns.has_place
    while lines[1:] and (is_title(lines[0]) or (is_in_order and len(cut[lines[0]]) < usual)):
        lines.pop(0)
    while lines[1:] and is_title(lines[-1]):
        lines.pop()
    full = lines[: max(place for place, at in enumerate(lines) if len(cut[at]) >= usual or not place) + 1]
    if is_in_order and is_complete(full):
        lines = full
    first = sorted(cut[lines[0]][0].values())
    if shape and first == sorted(map(str, shape)) and is_complete(lines[1:]):
        lines.pop(0)  # the size, which is as wide as a record
    return set(lines)


def _is_damaged(row: Row, sound: Row) -> bool:
    """Whether a line has the numbers of a `sound` line of data but for one value, such as NaN or a blank."""
    numbers, usual = (sum(map(is_integer, line.cells)) for line in (row, sound))
    has_flaw = numbers < len(row.cells) or empty_column(row, len(sound.cells)) is not None
    return has_flaw and abs(len(row.cells) - len(sound.cells)) <= 1 and numbers >= max(usual - 1, 3)


def _check_filled(row: Row, columns: Columns) -> None:
    """Raises PuzzleError if the line would be a record but for one empty field."""
    values = fields_of(row)
    if columns.group or len(values) != len(columns.roles):
        return
    named = {role: value for role, value in zip(columns.roles, values, strict=True) if role != SKIP}
    empty = [role for role, value in named.items() if not value]
    if len(empty) == 1 < sum(map(is_integer, named.values())):
        raise row.error(f"the cell for {empty[0]} is empty: {excerpt(row.text)}")


def _check_blank_sides(records: list[tuple[Row, Record]]) -> None:
    """Raises PuzzleError if some sides are blank, but too few for blanks to stand for the border."""
    blanks = [row for row, record in records for side in SIDE_ROLES if record.get(side) == ""]
    if 0 < len(blanks) < _FEWEST_BLANK_SIDES:
        raise blanks[0].error(f"the cell for a side is empty: {excerpt(blanks[0].text)}")


def _in_reading_order(
    records: list[tuple[Row, Record]], columns: Columns, shape: Shape | None
) -> tuple[list[tuple[Row, Record]], Shape]:
    """A record for every cell of the board on which `records` give their places, and its shape."""
    roles = ["cell"] if "cell" in columns.roles else ["row", "col"]
    filled = [(row, record) for row, record in records if record]
    places = [row._replace(cells=[record[role] for role in roles]).integers() for row, record in filled]
    first = columns.first_cell or 0
    extents = [max(values) + 1 - first for values in zip(*places, strict=True)]
    if not shape and len(extents) == 1:
        extents = [min(math.isqrt(max(extents[0] - 1, 0)) + 1, MAX_SIDE)] * 2
    rows, cols = shape or checked_shape(extents)
    board: list[tuple[Row, Record]] = [(records[0][0], {})] * (rows * cols)
    for (line, record), place in zip(filled, places, strict=True):
        row, col = (place[0] - first, place[1] - first) if place[1:] else divmod(place[0] - first, cols)
        if not (0 <= row < rows and 0 <= col < cols) or board[row * cols + col][1]:
            raise line.error(f"the cell is outside the {rows}x{cols} board, or is given twice")
        board[row * cols + col] = line, record
    return board, (rows, cols)
