"""The JSON of eternity2.dev. Its boards are read here; its puzzles are piece lists, for `json_lists.py`.

A board's `board_hash` is neither written nor checked.
"""

from typing import Any

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import integer_array
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, Ints, Shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.formats.json_lists import stated_shape
from e2vlns.io.formats.limits import check_no_mates
from e2vlns.io.formats.url import board_fields, fits_in_url, read_fields, url_fields, url_without_warning
from e2vlns.io.infer.numbering import Convention, Placed, Proposal, best_board
from e2vlns.io.report import ParseReport, excerpt, listed
from e2vlns.io.score import puzzle_of
from e2vlns.io.text.content import Content
from e2vlns.io.text.json_values import json_field, json_text
from e2vlns.io.text.table import Row


def detect(content: Content, report: ParseReport) -> bool:
    """Whether the text is JSON for which no columns are named. This is the last JSON format to be tried."""
    return content.is_json and report.options.columns is None


def read(content: Content, report: ParseReport) -> Board:
    """The board in the document. Raises PuzzleError, naming the keys, for JSON of no known format."""
    if not {"board", "board_edges", "url"} & content.document.keys():
        keys = listed([excerpt(key) for key in content.document])
        raise PuzzleError(
            f'the JSON has neither "pieces" nor "board", and is not in the e2vlns format; its keys are {keys}'
        )
    return _read_board(content.document, report)


def write(thing: Puzzle | Board) -> str:
    """The document of a puzzle or a board. The puzzle must be framed, with turning pieces and no mates."""
    return json_text(_document(thing))


def _document(thing: Puzzle | Board) -> dict[str, Any]:
    """eternity2.dev's JSON for a puzzle or for a board."""
    puzzle = puzzle_of(thing)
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
    if fits_in_url(puzzle):
        document |= {key: value for key, value in board_fields(thing).items() if key.startswith("board_")}
        document["url"] = url_without_warning(thing, "dev")
    return document


def _read_board(document: dict[str, Any], report: ParseReport) -> Board:
    """The board by its colours, if the document or its URL has them, and else by its piece numbers."""
    report.format = "dev-json"
    fields = (
        url_fields(document["url"])
        if "board_edges" in str(document.get("url", "")) and isinstance(document["url"], str)
        else {}
    )
    keys = ("board_edges", "board_pieces", "motifs_order")
    fields |= {key: json_field(document, key, str) for key in keys if document.get(key)}
    shape = report.shape or stated_shape(document) or (report.options.puzzle and report.options.puzzle.shape)
    tiles = _tiles(document, shape) if shape and "board" in document else None
    if "board_edges" in fields:
        fields |= {"board_h": str(shape[0]), "board_w": str(shape[1])} if shape else {}
        board = read_fields(fields, report, tiles)
    else:
        puzzle = report.options.needed_puzzle("this board gives pieces by number only")
        if tiles is None:
            raise PuzzleError('the JSON has neither "board" nor "board_edges"')
        placed = [
            Placed(Row(f"cell {(row, col)}", []), int(tile) // 4, row, col, int(tile) % 4)
            for (row, col), tile in np.ndenumerate(tiles)
            if tile != EMPTY
        ]
        proposal = Proposal(Convention("dev-json", 0), (tiles.shape[0], tiles.shape[1]), placed)
        board = best_board([proposal], puzzle, report)
    stated = document.get("score")
    if isinstance(stated, int) and stated != board.score:
        report.warn(f"the stated score is {excerpt(stated)}, but the board scores {board.score}")
    return board


def _tiles(document: dict[str, Any], shape: Shape) -> Ints:
    """The rows×cols tiles under the key "board"."""
    tiles = integer_array(json_field(document, "board", list), '"board"')
    if tiles.size != shape[0] * shape[1]:
        raise PuzzleError(f'"board" has {tiles.size} cells, not the {shape[0]}x{shape[1]} of its size')
    return tiles.reshape(shape)
