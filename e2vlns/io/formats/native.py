"""Our own versioned JSON: a puzzle, or a board with its puzzle. Unknown keys are ignored."""

from typing import Any

from e2vlns.core.board import Board
from e2vlns.core.checks import pair, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import checked_cell, checked_shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.options import FRAMELESS
from e2vlns.io.renumber import renumber_onto
from e2vlns.io.report import ParseReport
from e2vlns.io.score import puzzle_of
from e2vlns.io.text.content import Content
from e2vlns.io.text.headers import mate_pairs
from e2vlns.io.text.json_values import json_field, json_text

_FORMAT = "e2vlns"
_VERSION = 3  # 2 adds "mates", and 3 "forbidden" and "weights". A file has the lowest version that holds it


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the caller names this format, or the text is JSON that does."""
    return report.format == "e2vlns" or (content.is_json and content.document.get("format") == _FORMAT)


def read(content: Content, report: ParseReport) -> Puzzle | Board:
    """The puzzle or board in the document. A board is renumbered onto the caller's puzzle, if any."""
    thing = from_document(content.document)
    puzzle = puzzle_of(thing)
    report.format, report.sides, report.border = "e2vlns", "NESW", "0" if puzzle.framed else FRAMELESS
    report.fixed_cells = list(puzzle.fixed)
    report.pairs = {str(ours): str(theirs) for ours, theirs in mate_pairs(puzzle)}
    if isinstance(thing, Board) and report.options.puzzle is not None:
        return renumber_onto(thing, report.options.puzzle, report)
    return thing


def write(thing: Puzzle | Board) -> str:
    """The document of a puzzle or a board, which loses nothing but constraints."""
    return json_text(to_document(thing))


def to_document(thing: Board | Puzzle) -> dict[str, Any]:
    """The JSON value of a board or a puzzle. A board's `score` is for people, and is not read back."""
    puzzle = puzzle_of(thing)
    rules = _rule_records(puzzle)
    version = 2 if puzzle.mates else 1
    document: dict[str, Any] = {"format": _FORMAT, "version": 3 if rules else version}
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
        **rules,
        "pieces": puzzle.pieces.tolist(),
    }
    return document


def _rule_records(puzzle: Puzzle) -> dict[str, Any]:
    """The keys "forbidden" and "weights", each only if the puzzle has such rules."""
    bans = [
        {"pieces": list(pieces), "cells": list(map(list, cells)), "turns": list(turns)}
        for pieces, cells, turns in puzzle.forbidden
    ]
    weights = [{"cells": list(map(list, join)), "weight": weight} for join, weight in puzzle.weights.items()]
    return {key: records for key, records in (("forbidden", bans), ("weights", weights)) if records}


def _with_recorded_rules(puzzle: Puzzle, record: dict[str, Any]) -> Puzzle:
    """The puzzle with the rules that `_rule_records` wrote into `record`."""
    for ban in json_field(record, "forbidden", list) if "forbidden" in record else []:
        puzzle = puzzle.with_forbidden(*(json_field(ban, key, list) for key in ("pieces", "cells", "turns")))
    weights = {}
    for item in json_field(record, "weights", list) if "weights" in record else []:
        join = tuple(checked_cell(cell, puzzle.shape) for cell in json_field(item, "cells", list))
        weights[join] = json_field(item, "weight")
    return puzzle.with_weights(weights)


def from_document(document: object) -> Board | Puzzle:
    """The board or puzzle that `to_document` was given. Raises PuzzleError if it is damaged or too new."""
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise PuzzleError(f'this is not an e2vlns document: it lacks "format": "{_FORMAT}"')
    version = whole_number(json_field(document, "version"), '"version"', 1)
    if version > _VERSION:
        raise PuzzleError(
            f"the file is in version {version} of the e2vlns format, and this release reads up to "
            f"version {_VERSION}: upgrade e2vlns"
        )
    puzzle = _puzzle(json_field(document, "puzzle", dict), version)
    if version >= 3:
        puzzle = _with_recorded_rules(puzzle, document["puzzle"])
    return Board(puzzle, document["placement"]) if "placement" in document else puzzle


def _puzzle(record: dict[str, Any], version: int) -> Puzzle:
    """The puzzle that is stored under a document's key "puzzle"."""
    shape = checked_shape(json_field(record, "shape", list))
    fixed = {}
    for item in json_field(record, "fixed", list):
        cell = checked_cell((json_field(item, "row"), json_field(item, "col")), shape)
        if cell in fixed:
            raise PuzzleError(f"fixed pieces clash: cell {cell} is given twice")
        fixed[cell] = json_field(item, "piece"), json_field(item, "turns")
    framed, rotation = json_field(record, "framed", bool), json_field(record, "rotation", bool)
    mates: dict[int, int] = {}
    for item in json_field(record, "mates", list) if version >= 2 and "mates" in record else []:
        ours, theirs = (
            whole_number(color, "a mate") for color in pair(item, 'each of "mates"', "of colours")
        )
        if mates.setdefault(ours, theirs) != theirs:
            raise PuzzleError(f'"mates" gives the colour {ours} two mates')
    return Puzzle(
        json_field(record, "pieces", list), shape, fixed, framed=framed, rotation=rotation, mates=mates
    )
