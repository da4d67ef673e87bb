"""Tells the format of a source from its content, and reads it."""

import warnings

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError, PuzzleWarning
from e2vlns.core.geometry import EMPTY, Shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import piece_lists, placements
from e2vlns.io.colors import color_name
from e2vlns.io.headers import has_settings
from e2vlns.io.json_formats import is_json, read_json
from e2vlns.io.layouts import carry_board
from e2vlns.io.reading import FRAMELESS, Description, Reading
from e2vlns.io.source import Source, name_of, read_text
from e2vlns.io.table import Table, split_table
from e2vlns.io.urls import read_url

Border = int | str | None


def load(
    source: Source,
    *,
    format: str | None = None,
    sides: str | None = None,
    shape: Shape | None = None,
    border: Border = None,
) -> Puzzle:
    """The puzzle in a file, or that of a full board. What is left out is inferred; see `describe`.

    Args:
        source: a path, an open file or a viewer URL. Nothing is downloaded.
        format: the name of the format, such as "pieces" or "tetravex".
        sides: the order of a piece's sides in the file, such as "NSWE".
        shape: (rows, cols).
        border: the border colour as the file writes it, or "none" for a puzzle without a frame.
    """
    reading = Reading(format, sides, shape, border_name(border), wants="puzzle")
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
) -> Board:
    """The board in a file or a viewer URL. The other arguments are those of `load`.

    With `puzzle`, the board is one of that puzzle, in its numbering and colours. It is needed where the
    source gives pieces by number, or shows only some of them.
    """
    reading = Reading(format, sides, shape, border_name(border), puzzle, wants="board")
    board = read_board(source, reading)
    warn(source, reading)
    return board


def load_hints(source: Source, puzzle: Puzzle, *, format: str | None = None) -> Puzzle:
    """`puzzle` with the hints in `source` as its only fixed pieces.

    The source may be a hint file, a puzzle or board that marks fixed pieces, or else any board, all of
    whose pieces are then fixed.
    """
    reading = Reading(format, puzzle=puzzle, wants="board")
    reading.puzzle = free = reading.needed_puzzle("a hint names a piece").with_fixed(None)
    thing = read(source, reading)
    if isinstance(thing, Puzzle):
        if not thing.fixed:
            raise PuzzleError(f"{name_of(source)} holds a puzzle without fixed pieces, and no hints")
        thing = carry_board(thing.empty_board(), free, reading)
    warn(source, reading)
    tiles = {(row, col): int(tile) for (row, col), tile in np.ndenumerate(thing.placement) if tile != EMPTY}
    return free.with_fixed(
        {cell: divmod(tiles[cell], 4) for cell in reading.pinned or tiles if cell in tiles}
    )


def describe(
    source: Source,
    puzzle: Puzzle | None = None,
    *,
    format: str | None = None,
    sides: str | None = None,
    shape: Shape | None = None,
    border: Border = None,
) -> Description:
    """What `load` or `load_board` makes of `source` with these arguments, and why."""
    reading = Reading(format, sides, shape, border_name(border), puzzle, blanks=True)
    return description(read(source, reading), reading)


def description(thing: Puzzle | Board, reading: Reading) -> Description:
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
    )


def border_name(border: Border) -> str | None:
    if border is None or border is False:
        return None if border is None else FRAMELESS
    if isinstance(border, bool) or not isinstance(border, int | np.integer | str) or border == "":
        raise PuzzleError(f"border must be a colour as the file writes it, or 'none', not {border!r}")
    return color_name(str(border))


def read(source: Source, reading: Reading) -> Puzzle | Board:
    text = read_text(source)
    try:
        return read_content(text, reading)
    except PuzzleError as error:
        error.args = (f"{name_of(source)}: {error}",)
        raise


def read_board(source: Source, reading: Reading) -> Board:
    thing = read(source, reading)
    if isinstance(thing, Puzzle):
        advice = "; if its lines are the cells of a board, pass format='editor'" * (
            reading.format == "pieces"
        )
        raise PuzzleError(f"{name_of(source)} holds a puzzle, not a board{advice}")
    return thing


def warn(source: Source, reading: Reading) -> None:
    for message in reading.warnings:
        warnings.warn(f"{name_of(source)}: {message}", PuzzleWarning, stacklevel=3)


def read_content(text: str, reading: Reading) -> Puzzle | Board:
    if reading.format in ("e2vlns", "dev-json") or is_json(text):
        return read_json(text, reading)
    if reading.format in ("url", "dev-url") or "board_edges" in text:
        return read_url(text, reading)
    return _read_table(split_table(text), reading)


def _read_table(table: Table, reading: Reading) -> Puzzle | Board:
    format, width = reading.format, table.width
    is_open = format is None and not has_settings(table)
    if format == "grid" or (is_open and placements.is_grid(table)):
        return placements.read_grid(table, reading)
    if format == "dev-csv" or (is_open and piece_lists.is_binary_csv(table)):
        return piece_lists.read_binary_csv(table, reading)
    if format != "editor" and piece_lists.is_packed(table):
        return piece_lists.read_list(table, reading)
    if format == "editor" or piece_lists.is_editor_grid(table):
        return piece_lists.read_editor_grid(table, reading)
    if width == 3 and format in (None, "brendan"):
        return placements.read_brendan_solution(table, reading)
    if width == 2 and format in (None, "angers"):
        return placements.read_angers_result(table, reading)
    if width == 4 and placements.is_hints(table, reading):
        return placements.read_hints(table, reading)
    return piece_lists.read_list(table, reading)
