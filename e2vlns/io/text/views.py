"""Other ways to cut a text into a piece list, for scoring to weigh against the plain table.

Each view yields a table if the text could have its layout, and nothing otherwise.
"""

import contextlib
import math
import re
from collections.abc import Iterator
from itertools import groupby, pairwise

from e2vlns.core.errors import PuzzleError
from e2vlns.io.text.table import BLANK, Row, Table, is_integer, split_table

_HEADER_ROWS = 3
_CODE = re.compile(
    r"^\s{0,40}(?:import |from \w+ import |#include|package |def |class )"
    r"|^\s{0,40}(?:public|private|static|const|let|var) "
    r"|\b(?:new )?[A-Za-z_][\w.]{2,40}\(.{0,200}\)[;,]?\s{0,40}$|\w ?= ?[\[{(]",
    re.MULTILINE,
)


def other_views(text: str, table: Table) -> Iterator[Table]:
    """The other piece lists that the text might be. All are less likely than the plain `table`."""
    for view in (_without_wide_header, _without_hint_block, _with_blanks, _packed_pieces, _drawn_as_tiles):
        yield from view(table)
    if table.lines and looks_like_code(text):
        yield from _longest_block(table)


def looks_like_code(text: str) -> bool:
    """Whether the text has the imports, calls or assignments of a program."""
    return bool(_CODE.search(text[:20_000]))


def _is_numbers(row: Row) -> bool:
    return all(map(is_integer, row.cells))


def _without_wide_header(table: Table) -> Iterator[Table]:
    """The view in which the first line, such as `16 16 5 17` or `1 0 16 16`, is a header and not a piece."""
    first, rest = table.body[0], table.body[1:]
    if table.header or not _is_numbers(first) or len(rest) < 4:
        return
    sizes = [pair for pair in pairwise(first.integers()) if math.prod(pair) == len(rest) and min(pair) > 1]
    # A square list without its first piece has the frame of (n - 1)×(n + 1), so that proves nothing.
    if sizes and (abs(sizes[0][0] - sizes[0][1]) != 2 or math.isqrt(len(table.body)) ** 2 != len(table.body)):
        yield table._replace(header=[first], body=rest, width=len(rest[0].cells))


def _without_hint_block(table: Table) -> Iterator[Table]:
    """The view in which the header ends with a number of hints, whose lines come before the pieces."""
    count = table.header[-1].integers()[-1] if table.header else 0
    if 0 < count < len(table.body) / 2 and all(map(_is_numbers, table.body[:count])):
        last = table.header[-1]
        sizes = table.header[:-1]
        if len(last.cells) > 1:
            sizes.append(last._replace(cells=last.cells[:-1]))
        hints = Table([last._replace(cells=last.cells[-1:])], table.body[:count], 4, [], None)
        yield table._replace(header=sizes, body=table.body[count:], hints=hints)


def _with_blanks(table: Table) -> Iterator[Table]:
    """The view in which border sides are empty fields, or are left off the end of the line."""
    rows = table.header + table.body
    for skipped in range(_HEADER_ROWS + 1):
        header, body = rows[:skipped], rows[skipped:]
        widths = [len(row.cells) for row in body]
        if len(body) < 9 or not all(map(_is_numbers, header)):
            return
        if max(widths) in (4, 5) and widths.count(max(widths) - 2) in (3, 4, 5):
            body = [_with_blank_cells(row, max(widths)) for row in body]
            yield table._replace(header=header, body=body, width=max(widths), border=BLANK)


def _with_blank_cells(row: Row, width: int) -> Row:
    """The row with BLANK for each empty field, and padded with BLANK to `width` cells."""
    fields = row.fields or re.split("[,;\t|]", row.text.strip(" |"))
    is_set = [bool(field.strip(' "')) for field in fields[:width]]
    values = iter(row.cells)
    cells = (
        [next(values) if here else BLANK for here in is_set] if sum(is_set) == len(row.cells) else row.cells
    )
    return row._replace(cells=cells + [BLANK] * (width - len(cells)))


def _packed_pieces(table: Table) -> Iterator[Table]:
    """The view in which a line has several pieces, each one word of four characters."""
    words = [row._replace(cells=[cell]) for row in table.body for cell in row.cells]
    if table.width > 1 and all(len(word.cells[0]) == 4 for word in words):
        size = [Row(words[0].where, [str(table.width), str(len(table.body))])]
        is_grid = not table.header and 1 < len(table.body) == len(words) / table.width
        yield table._replace(header=size if is_grid else table.header, body=words, width=1)


def _drawn_as_tiles(table: Table) -> Iterator[Table]:
    """The view in which a row of tiles takes three lines: north sides, then west and east, then south."""
    lines = table.header + table.body
    cols, rows = len(lines[0].cells), len(lines) // 3
    if [len(line.cells) for line in lines] == [cols, 2 * cols, cols] * rows:
        tiles = [
            middle._replace(cells=[above.cells[at], *middle.cells[2 * at : 2 * at + 2], below.cells[at]])
            for above, middle, below in zip(lines[::3], lines[1::3], lines[2::3], strict=True)
            for at in range(cols)
        ]
        yield Table([Row(lines[0].where, [str(cols), str(rows)])], tiles, 4, table.prose, "NWES")


def with_spaces_in_colors(text: str) -> Iterator[Table]:
    """The view in which commas separate the sides, and a colour may be several words, such as `red head`."""

    def joined(line: str) -> str:
        return re.sub(r"(?<=[^\W\d]) +(?=\w)", "_", line) if len(re.findall("[,;\t]", line)) >= 3 else line

    rewritten = "\n".join(map(joined, text.split("\n"))) if len(text) < 1_000_000 else text
    if rewritten != text:
        with contextlib.suppress(PuzzleError):
            if (view := split_table(rewritten)).width in (4, 5) and "_" in "".join(view.body[0].cells):
                yield view


def _longest_block(table: Table) -> Iterator[Table]:
    """The view of source code: its longest run of like lines, without the words that they all repeat."""
    block = max(
        (list(run) for _, run in groupby(table.lines, key=lambda row: (len(row.cells), row.text.count("=")))),
        key=len,
    )
    columns = zip(*(row.cells for row in block), strict=True)
    varied = [at for at, column in enumerate(columns) if len(set(column)) > 1]
    if len(block) >= 9 and varied:
        body = [row._replace(cells=[row.cells[at] for at in varied]) for row in block]
        yield Table([], body, len(varied), [block[0].text], None, is_excerpt=True)
