"""Our own versioned JSON: a puzzle, or a board with its puzzle. Unknown keys are ignored."""

from typing import Any

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.cells import cell_indices
from e2vlns.core.checks import pair, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Shape, cells_at, checked_cell, checked_shape
from e2vlns.core.puzzle import Puzzle, rules_of, with_rules
from e2vlns.core.rule_tables import RuleTables, with_side_weights
from e2vlns.core.rules import Ban, checked_pieces, checked_turn_mask, checked_weights
from e2vlns.io.options import FRAMELESS
from e2vlns.io.renumber import renumber_onto
from e2vlns.io.report import ParseReport
from e2vlns.io.score import puzzle_of
from e2vlns.io.text.content import Content
from e2vlns.io.text.headers import mate_pairs
from e2vlns.io.text.json_values import is_readable_size, json_field, json_text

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
    if content.document["version"] < 3 and content.document["puzzle"].keys() & {"forbidden", "weights"}:
        report.warn('"forbidden" and "weights" are ignored, because they need "version": 3')
    if isinstance(thing, Board) and report.options.puzzle is not None:
        return renumber_onto(thing, report.options.puzzle, report)
    return thing


def write(thing: Puzzle | Board) -> str:
    """The document of a puzzle or a board, which loses nothing but constraints.

    Raises:
        PuzzleError: if the bans make it too long to be read back.
    """
    text = json_text(to_document(thing))
    if not is_readable_size(text):
        raise PuzzleError(
            "the puzzle has too many different bans for a file that can be read back: pickle it"
        )
    return text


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
    bans = [_ban_record(ban, puzzle.shape) for ban in puzzle.forbidden]
    weights = [{"cells": list(map(list, join)), "weight": weight} for join, weight in puzzle.weights.items()]
    return {key: records for key, records in (("forbidden", bans), ("weights", weights)) if records}


def _ban_record(ban: Ban, shape: Shape) -> dict[str, Any]:
    """A ban with its "cells" or, if it covers most of the board, with the others as "all_cells_but"."""
    key, cells = "cells", list(ban.cells)
    if 2 * len(cells) > shape[0] * shape[1]:
        is_free = np.ones(shape, dtype=bool)
        is_free[tuple(np.transpose(cells))] = False
        key, cells = "all_cells_but", cells_at(np.flatnonzero(is_free), shape)
    return {"pieces": list(ban.pieces), key: list(map(list, cells)), "turns": list(ban.turns)}


def _with_recorded_rules(puzzle: Puzzle, record: dict[str, Any]) -> Puzzle:
    """The puzzle with the rules that `_rule_records` wrote into `record`.

    They are all added in one step, because each new puzzle checks that its bans can be kept.
    """
    tables = puzzle.rule_tables
    for key, add in (("forbidden", _with_bans), ("weights", _with_weights)):
        if key in record:
            items = json_field(record, key, list)
            try:
                tables = add(tables, items, puzzle)
            except PuzzleError as error:
                raise PuzzleError(f'in "{key}": {error}') from None
    return with_rules(puzzle, rules_of(puzzle)._replace(tables=tables))


def _with_bans(tables: RuleTables, items: list[Any], puzzle: Puzzle) -> RuleTables:
    """The tables with the bans of those records in place of their own, in a row for each piece."""
    count = len(puzzle.pieces)
    masks = np.zeros((count + 1, count), dtype=np.uint8)
    for item in items:
        pieces = checked_pieces(json_field(item, "pieces", list), count)
        if "all_cells_but" not in item:
            cells = cell_indices(json_field(item, "cells", list), puzzle.shape)
        elif "cells" in item:
            raise PuzzleError('a ban has either "cells" or "all_cells_but", not both')
        else:
            spared = cell_indices(json_field(item, "all_cells_but", list), puzzle.shape)
            cells = np.delete(np.arange(count, dtype=np.int32), spared)
        masks[pieces[:, None] + 1, cells] |= checked_turn_mask(
            json_field(item, "turns", list), puzzle.rotation
        )
    return tables._replace(ban_rows=np.arange(1, count + 1, dtype=np.int32), banned_turns=masks)


def _with_weights(tables: RuleTables, items: list[Any], puzzle: Puzzle) -> RuleTables:
    """The tables with the weights of those records."""
    weights: dict[tuple[int, int], int] = {}
    for item in items:
        join = tuple(checked_cell(cell, puzzle.shape) for cell in json_field(item, "cells", list))
        for side, weight in checked_weights({join: json_field(item, "weight")}, puzzle.shape).items():
            if weights.setdefault(side, weight) != weight:
                raise PuzzleError(f"the join of {join[0]} and {join[1]} is given two weights")
    return with_side_weights(tables, puzzle.shape, weights)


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
