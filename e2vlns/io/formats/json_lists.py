"""Other programs' JSON with a list of pieces or a grid of piece numbers.

That covers PyCSP3's instances, eternity2.dev's puzzles, and a bare list of lists.
"""

from typing import Any

from e2vlns.core.board import Board
from e2vlns.core.checks import whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import MAX_SIDE, Shape, checked_shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.formats.grid import is_number_grid, read_grid
from e2vlns.io.infer.puzzle import ListStyle, build_puzzle, with_hints
from e2vlns.io.report import ParseReport, excerpt
from e2vlns.io.text.colors import read_colors
from e2vlns.io.text.content import Content
from e2vlns.io.text.json_values import json_field
from e2vlns.io.text.table import SIDE_OF_WORD, Row, Table, is_integer, plain

_SHAPE_KEYS = [("height", "width"), ("n", "m"), ("rows", "cols"), ("rows", "columns"), ("size", "size")]


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the text is JSON with the key "pieces", or with a grid of piece numbers."""
    if not content.is_json or report.options.columns:
        return False
    return "pieces" in content.document or _number_grid(content.document) is not None


def read(content: Content, report: ParseReport) -> Puzzle | Board:
    """The puzzle of the document's pieces, or else the board of its grid."""
    if "pieces" not in content.document and (table := _number_grid(content.document)):
        return read_grid(table, report)
    return _read_puzzle(content.document, report)


def stated_shape(document: dict[str, Any]) -> Shape | None:
    """The size that a JSON object states, under any of the usual pairs of keys."""
    for keys in _SHAPE_KEYS:
        if all(key in document for key in keys):
            return checked_shape([_whole(document[key], f'"{key}"') for key in keys])
    return checked_shape(json_field(document, "shape", list)) if "shape" in document else None


def _read_puzzle(document: dict[str, Any], report: ParseReport) -> Puzzle:
    """The puzzle of the key "pieces", with eternity2.dev's "hints" fixed."""
    by_number = _by_number(document["pieces"]) if isinstance(document["pieces"], dict) else None
    items = (
        [item for _, item in sorted(by_number.items())] if by_number else json_field(document, "pieces", list)
    )
    if not 0 < len(items) <= MAX_SIDE**2:
        raise PuzzleError(f"there must be 1 to {MAX_SIDE**2} pieces, the limit, not {len(items)}")
    raw = read_colors([_piece_row(item, f"piece {index}") for index, item in enumerate(items)])
    report.shape = report.shape or stated_shape(document)
    hints = json_field(document, "hints", list) if document.get("hints") else []
    known = "dev-json" if "width" in document or hints else "pycsp3" if "m" in document else None
    report.format = "tetravex" if report.format == "tetravex" else known
    if known:
        report.sides = report.sides or "NESW"
    puzzle = build_puzzle(raw, ListStyle(), report)
    report.format = report.format or "pieces"
    fixed = []
    for index, hint in enumerate(hints):
        cell, piece, turns = (
            _whole(json_field(hint, key), f'a hint\'s "{key}"') for key in ("pos", "piece", "rot")
        )
        fixed.append((f"hint {index}", divmod(cell, puzzle.shape[1]), piece, turns))
    return with_hints(puzzle, fixed)


def _by_number(group: dict[str, Any]) -> dict[int, Any]:
    """The pieces of an object whose keys are their numbers, or the names of groups of such."""
    pieces: dict[int, Any] = {}
    for key, value in group.items():
        if not is_integer(key) and not isinstance(value, dict):
            raise PuzzleError(
                f'"pieces" must be a list, or have piece numbers as its keys, not {excerpt(key)}'
            )
        found = {int(key): value} if is_integer(key) else _by_number(value)
        if twice := found.keys() & pieces.keys():
            raise PuzzleError(f"piece number {min(twice)} is given twice")
        pieces |= found
    return pieces


def _number_grid(document: dict[str, Any]) -> Table | None:
    """The grid of piece numbers that the document has under one of the usual keys, if any."""
    for key in ("grid", "board", "solution"):
        if (table := _as_table(document, key)) and is_number_grid(table, None):
            return table
    return None


def _as_table(document: dict[str, Any], key: str) -> Table | None:
    """The value at `key` as a table, if it is a list or a list of lists."""
    value = document.get(key)
    if not isinstance(value, list) or not value:
        return None
    rows = value if all(isinstance(row, list) for row in value) else [value]
    body = [
        Row(f'row {at} of "{key}"', ["-" if cell is None else plain(str(cell)) for cell in row])
        for at, row in enumerate(rows)
    ]
    return Table([], body, len(rows[0]), [f"score {document.get('score')}"], None)


def _piece_row(item: object, where: str) -> Row:
    """The four colours of a piece that is given as a list, a string or an object."""
    sides = item
    if isinstance(item, dict):
        named = {SIDE_OF_WORD.get(key.lower()): value for key, value in item.items()}
        sides = item.get("edges", item.get("sides", [named[side] for side in "NESW" if side in named]))
    if not isinstance(sides, list | str) or len(sides) != 4:
        raise PuzzleError(f"{where} must be four colours, not {excerpt(item)}")
    for color in sides:
        if not isinstance(color, int | float | str) or isinstance(color, bool) or color == "":
            raise PuzzleError(f"{where}: {excerpt(color)} is not a colour")
    return Row(where, [plain(str(color)) for color in sides])


def _whole(value: object, name: str) -> int:
    return whole_number(int(value) if isinstance(value, str) and is_integer(value) else value, name)
