"""Describes a board as JSON data for `editor.js` to draw. The script knows none of the puzzle's rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from e2vlns.core.board import Board, banned_cells
from e2vlns.core.cells import cell_label, row_label
from e2vlns.core.puzzle import Puzzle
from e2vlns.plotting import artwork
from e2vlns.plotting.scene import board_marks, weight_layers
from e2vlns.plotting.shapes import Shape
from e2vlns.plotting.svg import layer_element, path_element
from e2vlns.widget.workbench import Workbench

_PREFIX = "VIEW"  # each view of the widget replaces this with a unique name, so that SVG ids do not clash


def artwork_of(puzzle: Puzzle) -> dict[str, Any]:
    """What stays the same while pieces move: the grid, and SVG definitions of the pieces and marks."""
    style_of, (rows, cols) = artwork.style_numbers(puzzle), puzzle.shape

    def define(name: str, shapes: Sequence[Shape]) -> str:
        return f'<g id="{_PREFIX}-{name}">{"".join(map(path_element, shapes))}</g>'

    parts = [define(f"side{number}", artwork.wedge(number)) for number in sorted(set(style_of.values()))]
    parts += [define(mark.name, mark.shapes) for mark in board_marks(puzzle.empty_board())]
    parts.append(define("hole", artwork.HOLE))
    weights = "".join(layer_element(layer, f"{_PREFIX}-weight") for layer in weight_layers(puzzle))
    parts.append(f'<g id="{_PREFIX}-weights">{weights}</g>')
    for piece, colors in enumerate(puzzle.pieces.tolist()):
        sides = (
            f'<use href="#{_PREFIX}-side{style_of[color]}" transform="rotate({90 * side})"/>'
            for side, color in enumerate(colors)
        )
        parts.append(f'<g id="{_PREFIX}-piece{piece}">{"".join(sides)}</g>')
    labels = [row_label(row) for row in range(rows)]
    return {"rows": labels, "cols": cols, "size": artwork.CELL, "definitions": "".join(parts)}


def scene_of(bench: Workbench, board: Board) -> dict[str, Any]:
    """What changes as pieces move: the tiles, marks, selection, tray and labels.

    `board` is the board to draw: that of `bench` or, during a search, the best so far.
    """
    cols, fixed = board.puzzle.shape[1], board.puzzle.fixed
    tray = bench.tray() if board is bench.board else [(piece, 0, None) for piece in board.unused]
    fitting = bench.fitting_holes()
    marks = [[mark.name, *place] for mark in board_marks(board) for place in mark.places]
    if board.puzzle.weights:
        marks.append(["weights", 0, 0, 0])  # all of them, as one drawing
    return {
        "tiles": board.placement.ravel().tolist(),
        "marks": marks,
        "pinned": np.flatnonzero(board.puzzle.tables.fixed >= 0).tolist(),
        "selection": sorted(row * cols + col for row, col in bench.selection),
        "held": bench.held[0] * cols + bench.held[1] if bench.held else None,
        "picked": bench.picked,
        "fitting": [[row * cols + col, joins] for (row, col), joins in fitting.items()],
        "tray": [list(loose) for loose in tray],
        "trayTitle": _tray_title(bench, [fits for _, _, fits in tray], len(fitting)),
        "score": _score(board),
        "pinLabel": "Unpin" if bench.selection and bench.selection <= fixed.keys() else "Pin",
        "canFill": not board.is_full,
        "solveLabel": f"Rebuild {len(bench.selection)} cells" if len(bench.selection) > 1 else "Solve",
    }


def _tray_title(bench: Workbench, fits: list[bool | None], fitting_holes: int) -> str:
    """The tray's heading.

    `fits` has the `LoosePiece.fits` of each piece in the tray. The picked piece fits `fitting_holes` holes.
    """
    if not fits:
        return "No loose pieces. Drag one here to lift it."
    if bench.picked is not None:
        return f"Holes that this piece fits: {fitting_holes} of {len(fits)}. Pick one to lay it."
    if bench.hole and fits[0] is not None:
        return f"Loose pieces that fit {cell_label(bench.hole)}: {fits.count(True)} of {len(fits)}"
    return f"Loose pieces: {len(fits)}. Pick one, or a hole, to see what fits."


def _score(board: Board) -> str:
    """The status line, such as "Score 57/60, 1 fault, 2 holes"."""
    counts = {"fault": len(board.faults), "hole": len(board.holes), "rim error": len(board.rim_errors)}
    counts["rule break"] = len(banned_cells(board))
    words = [f"1 {noun}" if count == 1 else f"{count} {noun}s" for noun, count in counts.items() if count]
    words += [f"breaks the constraint {each.name}" for each in board.rule_breaks if each.cell is None]
    return ", ".join([f"Score {board.score}/{board.puzzle.max_score}", *(words or ["perfect"])])
