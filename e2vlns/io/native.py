"""Our own versioned JSON: a puzzle, or a board with its puzzle. Unknown keys are ignored."""

import json
from typing import Any

from e2vlns.core.board import Board
from e2vlns.core.checks import pair, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import checked_cell, checked_shape
from e2vlns.core.puzzle import Puzzle

FORMAT = "e2vlns"
VERSION = 2  # adds "mates", and is written only for a puzzle that has them


def to_document(thing: Board | Puzzle) -> dict[str, Any]:
    """The JSON value of a board or a puzzle. A board's `score` is for people, and is not read back."""
    puzzle = thing.puzzle if isinstance(thing, Board) else thing
    document: dict[str, Any] = {"format": FORMAT, "version": 2 if puzzle.mates else 1}
    if isinstance(thing, Board):
        document |= {"score": thing.score, "placement": thing.placement.tolist()}
    document["puzzle"] = {
        "shape": list(puzzle.shape),
        "framed": puzzle.framed,
        "rotation": puzzle.rotation,
        **({"mates": [list(mates) for mates in mate_pairs(puzzle)]} if puzzle.mates else {}),
        "fixed": [
            {"row": row, "col": col, "piece": piece, "turns": turns}
            for (row, col), (piece, turns) in puzzle.fixed.items()
        ],
        "pieces": puzzle.pieces.tolist(),
    }
    return document


def mate_pairs(puzzle: Puzzle) -> list[tuple[int, int]]:
    """Each pair of mates once, in order."""
    return sorted((ours, theirs) for ours, theirs in puzzle.mates.items() if ours < theirs)


def from_document(document: object) -> Board | Puzzle:
    """The board or puzzle that `to_document` was given."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise PuzzleError(f'this is not an e2vlns document: it lacks "format": "{FORMAT}"')
    version = whole_number(field(document, "version"), '"version"', 1)
    if version > VERSION:
        raise PuzzleError(
            f"the file is in version {version} of the e2vlns format, and this release reads up to "
            f"version {VERSION}: upgrade e2vlns"
        )
    puzzle = _puzzle(field(document, "puzzle", dict), version)
    return Board(puzzle, document["placement"]) if "placement" in document else puzzle


def field(record: object, key: str, kind: type = object) -> Any:
    """`record[key]`, which must be there and of that kind."""
    if not isinstance(record, dict) or key not in record:
        raise PuzzleError(f'the JSON lacks the key "{key}"')
    if not isinstance(record[key], kind):
        wanted = {dict: "an object", list: "a list", bool: "true or false", str: "text"}[kind]
        raise PuzzleError(f'"{key}" must be {wanted}')
    return record[key]


def json_text(value: object, indent: str = "") -> str:
    """JSON laid out for people: a line for each key, piece and board row."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {json_text(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + json.dumps(item) for item in value) + f"\n{indent}]"
    return json.dumps(value)


def _puzzle(record: dict[str, Any], version: int) -> Puzzle:
    shape = checked_shape(field(record, "shape", list))
    fixed = {}
    for item in field(record, "fixed", list):
        cell = checked_cell((field(item, "row"), field(item, "col")), shape)
        if cell in fixed:
            raise PuzzleError(f"fixed pieces clash: cell {cell} is given twice")
        fixed[cell] = field(item, "piece"), field(item, "turns")
    framed, rotation = field(record, "framed", bool), field(record, "rotation", bool)
    mates: dict[int, int] = {}
    for item in field(record, "mates", list) if version >= 2 and "mates" in record else []:
        ours, theirs = (
            whole_number(color, "a mate") for color in pair(item, 'each of "mates"', "of colours")
        )
        if mates.setdefault(ours, theirs) != theirs:
            raise PuzzleError(f'"mates" gives the colour {ours} two mates')
    return Puzzle(field(record, "pieces", list), shape, fixed, framed=framed, rotation=rotation, mates=mates)
