"""Lays out the picture of a puzzle, board or result. The board's top left corner is the origin."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.cells import Cells, cell_indices, row_label
from e2vlns.core.geometry import EMPTY, Cell, Ints, cells_at
from e2vlns.core.listing import checked_count_from
from e2vlns.core.puzzle import Puzzle
from e2vlns.plotting import artwork
from e2vlns.plotting.artwork import CARD, CELL, GOLD, MUTED, RED, WHITE
from e2vlns.plotting.caption import Note, caption, heading, plain_title
from e2vlns.plotting.shapes import Box, Place, Scene, Shape, Stamp, Text, moved, rectangle, scaled
from e2vlns.plotting.subjects import Subject, board_of, is_result

_LOOSE = 0.85  # the size of a piece that is not placed
_NARROWEST = 5 * CELL  # room for the longest note
_LARGEST_PIXELS = 1400


def build_scene(thing: Subject, numbers: bool, title: str | None, count_from: int, highlight: Cells) -> Scene:
    """The picture that `to_svg` describes, for any renderer to draw."""
    board, title, count_from = board_of(thing), plain_title(title), checked_count_from(count_from)
    ringed = cells_at(cell_indices(highlight, board.puzzle.shape), board.puzzle.shape)
    tiles = board.placement.copy()
    if isinstance(thing, Puzzle):
        loose = tiles == EMPTY
        tiles[loose] = 4 * np.array(board.unused, dtype=np.int32)
        layers = _pieces(thing, np.where(loose, tiles, EMPTY), _LOOSE) + _pieces(thing, board.placement)
        headline, notes = _describe_puzzle(thing, len(board.faults))
    else:
        layers = [Stamp("holes", artwork.HOLE, _centers(board.holes)), *_pieces(board.puzzle, tiles)]
        headline, notes = _describe_board(board, thing)
    layers += [*board_marks(board), Stamp("highlights", artwork.HIGHLIGHT, _centers(ringed))]
    notes += _counted(len(ringed), "highlighted cell", artwork.HIGHLIGHT) + _explain_mates(board.puzzle)
    if numbers:
        layers += _numbers(board, tiles, count_from)
        notes.append(Note(f"pieces numbered from {count_from}"))
    return _on_card(board.puzzle, layers, title, headline, notes)


def _center(row: float, col: float, turns: int = 0) -> Place:
    return Place((col + 0.5) * CELL, (row + 0.5) * CELL, turns)


def _centers(cells: Iterable[Cell]) -> list[Place]:
    return [_center(*cell) for cell in cells]


def _pieces(puzzle: Puzzle, tiles: Ints, size: float = 1) -> list[Stamp | Text]:
    style_of = artwork.style_numbers(puzzle)
    places = defaultdict(list)
    for (row, col, side), color in np.ndenumerate(puzzle.tables.edges[tiles]):
        if color != EMPTY:
            places[style_of[int(color)]].append(_center(row, col, side))
    return [Stamp("sides", scaled(artwork.wedge(number), size), places[number]) for number in sorted(places)]


def board_marks(board: Board) -> list[Stamp]:
    """The marks that lie over the pieces: clues, faults and rim errors."""
    faults = [
        _center((row + other_row) / 2, (col + other_col) / 2, turns=other_col - col)
        for (row, col), (other_row, other_col) in board.faults
    ]
    return [
        Stamp("clues", artwork.CLUE, _centers(board.puzzle.fixed)),
        Stamp("faults", artwork.FAULT, faults),
        Stamp("rim-errors", artwork.RIM_ERROR, _centers(board.rim_errors)),
    ]


def _numbers(board: Board, tiles: Ints, count_from: int) -> list[Stamp | Text]:
    """Each piece's number on a badge, which takes the colour of any mark that it covers."""
    badge = rectangle(5 + 5.4 * len(str(tiles.size - 1 + count_from)), 11, 4)
    marked = dict.fromkeys(board.puzzle.fixed, (GOLD, CARD)) | dict.fromkeys(board.rim_errors, (RED, WHITE))
    strings = defaultdict(list)
    for row, col in np.argwhere(tiles != EMPTY).tolist():
        x, y, _ = _center(row, col)
        number = tiles[row, col] // 4 + count_from
        strings[marked.get((row, col), (CARD, WHITE))].append((x, y + 3.1, str(number)))
    layers: list[Stamp | Text] = []
    for (fill, ink), numbers in strings.items():
        shape = Shape(fill, [moved(badge, 0, -3.1)])
        layers.append(Stamp("badges", [shape], [Place(x, y) for x, y, _ in numbers]))
        layers.append(Text("numbers", ink, 8.5, "middle", numbers))
    return layers


def _counted(count: int, noun: str, mark: Iterable[Shape] = ()) -> list[Note]:
    return [Note(f"{count} {noun}{'s' * (count != 1)}", list(mark))] if count else []


def _explain_mates(puzzle: Puzzle) -> list[Note]:
    if not puzzle.mates:
        return []
    example = artwork.matched_mates(artwork.style_numbers(puzzle)[min(puzzle.mates)])
    return [Note("dark joins light", example)]


def _describe_puzzle(puzzle: Puzzle, faults: int) -> tuple[str, list[Note]]:
    rows, cols = puzzle.shape
    notes = _counted(len(puzzle.color_counts), "colour") + _counted(len(puzzle.fixed), "clue", artwork.CLUE)
    notes += _counted(faults, "fault", artwork.FAULT)
    facts = {
        "official set": puzzle.is_official,
        "frameless": not puzzle.framed,
        "no rotation": not puzzle.rotation,
        "loose pieces in list order": len(puzzle.fixed) < rows * cols,
    }
    return f"{rows}×{cols} puzzle", notes + [Note(words) for words, holds in facts.items() if holds]


def _describe_board(board: Board, source: Any) -> tuple[str, list[Note]]:
    notes = [
        *[Note("perfect")] * board.is_perfect,
        *_counted(len(board.faults), "fault", artwork.FAULT),
        *_counted(len(board.rim_errors), "rim error", artwork.RIM_ERROR),
        *_counted(len(board.holes), "hole", artwork.HOLE),
        *_counted(len(board.puzzle.fixed), "clue", artwork.CLUE),
    ]
    if is_result(source):
        notes.append(Note(f"{source.status.replace('_', ' ')}, {source.runtime:.1f} s"))
        notes += [Note(words) for words in re.split("(?<=perfect,) ", source.remark) if words]
    return f"Score {board.score}/{board.puzzle.max_score}", notes


def _on_card(
    puzzle: Puzzle, layers: list[Stamp | Text], title: str, headline: str, notes: list[Note]
) -> Scene:
    rows, cols = puzzle.shape
    size = max(13, 0.5 * max(rows, cols))  # words grow with the board, which is shown smaller
    label_size = min(size - 1, 21)
    margin = 2.4 * size
    width = max(cols * CELL, _NARROWEST * size / 13)
    left = (cols * CELL - width) / 2

    letters = [
        (-1.3 * label_size, _center(row, 0).y + 0.36 * label_size, row_label(row)) for row in range(rows)
    ]
    digits = [(_center(0, col).x, -0.7 * label_size, str(col + 1)) for col in range(cols)]
    labels = Text("labels", MUTED, label_size, "middle", letters + digits)
    above, title_height = heading(title, left, -2 * label_size, width, 1.25 * size)
    under, height = caption(headline, notes, Box(left, rows * CELL + 0.6 * size, width, 1.7 * size))

    top = -margin - title_height - (0.3 * size if title else 0)
    box = Box(left - margin, top, width + 1.7 * margin, rows * CELL + height + 1.3 * size - top)
    outline = moved(rectangle(box.width, box.height, 0.7 * size), box.width / 2, box.height / 2)
    card = Stamp("card", [Shape(CARD, [outline])], [Place(box.left, box.top)])
    shown = [
        layer
        for layer in (card, *layers, labels, above, *under)
        if (layer.places if isinstance(layer, Stamp) else layer.strings)
    ]
    summary = ", ".join([headline, *(note.words for note in notes)])
    zoom = min(1.25 if max(rows, cols) <= 8 else 1, _LARGEST_PIXELS / max(box.width, box.height))
    return Scene(box, zoom, f"{title}: {summary}" if title else summary, shown)
