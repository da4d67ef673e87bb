"""JSON: our own, eternity2.dev's puzzles and boards, PyCSP3's, and plain lists of pieces."""

import json
import re
from typing import Any

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import integer_array, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, MAX_SIDE, Ints, Shape, checked_shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import native, placements
from e2vlns.io.colors import read_colors
from e2vlns.io.conventions import Convention, Placed, Proposal, best_board
from e2vlns.io.inference import ListStyle, build_puzzle
from e2vlns.io.layouts import carry_board
from e2vlns.io.native import field
from e2vlns.io.piece_lists import with_hints
from e2vlns.io.reading import FRAMELESS, Reading
from e2vlns.io.refusal import listed
from e2vlns.io.source import shown
from e2vlns.io.table import SIDE_OF_WORD, Row, Table, is_integer, plain
from e2vlns.io.urls import board_fields, check_no_mates, has_letters, read_fields, spell_url, url_fields

_MAX_DEPTH = 32
_MAX_VALUES = 500_000
_SHAPE_KEYS = [("height", "width"), ("n", "m"), ("rows", "cols"), ("rows", "columns"), ("size", "size")]
_LEADING_COMMENTS = re.compile(r"(?:\s*+(?://|#)[^\n]*+)*+")


def is_json(text: str) -> bool:
    """Whether to parse as JSON. Brackets alone may be an array in C or the locked cells of a grid."""
    start = _without_leading_comments(text).lstrip()
    return bool(re.match(r'\{\s*+["}]|\[\s*+[\[{]\s*+[\[{"]', start)) or start == "{"


def read_json(text: str, reading: Reading) -> Puzzle | Board:
    """The puzzle or board in any of the JSON layouts."""
    document = _parse(text)
    if isinstance(document, list):
        document = {"pieces": document}
    if not isinstance(document, dict):
        raise PuzzleError(f"the JSON holds {shown(document)}, not a puzzle or a board")
    if document.get("format") == native.FORMAT or reading.format == "e2vlns":
        return _read_native(document, reading)
    if "pieces" in document:
        return _read_puzzle(document, reading)
    for key in ("grid", "board", "solution"):
        if (table := _as_table(document, key)) and placements.is_number_grid(table, None):
            return placements.read_grid(table, reading)
    if {"board", "board_edges", "url"} & document.keys():
        return _read_board(document, reading)
    keys = listed([shown(key) for key in document])
    raise PuzzleError(
        f'the JSON has neither "pieces" nor "board", and is not in the e2vlns format; its keys are {keys}'
    )


def dev_document(thing: Puzzle | Board) -> dict[str, Any]:
    """eternity2.dev's JSON for a puzzle or for a board."""
    puzzle = thing.puzzle if isinstance(thing, Board) else thing
    check_no_mates(puzzle, "eternity2.dev's JSON")
    if not puzzle.framed or not puzzle.rotation:
        raise PuzzleError("eternity2.dev's JSON holds only puzzles with a frame and pieces that may turn")
    rows, cols = puzzle.shape
    hints = [
        {"pos": row * cols + col, "piece": piece, "rot": turns}
        for (row, col), (piece, turns) in puzzle.fixed.items()
    ]
    size = {"width": cols, "height": rows}
    if isinstance(thing, Puzzle):
        colors = max(puzzle.color_counts, default=0)
        return {
            "name": "e2vlns",
            **size,
            "numColors": colors,
            "pieces": puzzle.pieces.tolist(),
            "hints": hints,
        }
    document: dict[str, Any] = {"name": "e2vlns", **({"size": rows} if rows == cols else size)}
    document |= {"score": thing.score, "breaks": puzzle.max_score - thing.score}
    document["board"] = thing.placement.ravel().tolist()
    if has_letters(puzzle):
        document |= {key: value for key, value in board_fields(thing).items() if key.startswith("board_")}
        document["url"] = spell_url(thing, "dev")
    return document


def _without_leading_comments(text: str) -> str:
    """Keeps the line ends, so that line numbers stay true."""
    comments = _LEADING_COMMENTS.match(text)
    end = comments.end() if comments else 0
    return "\n" * text.count("\n", 0, end) + text[end:]


def _parse(text: str) -> Any:
    too_deep = PuzzleError(f"the JSON is nested more than {_MAX_DEPTH} deep, which no puzzle or board is")
    if re.match(rf"(?:\s*+\[){{{_MAX_DEPTH + 1}}}", text):
        raise too_deep
    if text.count(",") > _MAX_VALUES:
        raise PuzzleError("the JSON holds more values than a puzzle at the limit of 64×64 takes")
    try:
        document = json.loads(_without_leading_comments(text))
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        raise PuzzleError(f"line {error.lineno}, column {error.colno}: bad JSON: {error.msg}") from None
    except ValueError:
        raise PuzzleError("the JSON holds a number that is far too long") from None
    level = [document]
    for _ in range(_MAX_DEPTH):
        inner = (
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        )
        level = [item for items in inner for item in items]
    if level:
        raise too_deep
    return document


def _read_native(document: dict[str, Any], reading: Reading) -> Puzzle | Board:
    thing = native.from_document(document)
    puzzle = thing.puzzle if isinstance(thing, Board) else thing
    reading.format, reading.sides, reading.border = "e2vlns", "NESW", "0" if puzzle.framed else FRAMELESS
    reading.pinned = list(puzzle.fixed)
    reading.pairs = {str(ours): str(theirs) for ours, theirs in native.mate_pairs(puzzle)}
    if isinstance(thing, Board) and reading.puzzle is not None:
        return carry_board(thing, reading.puzzle, reading)
    return thing


def _read_puzzle(document: dict[str, Any], reading: Reading) -> Puzzle:
    by_number = _by_number(document["pieces"]) if isinstance(document["pieces"], dict) else None
    items = [item for _, item in sorted(by_number.items())] if by_number else field(document, "pieces", list)
    if not 0 < len(items) <= MAX_SIDE**2:
        raise PuzzleError(f"there must be 1 to {MAX_SIDE**2} pieces, the limit, not {len(items)}")
    written = read_colors([_piece_row(item, f"piece {index}") for index, item in enumerate(items)])
    reading.shape = reading.shape or _shape(document)
    hints = field(document, "hints", list) if document.get("hints") else []
    known = "dev-json" if "width" in document or hints else "pycsp3" if "m" in document else None
    reading.format = "tetravex" if reading.format == "tetravex" else known
    if known:
        reading.sides = reading.sides or "NESW"
    puzzle = build_puzzle(written, reading, ListStyle())
    reading.format = reading.format or "pieces"
    fixed = []
    for index, hint in enumerate(hints):
        cell, piece, turns = (
            _whole(field(hint, key), f'a hint\'s "{key}"') for key in ("pos", "piece", "rot")
        )
        fixed.append((f"hint {index}", divmod(cell, puzzle.shape[1]), piece, turns))
    return with_hints(puzzle, fixed)


def _by_number(group: dict[str, Any]) -> dict[int, Any]:
    """The pieces of an object whose keys are their numbers, or the names of groups of such."""
    pieces: dict[int, Any] = {}
    for key, value in group.items():
        if not is_integer(key) and not isinstance(value, dict):
            raise PuzzleError(f'"pieces" must be a list, or have piece numbers as its keys, not {shown(key)}')
        found = {int(key): value} if is_integer(key) else _by_number(value)
        if twice := found.keys() & pieces.keys():
            raise PuzzleError(f"piece number {min(twice)} is given twice")
        pieces |= found
    return pieces


def _as_table(document: dict[str, Any], key: str) -> Table | None:
    """The value at `key`, if it is a list or a list of lists."""
    if not isinstance(value := document.get(key), list) or not value:
        return None
    rows = value if all(isinstance(row, list) for row in value) else [value]
    body = [
        Row(f'row {at} of "{key}"', ["-" if cell is None else plain(str(cell)) for cell in row])
        for at, row in enumerate(rows)
    ]
    return Table([], body, len(rows[0]), [f"score {document.get('score')}"], None)


def _piece_row(item: object, where: str) -> Row:
    sides = item
    if isinstance(item, dict):
        named = {SIDE_OF_WORD.get(key.lower()): value for key, value in item.items()}
        sides = item.get("edges", item.get("sides", [named[side] for side in "NESW" if side in named]))
    if not isinstance(sides, list | str) or len(sides) != 4:
        raise PuzzleError(f"{where} must be four colours, not {shown(item)}")
    for color in sides:
        if not isinstance(color, int | float | str) or isinstance(color, bool) or color == "":
            raise PuzzleError(f"{where}: {shown(color)} is not a colour")
    return Row(where, [plain(str(color)) for color in sides])


def _read_board(document: dict[str, Any], reading: Reading) -> Board:
    reading.format = "dev-json"
    fields = (
        url_fields(document["url"])
        if "board_edges" in str(document.get("url", "")) and isinstance(document["url"], str)
        else {}
    )
    keys = ("board_edges", "board_pieces", "motifs_order")
    fields |= {key: field(document, key, str) for key in keys if document.get(key)}
    shape = reading.shape or _shape(document) or (reading.puzzle and reading.puzzle.shape)
    tiles = _tiles(document, shape) if shape and "board" in document else None
    if "board_edges" in fields:
        fields |= {"board_h": str(shape[0]), "board_w": str(shape[1])} if shape else {}
        board = read_fields(fields, reading, tiles)
    else:
        puzzle = reading.needed_puzzle("this board gives pieces by number only")
        if tiles is None:
            raise PuzzleError('the JSON has neither "board" nor "board_edges"')
        placed = [
            Placed(Row(f"cell {(row, col)}", []), int(tile) // 4, row, col, int(tile) % 4)
            for (row, col), tile in np.ndenumerate(tiles)
            if tile != EMPTY
        ]
        proposal = Proposal(Convention("dev-json", 0), (tiles.shape[0], tiles.shape[1]), placed)
        board = best_board([proposal], puzzle, reading)
    stated = document.get("score")
    if isinstance(stated, int) and stated != board.score:
        reading.warnings.append(f"the stated score is {shown(stated)}, but the board scores {board.score}")
    return board


def _tiles(document: dict[str, Any], shape: Shape) -> Ints:
    tiles = integer_array(field(document, "board", list), '"board"')
    if tiles.size != shape[0] * shape[1]:
        raise PuzzleError(f'"board" has {tiles.size} cells, not the {shape[0]}×{shape[1]} of its size')
    return tiles.reshape(shape)


def _shape(document: dict[str, Any]) -> Shape | None:
    for keys in _SHAPE_KEYS:
        if all(key in document for key in keys):
            return checked_shape([_whole(document[key], f'"{key}"') for key in keys])
    return checked_shape(field(document, "shape", list)) if "shape" in document else None


def _whole(value: object, name: str) -> int:
    return whole_number(int(value) if isinstance(value, str) and is_integer(value) else value, name)
