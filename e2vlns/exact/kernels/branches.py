"""What the depth-first kernels share: their input, their place in the tree and their results.

A move is an option (see `PieceTypes`), plus a kind of move in the high bits. Moves are tried in rising order,
so a path of moves says exactly which part of the tree is still to do.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.jit.decorators import helper

Ints = NDArray[np.int32]
Records = NDArray[Any]

FINISHED = -1

TALLY = np.dtype(
    [
        ("placements", np.int64),
        ("max_placements", np.int64),
        ("scans", np.int64),  # options looked at, which bounds the time where placements are slow
        ("max_scans", np.int64),
        ("solutions", np.int64),
        ("record", np.int64),  # the merit of the best board, or the merit to beat
        ("best_length", np.int64),  # 0 until the record is beaten
    ]
)


class TreeArrays(NamedTuple):
    """A search problem as arrays. A step fills one cell."""

    sides: NDArray[np.uint8]  # options×4 colours
    option_rims: Ints
    twins: Ints  # per design, the pieces in stock
    cell_rims: Ints  # per step
    given: NDArray[np.uint8]  # steps×4: the colour that a piece already on the board asks for, or 0
    neighbors: Ints  # steps×4: the step that fills the cell on that side, or the number of steps


class Branches(NamedTuple):
    """Parts of the tree, a row each, which a kernel advances in place.

    Still to do are the moves from `path[depth]` on at `depth`, and those after `path[d]` at each smaller
    depth d down to `floor`.
    """

    paths: Ints
    depths: Ints  # FINISHED when nothing is left
    floors: Ints


class Findings(NamedTuple):
    tally: Records  # one TALLY
    best: Ints  # the moves of the best board
    kept: Ints  # rows for solutions; a kernel pauses once they are full, unless there are none


def new_findings(steps: int, keep: int, max_placements: int, max_scans: int, record: int) -> Findings:
    tally = np.zeros(1, TALLY)
    tally["max_placements"], tally["max_scans"], tally["record"] = max_placements, max_scans, record
    return Findings(tally, np.empty(steps, np.int32), np.empty((keep, steps), np.int32))


def packed(colors: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Rows of four colours as one number each, side s in byte s."""
    return colors.astype(np.int64) @ (1 << 8 * np.arange(4))


@helper
def note_best(findings: Findings, path: Ints, length: int, merit: int) -> None:
    findings.tally[0].record, findings.tally[0].best_length = merit, length
    for depth in range(length):
        findings.best[depth] = path[depth]


@helper
def note_solution(findings: Findings, path: Ints) -> None:
    tally = findings.tally[0]
    if tally.solutions < len(findings.kept):
        for depth in range(len(path)):
            findings.kept[tally.solutions, depth] = path[depth]
        if tally.solutions + 1 == len(findings.kept):
            tally.max_placements = 0
    tally.solutions += 1


@helper
def is_spent(findings: Findings) -> bool:
    tally = findings.tally[0]
    return bool(tally.placements >= tally.max_placements or tally.scans >= tally.max_scans)
