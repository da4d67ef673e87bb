"""Tells the format of a source from its content, and reads it."""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from e2vlns.core.blanks import count_blanks
from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError, PuzzleWarning
from e2vlns.core.geometry import Shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import piece_lists, placements, views
from e2vlns.io.cnf import is_sat_answer, read_sat_answer
from e2vlns.io.colors import color_name
from e2vlns.io.columns import parse_columns
from e2vlns.io.headers import has_settings
from e2vlns.io.json_formats import is_json, read_json
from e2vlns.io.judge import best_reading, weigh_puzzle
from e2vlns.io.layouts import carry_board, pieces_on
from e2vlns.io.mates import NO_MATES, Mates, mates_text
from e2vlns.io.reading import FRAMELESS, Description, Reading
from e2vlns.io.refusal import RefusalError, Remedy
from e2vlns.io.source import Source, name_of, read_text
from e2vlns.io.table import Table, split_table
from e2vlns.io.urls import is_bare_edges, read_url

Border = int | str | None
ColumnNames = str | Sequence[str] | None

_CODE_ADVICE = "this looks like source code: paste only its pieces, four colours to a line"


def load(
    source: Source,
    *,
    format: str | None = None,
    sides: str | None = None,
    shape: Shape | None = None,
    border: Border = None,
    columns: ColumnNames = None,
    mates: Mates = None,
) -> Puzzle:
    """The puzzle in a file, or that of a full board. What is left out is inferred; see `describe`.

    Args:
        source: a path, an open file or a viewer URL. Nothing is downloaded.
        format: the name of the format, such as "pieces" or "tetravex".
        sides: the order of a piece's sides in the file, such as "NSWE".
        shape: (rows, cols).
        border: the border colour as the file writes it, or "none" for a puzzle without a frame.
        columns: what each column of a table holds, such as "piece north east south west skip" or
            "row:0 col:0 piece:1 turns". The number after a colon is what that column counts from.
        mates: the colours that match each other and not themselves, as the file writes them: a dict,
            text such as "1:2,3:4" or "head:tail", "auto" to go by their spelling, or "none".

    Raises:
        PuzzleError: if the source cannot be read. A doubtful reading gives a PuzzleWarning.
    """
    asked = arguments(format=format, sides=sides, shape=shape, border=border, columns=columns, mates=mates)
    reading = Reading(**asked, wants="puzzle")
    thing = read(source, reading)
    warn(source, reading)
    return thing.puzzle if isinstance(thing, Board) else thing


def load_board(
    source: Source,
    puzzle: Puzzle | None = None,
    *,
    format: str | None = None,
    sides: str | None = None,
    shape: Shape | None = None,
    border: Border = None,
    columns: ColumnNames = None,
    mates: Mates = None,
) -> Board:
    """The board in a file or a viewer URL. The other arguments are those of `load`.

    With `puzzle`, the board is one of that puzzle, in its numbering and colours. It is needed where the
    source gives pieces by number. Without it, a board that shows only some pieces comes with a warning, and
    with blanks for the others: it can be drawn and scored, but not searched.

    Raises:
        PuzzleError: if the source cannot be read, or holds no board of that puzzle.
    """
    asked = arguments(format=format, sides=sides, shape=shape, border=border, columns=columns, mates=mates)
    reading = Reading(**asked, puzzle=puzzle, wants="board", blanks=True)
    board = read(source, reading)
    assert isinstance(board, Board)
    warn(source, reading)
    return board


def load_hints(
    source: Source, puzzle: Puzzle, *, format: str | None = None, columns: ColumnNames = None
) -> Puzzle:
    """`puzzle` with the hints in `source` as its only fixed pieces.

    The source may be a hint file, a puzzle or board that marks fixed pieces, or else any board, all of
    whose pieces are then fixed. `format` and `columns` are those of `load`.

    Raises:
        PuzzleError: if the source cannot be read, or its hints do not fit the puzzle.
    """
    reading = Reading(
        **arguments(format=format, columns=columns), puzzle=puzzle, wants="hints", takes=("format", "columns")
    )
    reading.puzzle = reading.needed_puzzle("a hint names a piece").with_fixed(None)
    hinted = read(source, reading)
    assert isinstance(hinted, Puzzle)
    warn(source, reading)
    return hinted


def describe(
    source: Source,
    puzzle: Puzzle | None = None,
    *,
    format: str | None = None,
    sides: str | None = None,
    shape: Shape | None = None,
    border: Border = None,
    columns: ColumnNames = None,
    mates: Mates = None,
) -> Description:
    """What `load` or `load_board` makes of `source` with these arguments, and why. It raises as they do."""
    asked = arguments(format=format, sides=sides, shape=shape, border=border, columns=columns, mates=mates)
    reading = Reading(**asked, puzzle=puzzle, blanks=True)
    return description(read(source, reading), reading)


def description(thing: Puzzle | Board, reading: Reading) -> Description:
    """What a finished reading has to say of the thing that it gave."""
    puzzle, holds = (thing.puzzle, "board") if isinstance(thing, Board) else (thing, "puzzle")
    return Description(
        format=reading.format or "pieces",
        holds=holds,
        shape=puzzle.shape,
        sides=reading.sides,
        border=reading.border,
        official=puzzle.is_official,
        notes=tuple(reading.notes),
        warnings=tuple(reading.warnings),
        mates=tuple(reading.pairs.items()),
    )


def arguments(**given: Any) -> dict[str, Any]:
    """Those arguments of `load` that are not None, in the form that a Reading holds them."""
    forms: dict[str, Callable[[Any], Any]] = {
        "border": _border_name,
        "columns": parse_columns,
        "mates": mates_text,
    }
    return {
        name: forms[name](value) if name in forms else value
        for name, value in given.items()
        if value is not None
    }


def read(source: Source, reading: Reading, text: str | None = None) -> Puzzle | Board:
    """Reads the source, or its `text` if that is at hand, and fills `reading`.

    Raises:
        PuzzleError: with the source's name, and with those of the readers' remedies that work.
    """
    text = read_text(source) if text is None else text
    asked = reading.copy()
    try:
        return _read_as_wanted(text, reading)
    except PuzzleError as error:
        remedies = error.remedies if isinstance(error, RefusalError) else ()
        # `Puzzle` advises an argument of its own, which no reader takes.
        message = re.sub(r" \(if 0 is an ordinary colour, .*\)", "", str(error))
        if working := [str(remedy) for remedy in remedies if _works(remedy, text, asked)]:
            message += f"{' Pass' if message.endswith('?') else '; pass'} {', or '.join(working)}"
        if views.looks_like_code(text) and not is_json(text) and not reading.puzzle:
            message += f"; {_CODE_ADVICE}"
        error.args = (f"{name_of(source)}: {message}",)
        raise


def reread(text: str, asked: Reading, remedy: Remedy) -> Puzzle | Board | None:
    """What the text gives with the remedy's arguments added to those `asked`; None if it is refused."""
    with contextlib.suppress(PuzzleError):
        return _read_as_wanted(text, replace(asked.copy(), **arguments(**remedy.arguments)))
    return None


def warn(source: Source, reading: Reading) -> None:
    """Gives a PuzzleWarning for each doubt that the reading has recorded."""
    for message in reading.warnings:
        warnings.warn(f"{name_of(source)}: {message}", PuzzleWarning, stacklevel=3)


def read_content(text: str, reading: Reading) -> Puzzle | Board:
    """Whatever the text holds, read in the best of the ways that the readers propose."""
    if is_sat_answer(text, reading):
        return read_sat_answer(text, reading)
    if reading.format in ("e2vlns", "dev-json") or is_json(text):
        return read_json(text, reading)
    if reading.format in ("url", "dev-url") or "board_edges" in text:
        return read_url(text, reading)
    if reading.format is None and is_bare_edges(text):
        return read_url(text, reading)
    table = split_table(text, reading.columns.roles if reading.columns else None)
    if reading.columns is None and (grid := _grid_in(text, table, reading)):
        return placements.read_grid(grid, reading)
    return best_reading(_proposals(text, table, reading), reading)


def _border_name(border: Border) -> str:
    if border is False:
        return FRAMELESS
    if isinstance(border, bool) or not isinstance(border, int | np.integer | str) or border == "":
        raise PuzzleError(f"border must be a colour as the file writes it, or 'none', not {border!r}")
    return color_name(str(border))


def _works(remedy: Remedy, text: str, asked: Reading) -> bool:
    is_offered = asked.takes is None or remedy.arguments.keys() <= set(asked.takes)
    thing = reread(text, asked, remedy) if is_offered else None
    if "columns" in remedy.arguments and isinstance(thing, Puzzle) and not thing.framed:
        return weigh_puzzle(thing, False).is_convincing  # any four columns make some puzzle
    return thing is not None


def _read_as_wanted(text: str, reading: Reading) -> Puzzle | Board:
    thing = read_content(text, reading)
    puzzle = thing.puzzle if isinstance(thing, Board) else thing
    if (
        reading.mates not in (None, NO_MATES)
        and not puzzle.mates
        and reading.format in ("e2vlns", "url", "dev-url")
    ):
        raise PuzzleError("mates can be given only for a piece list: convert this to one first")
    if blanks := count_blanks(puzzle.pieces):
        count, reading.has_blanks = len(puzzle.pieces), True
        if not reading.blanks:
            raise PuzzleError(
                f"the board shows only {count - blanks} of its {count} pieces, so it needs its puzzle: "
                "pass puzzle= to load_board"
            )
        reading.warnings.append(f"{blanks} pieces are unknown; pass puzzle= to check the piece set")
    if reading.wants == "hints":
        return _with_hints(thing, reading)
    if reading.wants == "board" and isinstance(thing, Puzzle):
        remedy = Remedy({"format": "editor"}, "if its lines are the cells of a board")
        raise RefusalError("it holds a puzzle, not a board", *[remedy] * (reading.format == "pieces"))
    return thing


def _with_hints(thing: Puzzle | Board, reading: Reading) -> Puzzle:
    puzzle = reading.needed_puzzle("a hint names a piece")
    if isinstance(thing, Puzzle):
        if not thing.fixed:
            raise PuzzleError("it holds a puzzle without fixed pieces, and no hints")
        thing = carry_board(thing.empty_board(), puzzle, reading)
    placed = pieces_on(thing)
    return puzzle.with_fixed({cell: placed[cell] for cell in reading.pinned or placed if cell in placed})


def _grid_in(text: str, table: Table, reading: Reading) -> Table | None:
    """The table, or another cut of the text, if it is a grid of piece numbers."""
    if reading.format not in (None, "grid") or (reading.format is None and has_settings(table)):
        return None
    if placements.is_grid(table):
        return table
    if table.width > 2 and (slashed := placements.with_slashes(text[:1_000_000])) != text[:1_000_000]:
        with contextlib.suppress(PuzzleError):
            if placements.is_grid(grid := split_table(slashed)):
                return grid
    is_about_colors = reading.border or reading.sides
    is_numbers = not is_about_colors and placements.is_number_grid(table, reading.puzzle)
    return table if is_numbers or reading.format == "grid" else None


def _proposals(text: str, table: Table, reading: Reading) -> Iterator[Callable[[Reading], Puzzle | Board]]:
    """The reader that the table's look calls for, and the list reader on each other view of the text."""
    format = reading.format
    if format == "dev-csv" or (
        format is None and not has_settings(table) and piece_lists.is_binary_csv(table)
    ):
        yield partial(piece_lists.read_binary_csv, table)
        return
    if format != "editor" and reading.columns is None and table.width >= 6:
        yield from (partial(piece_lists.read_list, view) for view in views.with_spaces_in_colors(text))
    is_packed = format != "editor" and reading.columns is None and piece_lists.is_packed(table)
    if not is_packed and format != "editor" and placements.is_lines(table, reading):
        yield partial(placements.read_lines, table)
    elif not is_packed and (format == "editor" or piece_lists.is_editor_grid(table)):
        yield partial(piece_lists.read_editor_grid, table)
    else:
        yield partial(piece_lists.read_list, table)
    if format not in ("editor", "hints", "e2hints", "brendan", "angers"):
        yield from (partial(piece_lists.read_list, view) for view in views.other_views(text, table))
