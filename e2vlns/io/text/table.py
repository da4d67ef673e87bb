"""Splits text into a size header, rows of values and prose, whatever the separators and comments.

Every line-based format starts from this `Table`.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Shape
from e2vlns.io.report import NoDataError, excerpt

BLANK = "blank"  # the colour of a side that is left out

_MAX_LINES = 50_000
# Outside comments; several times what the largest puzzle takes.
_MAX_CHARACTERS = 1_000_000
_MAX_VALUES = 100_000
_PREAMBLE_ROWS = 30

# Neither #ff0000 nor a spreadsheet's #REF! starts a comment.
_COMMENT = re.compile(
    r"#(?![0-9a-fA-F]{6}\b|N/A|[A-Z/0]{3,5}[!?])|//|/\*|(?<![^\s|,;\])])%|^\s*(?:--\s|[;!*]\s*[^\W\d]{2})"
)
_VALUE = re.compile(r"""[^\s,;:|"'“”()\[\]{}<>=@]+""")
_JOINED = re.compile(r"\w+([-./])\w+(?:\1\w+){2,}")
_BRACKETED = re.compile(r"""(?<![^\s,;"])\(([0-9]{1,9}(?:\.0+)?)\)(?![^\s,;"])""")
_WIDEST_SIGNED = 7  # values on a line; wider ones are rows of a board, with turns in brackets
_HEADING = re.compile(r"\b(?:piece|tile|card|id|row|col|side|edge)", re.IGNORECASE)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_DECIMAL = re.compile(
    r"[-+]?(?=\.?[0-9])[0-9]{0,30}(?:\.[0-9]{0,30}(?:[eE][-+]?[0-9]{1,2})?|[eE][-+][0-9]{1,2})"
)

_SIDE_WORDS = {
    "N": "n north top up u t nord haut",
    "E": "e east right r est droite",
    "S": "s south bottom down d b sud bas",
    "W": "w west left l ouest gauche",
}
SIDE_OF_WORD = {word: side for side, words in _SIDE_WORDS.items() for word in words.split()}


class Row(NamedTuple):
    """The values on one line."""

    where: str  # such as "line 3"
    cells: list[str]
    text: str = ""
    fields: Sequence[str] = ()  # under named columns: the cells with the empty ones in their places

    def error(self, problem: str) -> PuzzleError:
        """An error that names this line."""
        return PuzzleError(f"{self.where}: {problem}")

    def integers(self) -> list[int]:
        """The cells as numbers. Raises PuzzleError for one that is not."""
        for cell in self.cells:
            if not is_integer(cell):
                raise self.error(f"{excerpt(cell)} is not a whole number")
        return [int(cell) for cell in self.cells]


class Table(NamedTuple):
    """A text cut into rows of values, with its titles and comments set apart."""

    header: list[Row]  # the short rows of numbers above the body
    body: list[Row]
    width: int  # of most rows of the body
    prose: list[str]  # titles and comments
    sides: str | None  # the order of the sides, if column names give it
    lines: Sequence[Row] = ()  # every line that has values, titles included
    border: str | None = None  # the border colour, if the layout gives it
    hints: "Table | None" = None  # the lines of hints that come with a list
    is_excerpt: bool = False  # whether the body was picked out of other text
    grid: Shape | None = None  # the rows and columns in which the source lays out the body's records
    passed_over: Sequence[Row] = ()  # the lines that do not have the caller's columns

    def check_width(self) -> None:
        """Raises PuzzleError for the first line that is not as wide as the others."""
        for row in self.body:
            if column := empty_column(row, self.width):
                raise row.error(f"the cell in column {column} is empty: {excerpt(row.text)}")
            if len(row.cells) != self.width:
                raise row.error(
                    f"{len(row.cells)} values where the other lines have {self.width}: {excerpt(row.text)}"
                )


def is_integer(cell: str) -> bool:
    """Whether the cell is a whole number of at most 30 digits."""
    return _INTEGER.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a number, whole or not."""
    return is_integer(cell) or _DECIMAL.fullmatch(cell) is not None


def plain(cell: str) -> str:
    """A whole number without what spreadsheets add, as in 12.0 or 1.2E+01; anything else as it is."""
    if _DECIMAL.fullmatch(cell) and (number := Decimal(cell)) == int(number):
        return str(int(number))
    return cell


def words_in(text: str) -> list[str]:
    """The words of a heading or comment, in small letters. "pieceID" counts as two words."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:300]).lower())


def is_packed(table: Table) -> bool:
    """Whether each piece is one word of four characters, perhaps after its number."""
    words = [row.cells[-1] for row in table.body]
    packed = sum(bool(re.fullmatch(r"[-+.\w]{4}", word)) for word in words)
    return table.width <= 2 and packed > len(words) / 2


def joined_rows(rows: Any, separator: str = " ") -> list[str]:
    """A line of text for each row of values, for the formats that write tables."""
    return [separator.join(map(str, row)) for row in rows]


def split_table(text: str) -> Table:
    """Cuts clean text, as `read_text` gives it, into a Table. Raises PuzzleError as `lines_of` does."""
    prose: list[str] = []
    lines = lines_of(text, prose)
    rows, sides = _select_named_columns(lines, prose)
    check_has_rows(rows)
    rows = _without_remarks(rows)
    width = usual_width(rows)
    typical = [row for row in rows if len(row.cells) == width]
    numbers = sorted(_count_numbers(row) for row in typical)[len(typical) // 2]
    uses = Counter(cell for row in rows for cell in row.cells)
    length = Counter(map(len, uses.elements())).most_common(1)[0][0]

    def is_prose(row: Row, above_body: bool) -> bool:
        """Whether the row is a title or a remark, and holds no data."""
        found = _count_numbers(row)
        if found == len(row.cells):
            return False
        if numbers == width and row.cells[0] in ("c", "p"):  # DIMACS
            return True
        if numbers >= min(width, 4):
            if found >= max(numbers - 1, 3) and len(row.cells) - found <= width - numbers + 1:
                return False  # a damaged line of values, which must not be skipped
            return found == 0 or (above_body and (found <= numbers / 2 or len(row.cells) != width))
        if len(row.cells) != width and not above_body:
            return sum(uses[cell] > 1 for cell in row.cells) < len(row.cells) / 2 and "/" not in row.text
        # Colours recur or are of one length, and the words of a title are neither.
        strange = sum(uses[cell] == 1 and cell[0].isalpha() and len(cell) != length for cell in row.cells)
        return above_body and strange > (width / 2 if len(row.cells) == width else 0)

    def is_size(row: Row) -> bool:
        """Whether the row is a few numbers, and not a line of data with an empty cell."""
        empty = empty_column(row, width)
        has_heading = any(len(_cells(text[:300])) == width for text in prose[-1:])
        if empty and (empty < width or has_heading):
            return False
        return len(row.cells) != width and len(row.cells) == _count_numbers(row) <= 3

    header: list[Row] = []
    body: list[Row] = []
    for row in rows:
        if is_prose(row, not body):
            prose.append(row.text)
        elif not body and is_size(row):
            header.append(row)
        else:
            body.append(row)
    if not body:
        raise rows[0].error(f"{excerpt(rows[0].text)} is not part of a puzzle or board in any known format")
    return Table(header, body, usual_width(body), prose, sides, lines)


def check_has_rows(rows: list[Row]) -> None:
    """Raises NoDataError if there are no rows, or only one that names columns."""
    if not rows or (len(rows) == 1 and _HEADING.search(rows[0].text) and not _count_numbers(rows[0])):
        raise NoDataError("there are no pieces: the text has a heading, and no rows under it")


def lines_of(text: str, prose: list[str], mark: str | None = None) -> list[Row]:
    """The lines that have values. Comments are appended to `prose`.

    The `mark` of an empty cell starts no comment, and a line of such marks is not taken for a rule.

    Raises:
        PuzzleError: if there are no such lines, or far too many.
    """
    rows = list(_rows(text, prose, mark))
    if not rows:
        raise NoDataError("there are no pieces: the text is empty or holds only titles and comments")
    return _with_negatives(rows)


def _with_negatives(rows: list[Row]) -> list[Row]:
    """The rows with `(1)` read as -1, which is how a spreadsheet's accounting format saves it.

    Brackets round every value, or round one whole column, are only punctuation.
    """
    if not any(_BRACKETED.search(row.text) for row in rows) or (width := usual_width(rows)) > _WIDEST_SIGNED:
        return rows
    signed = [row._replace(cells=_cells(_BRACKETED.sub(r"-\1", row.text))) for row in rows]
    patterns = {
        tuple(old != new for old, new in zip(row.cells, other.cells, strict=False))
        for row, other in zip(rows, signed, strict=True)
        if len(row.cells) == width and _count_numbers(row)
    }
    is_punctuation = len(patterns) == 1 and sum(*patterns) in (1, width)
    return rows if is_punctuation else signed


def empty_column(row: Row, width: int) -> int | None:
    """The column, from 1, of the one empty field that leaves the row a value short of `width`, if any."""
    fields = list(row.fields or fields_of(row)) if len(row.cells) == width - 1 > 1 else []
    return fields.index("") + 1 if len(fields) == width and fields.count("") == 1 else None


def _rows(text: str, prose: list[str], mark: str | None) -> Iterator[Row]:
    """The rows for `lines_of`, within the limits on the amount of text."""
    line, counted_to, characters, values = 1, 0, 0, 0
    for count, match in enumerate(re.finditer(r"\S[^\n]*", text)):
        line += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        # The indentation matters where tabs separate columns and the first is empty.
        content = text[text.rfind("\n", 0, match.start()) + 1 : match.end()]
        comment = _COMMENT.search(content)
        if comment and comment[0].strip() != mark:
            prose.append(content[comment.end() :][:_MAX_CHARACTERS])
            content = content[: comment.start()]
        characters += len(content)
        values += len(_VALUE.findall(content[:_MAX_CHARACTERS]))
        if count > _MAX_LINES or characters > _MAX_CHARACTERS or values > _MAX_VALUES:
            raise PuzzleError(f"line {line}: there is more text than a puzzle at the limit of 64x64 takes")
        cells = _cells(content)
        is_rule = not "".join(cells).strip("-+_*") and not len(cells) == len("".join(cells)) >= 4
        if not is_rule or mark in (cells or [""]):
            yield Row(f"line {line}", cells, content.rstrip(" "))


def _cells(content: str) -> list[str]:
    """The values on one line, without separators, quotes and brackets."""
    if ";" in content and content.count(",") <= content.count(";") + 1 and content.count(";") > 1:
        content = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", content)  # decimal commas
    cells: list[str] = []
    if "'" in content and not re.search(r"(?<!\w)'", content):  # no quotation, so a prime, as in A'
        content = content.replace("'", "\u2032")
    for value in _VALUE.findall(content):
        joined = len(value) < 200 and _JOINED.fullmatch(value)
        cells += value.split(joined[1]) if joined else [plain(value).replace("\u2032", "'")]
    return cells


def _without_remarks(rows: list[Row]) -> list[Row]:
    """Drops words that follow the usual run of four or more values, as in `139 8 7 2 starter`."""
    runs = [
        next((at for at, cell in enumerate(row.cells) if cell[0].isalpha()), len(row.cells)) for row in rows
    ]
    usual, count = Counter(runs).most_common(1)[0]
    if usual < 4 or count <= len(rows) / 2:
        return rows
    return [
        row._replace(cells=row.cells[:run]) if run == usual else row
        for row, run in zip(rows, runs, strict=True)
    ]


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def usual_width(rows: list[Row]) -> int:
    """The commonest number of values in a row. Short rows and rows with words count for less."""
    weights: Counter[int] = Counter()
    for row in reversed(rows):  # a tie goes to the later row, since headers come first
        wordy = any(len(cell) > 2 and cell.isalpha() for cell in row.cells)
        weights[len(row.cells)] += min(len(row.cells), 4) * (1 if wordy else 5)
    return weights.most_common(1)[0][0]


def _select_named_columns(rows: list[Row], prose: list[str]) -> tuple[list[Row], str | None]:
    """Looks for a heading that names the four sides, and keeps only those columns and any piece number.

    Returns:
        The rows, and the order of the sides. Without such a heading the order is None.
    """
    for index, heading in enumerate(rows[:_PREAMBLE_ROWS]):
        separator = max("\t;,|", key=heading.text.count)
        names = fields_of(heading, separator) if heading.text.count(separator) >= 3 else heading.cells
        side_at = {column: side for column, name in enumerate(names) if (side := _side_named(name))}
        if sorted(side_at.values()) == sorted("NESW") and _is_heading(heading, rows[index + 1 :]):
            break
    else:
        return rows, None
    prose.append(heading.text)
    above, below = rows[:index], rows[index + 1 :]
    if not below:
        return [], None
    if heading.text.count(separator) >= 3:
        fields = [fields_of(row, separator) for row in below]
    else:
        fields = [row.cells for row in below]
        if usual_width(below) != len(names):
            return above + below, None
    full = [values for values in fields if len(values) > max(side_at) and any(values[at] for at in side_at)]
    if len(full) < len(below) / 2:
        return above + below, None
    others = [column for column in range(len(names)) if column not in side_at]
    numbering = [column for column in others if _numbers_pieces(names[column], column, full)]
    columns = [*numbering[:1], *side_at]
    selected = [
        row._replace(
            cells=[values[at] for at in columns if at < len(values) and values[at]] or row.cells,
            fields=[values[at] for at in columns if at < len(values)],
        )
        if len(values) > max(side_at)
        else row
        for row, values in zip(below, fields, strict=True)
    ]
    return above + selected, "".join(side_at.values())


def _is_heading(row: Row, below: list[Row]) -> bool:
    """Whether a row such as `N E S W` names the columns, and is not a piece with those colours."""
    colors = {cell for other in below for cell in other.cells}
    spelled = "".join(sorted(cell.lower() for cell in row.cells if len(cell) == 1))
    is_usual = spelled in ("", "ensw", "dlru", "blrt")
    return is_usual and not all(cell in colors for cell in row.cells if _side_named(cell))


def _side_named(name: str) -> str | None:
    """The side, "N", "E", "S" or "W", that a column's name such as "top colour" refers to, if any."""
    words = re.findall(r"[a-z]+", name.lower())
    sides = {SIDE_OF_WORD[word] for word in words if word in SIDE_OF_WORD}
    return sides.pop() if len(sides) == 1 and len(words) <= 2 else None


def _numbers_pieces(name: str, column: int, records: list[list[str]]) -> bool:
    """Whether a column holds the piece numbers, going by its `name` or by its consecutive values."""
    values = [record[column] for record in records if column < len(record)]
    numbers = {int(value) for value in values if is_integer(value)}
    if len(numbers) < len(records) / 2:
        return False
    is_named = re.fullmatch(r"(piece|tile)?[ _]?(id|no\.?|nr|num|number|index)?", name.lower())
    return bool(is_named) or (len(numbers) == len(records) == max(numbers) - min(numbers) + 1)


def fields_of(row: Row, separator: str | None = None) -> list[str]:
    """The row cut as CSV, so that empty fields keep their places. By default at its commonest separator."""
    separator = separator or max("\t;,|", key=row.text.count)
    try:
        fields = next(csv.reader([row.text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise row.error(str(error)) from None
    return [plain(re.sub(r"^([0-9]+),(?=[0-9]+$)", r"\1.", field.strip())) for field in fields]
