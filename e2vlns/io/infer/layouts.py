"""Proposes `columns` for a text that was refused or read in doubt. `layout_advice.py` tries them."""

import math
import re
from collections.abc import Iterator
from itertools import chain, islice, permutations
from typing import NamedTuple

from e2vlns.core.puzzle import Puzzle
from e2vlns.io.options import SIDE_ROLES, SKIP, WORD, Columns
from e2vlns.io.report import NoDataError
from e2vlns.io.text.columns import field_roles, named_roles
from e2vlns.io.text.content import Content
from e2vlns.io.text.records import json_items, leaves
from e2vlns.io.text.table import Row, Table, empty_column, is_integer, lines_of, usual_width

_MOST_PROPOSED = 16
_WIDEST_RECORD = 12
_TURNS = {-1, 0, 1, 2, 3, 90, 180, 270}
_MOST_MATRIX_CHARACTERS = 2_000_000


class Sample(NamedTuple):
    """The lines of a text that are most likely its data: those with the commonest number of values."""

    first: Row  # the first line of data, which `rows` leaves out if it has an empty cell
    rows: list[Row]
    heading: Columns | None  # the columns of a board or hints, if a heading names them
    fields: list[str]  # the name of each column, if the lines are JSON objects

    @property
    def values(self) -> list[tuple[str, ...]]:
        """The values in each column."""
        return list(zip(*(row.cells for row in self.rows), strict=True))

    @property
    def numbering(self) -> list[int]:
        """The columns whose values are different whole numbers, as piece numbers are."""
        return [
            at
            for at, column in enumerate(self.values)
            if all(map(is_integer, column)) and len(set(column)) == len(column)
        ]


def sample_of(content: Content, puzzle: Puzzle | None) -> Sample:
    """The data lines of the content. Raises PuzzleError if it has none."""
    if content.is_json:
        items = json_items(content.document, (), puzzle is None)[0]
        fields = list(leaves(max(items, key=lambda item: isinstance(item, dict))))
        rows = [Row(f"item {at}", list(leaves(item).values()), str(item)) for at, item in enumerate(items)]
        is_named = any(isinstance(item, dict) for item in items) and fields
        rows = [row for row in rows if len(row.cells) == len(fields) > 0]
        if not rows:
            raise NoDataError("there are no pieces: the JSON's list holds no values")
        return Sample(rows[0], rows, None, fields if is_named else [])
    lines = lines_of(content.text, [])
    width = usual_width(lines)
    rows = [row for row in lines if len(row.cells) == width]
    has_digits = [row for row in rows if any(map(is_integer, row.cells))]
    rows = has_digits if 2 * len(has_digits) >= len(rows) else rows
    first = next(row for row in lines if row is rows[0] or empty_column(row, width))
    above = [row.text for row in lines[: lines.index(first)]]
    roles = named_roles(Table([], rows, width, above, None))
    return Sample(first, rows, Columns(roles) if roles else None, [])


def proposed_columns(sample: Sample, puzzle: Puzzle | None) -> list[Columns]:
    """The layouts that the sample's values allow, likeliest first. There is always one, to edit."""
    width = len(sample.rows[0].cells)
    found = [sample.heading] if sample.heading else []
    found += _repeating(sample, puzzle)
    if width <= _WIDEST_RECORD:
        found += islice(_placing(sample, puzzle), _MOST_PROPOSED) if puzzle else []
        found += _listing(sample)
    if not found:
        roles = ("piece", "row", "col", "turns") if width > 2 else ("piece", "turns")
        if width > _WIDEST_RECORD and not sample.fields:
            return [Columns(("piece", "turns") if puzzle else SIDE_ROLES, group=(0, 2 if puzzle else 4))]
        found = [Columns((*roles[:width], *[SKIP] * (width - len(roles))))]
    if sample.fields:
        by_name = Columns(tuple(field_roles(sample.fields)))
        if by_name.problem is None:
            found.insert(0, by_name)
        found = [_by_fields(columns, sample.fields) for columns in found]
    return list(dict.fromkeys(found))[:_MOST_PROPOSED]


def leaves_no_choice(columns: Columns) -> bool:
    """Whether the layout picks no columns out of like ones, so that a reading which fits is the only one."""
    is_pairs = columns.roles == ("piece", "turns") and columns.group == (0, 2)
    return is_pairs or (bool(columns.fields) and WORD in columns.roles)


def is_qap_instance(text: str) -> bool:
    """Whether the text is a size and two square matrices of that size, as in QAPLIB."""
    words = text[:_MOST_MATRIX_CHARACTERS].split()
    if not words or not all(map(is_integer, words)) or (size := int(words[0])) < 2:
        return False
    cells = size * size
    if len(words) - 2 * cells not in (1, 2, 3):  # the best cost may follow the size
        return False
    widths = [len(line.split()) for line in text[:_MOST_MATRIX_CHARACTERS].splitlines()]
    if size > 4 and widths.count(size) == 2 * size:  # a line for each row
        return True
    return any(set(matrix[:: size + 1]) == {"0"} for matrix in (words[-2 * cells : -cells], words[-cells:]))


def _by_fields(columns: Columns, fields: list[str]) -> Columns:
    """The same layout for JSON objects, by the names of the fields that it does not skip."""
    named = [(role, name) for role, name in zip(columns.roles, fields, strict=False) if role != SKIP]
    return Columns(tuple(role for role, _ in named), fields=tuple(name for _, name in named))


def _repeating(sample: Sample, puzzle: Puzzle | None) -> Iterator[Columns]:
    """The layouts with several cells to a line, perhaps after a label, that give a whole board."""
    if sample.fields:
        return
    first = sample.rows[0].cells
    groups: list[tuple[str, ...]] = [("piece", "turns"), ("turns", "piece"), SIDE_ROLES, ("piece",)]
    groups += [("piece", *SIDE_ROLES), ("piece", "turns", SKIP)]
    widths = [len(group) for group in groups]
    if all(len(word) == 4 for word in first[1:]) or first[-1].count("/") == 3:
        groups, widths = [(WORD,)], [1]
    elif re.fullmatch(r"[0-9]+\D[0-9]+", first[-1]):
        groups, widths = groups[:2], [1, 1]
    for labels in (0, 1):
        for group, width in zip(groups, widths, strict=True):
            cells, spare = divmod(len(first) - labels, width)
            count = cells * len(sample.rows)
            if puzzle:
                is_whole = count == len(puzzle.pieces) or cells == puzzle.shape[1]
            else:
                is_whole = math.isqrt(count) ** 2 == count
            is_plausible = group != ("piece",) or 2 * len(set(chain(*sample.values))) > count
            if cells > 2 and not spare and is_whole and is_plausible:
                yield Columns((*[SKIP] * labels, *group), group=(labels, labels + len(group)))


def _placing(sample: Sample, puzzle: Puzzle) -> Iterator[Columns]:
    """The layouts with a line for each placed piece whose columns have values in the right ranges."""
    numbers = {
        at: set(map(int, column)) for at, column in enumerate(sample.values) if all(map(is_integer, column))
    }
    count, is_full = len(puzzle.pieces), len(sample.rows) == len(puzzle.pieces)
    distinct = [at for at in sample.numbering if max(numbers[at]) <= count]
    lines = [at for at, values in numbers.items() if 0 <= min(values) <= max(values) <= max(puzzle.shape)]
    allowed = {
        "piece": distinct,
        "cell": distinct,
        "row": lines,
        "col": lines,
        "turns": [at for at, values in numbers.items() if values <= _TURNS],
    }
    layouts = [("piece", "row", "col", "turns"), ("piece", "cell", "turns")]
    if is_full:
        layouts += [("piece", "row", "col"), ("piece", "turns"), ("row", "col", "turns")]
    for roles in layouts:
        for places in permutations(numbers, len(roles)):
            if all(at in allowed[role] for role, at in zip(roles, places, strict=True)):
                role_at = dict(zip(places, roles, strict=True))
                yield Columns(tuple(role_at.get(at, SKIP) for at in range(len(sample.rows[0].cells))))


def _listing(sample: Sample) -> Iterator[Columns]:
    """The layouts with a piece to a line: its sides as one word, or in four columns side by side."""
    values = sample.values
    numbering = sample.numbering if len(sample.rows) > 4 else []
    runs: list[dict[int, str]] = [
        {at: WORD} for at, column in enumerate(values) if {len(word) for word in column} == {4}
    ]
    runs += [dict(enumerate(SIDE_ROLES, start)) for start in range(len(values) - 3)]
    for role_at in runs:
        if WORD in role_at.values() or not role_at.keys() & numbering:
            number = {at: "piece" for at in numbering[:1] if at not in role_at}
            yield Columns(tuple((role_at | number).get(at, SKIP) for at in range(len(values))))
