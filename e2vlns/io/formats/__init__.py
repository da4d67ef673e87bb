"""Step 2 of reading, and all writing: a module for each file format, and the table that lists them.

To add a format, write a module with `detect`, `read` and `write`, as `Format` describes them, and give it a
row in `FORMATS`. `grid.py` is a short example. `load`, `save` and the command line then all know it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from e2vlns.core.board import Board
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.formats import (
    angers,
    brendan,
    dev_csv,
    dev_json,
    editor,
    grid,
    hints,
    inf6102,
    json_lists,
    native,
    pieces,
    sat,
    url,
)
from e2vlns.io.options import ParseOptions
from e2vlns.io.report import ParseReport
from e2vlns.io.score import best_candidate
from e2vlns.io.text.content import Content
from e2vlns.io.text.views import other_views, with_spaces_in_colors

Reader = Callable[[ParseReport], Puzzle | Board]


class Format(NamedTuple):
    """One row of the table of formats.

    Attributes:
        name: what `format=` calls it.
        detect: whether to read the content in this format, by its look or because `report.format` names it.
            None if the format is only a variant, which the module of another row detects and reads.
        read: the puzzle or board in the content. It sets `report.format`, and raises PuzzleError.
        write: the text of a file, without its last line end. It raises PuzzleError for what it cannot hold.
        suffix: the suffix for which `save` chooses the format.
        is_json: whether naming the format says that the text is JSON.
        is_list: whether a written file holds only the pieces, and so would lose a board.
        has_rivals: whether its files can look like piece lists, so that scoring must choose between them.
    """

    name: str
    detect: Callable[[Content, ParseReport], bool] | None = None
    read: Callable[[Content, ParseReport], Puzzle | Board] | None = None
    write: Callable[[Puzzle | Board], str] | None = None
    suffix: str | None = None
    is_json: bool = False
    is_list: bool = False
    has_rivals: bool = False


# The first row that detects a source reads it. So a format stands above any that would also claim its files,
# and the piece list, which claims everything, comes last.
FORMATS = (
    Format("cnf", sat.detect, sat.read, partial(sat.write, soft=False), ".cnf"),
    Format("wcnf", write=partial(sat.write, soft=True), suffix=".wcnf"),
    Format("wcnf-2022", write=partial(sat.write, soft=True, has_header=False)),
    Format("e2vlns", native.detect, native.read, native.write, ".json", is_json=True),
    Format("pycsp3", json_lists.detect, json_lists.read),
    Format("dev-json", dev_json.detect, dev_json.read, dev_json.write, is_json=True),
    Format("url", url.detect, url.read, url.write, ".url"),
    Format("dev-url", write=url.write_dev),
    Format("grid", grid.detect, grid.read, grid.write, ".et2"),
    Format("dev-csv", dev_csv.detect, dev_csv.read),
    Format("angers", angers.detect, angers.read, has_rivals=True),
    Format("brendan", brendan.detect, brendan.read, has_rivals=True),
    Format("hints", hints.detect, hints.read, has_rivals=True),
    Format("gallicchio"),
    Format("e2hints"),
    Format("editor", editor.detect, editor.read, has_rivals=True),
    Format("pieces", pieces.detect, pieces.read, pieces.write, ".txt", is_list=True, has_rivals=True),
    Format("csv", write=pieces.write_csv, suffix=".csv", is_list=True),
    Format("tetravex"),
    Format("inf6102", write=inf6102.write),
)
READ_FORMATS = tuple(format.name for format in FORMATS)


def read_content(text: str, report: ParseReport) -> Puzzle | Board:
    """The puzzle or board in `text`, read by the first format that detects it. Fills `report`.

    Raises:
        PuzzleError: if that format cannot read the text.
    """
    is_json = any(format.is_json for format in FORMATS if format.name == report.format)
    content = Content(text, report.options.columns, is_json)
    format = next(format for format in FORMATS if format.detect and format.detect(content, report))
    assert format.read is not None
    reader = partial(format.read, content)
    if not format.has_rivals:
        return reader(report)
    return best_candidate(_with_rivals(reader, content, report.options), report)


def _with_rivals(reader: Reader, content: Content, options: ParseOptions) -> Iterator[Reader]:
    """`reader`, and a reader of piece lists for each other view of the text, likeliest first."""
    if options.format != "editor" and options.columns is None and content.table.width >= 6:
        for view in with_spaces_in_colors(content.text):
            yield partial(pieces.read_list, view)
    yield reader
    if options.format not in ("editor", "hints", "e2hints", "brendan", "angers"):
        for view in other_views(content.text, content.table):
            yield partial(pieces.read_list, view)
