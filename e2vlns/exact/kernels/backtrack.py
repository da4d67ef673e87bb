"""Depth-first search over candidate lists: any size, any order, and optionally with concessions.

A concession is a fault (a piece that mismatches on one side) or a gap (a cell left empty).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.exact.kernels.branches import (
    FINISHED,
    Branches,
    Findings,
    Ints,
    Records,
    TreeArrays,
    note_best,
    note_solution,
)
from e2vlns.exact.kernels.candidates import (
    GAP_KEY,
    OPTION_BITS,
    OPTION_MASK,
    Index,
    bucket_of,
    build_index,
    entries_from,
    every_pattern,
    key_at,
    next_in_stock,
)
from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.intrinsics import signed, unsigned

FIT, FIRST_FAULT, LAST_FAULT, GAP = 0, 1, 4, 5  # kinds of move; there is a fault for each side

_FRAME = np.dtype(
    [
        ("wanted", np.int64),  # the cell's key
        ("key", np.int64),  # the key for this kind of move
        ("cursor", np.int64),
        ("end", np.int64),
        ("kind", np.int64),
        ("concessions", np.int64),  # before this step
    ]
)


class Rules(NamedTuple):
    allowance: Ints  # per step, the most concessions there may be once it is taken
    merits: Ints  # per step, the merit of a board that far without concessions; each costs one
    first_concession: int  # the kinds of move that concessions may be
    last_concession: int


class _State(NamedTuple):
    frames: Records
    shown: NDArray[np.int64]
    stock: Ints


def build(arrays: TreeArrays, strict: bool) -> Index:
    steps = len(arrays.neighbors)
    earlier = arrays.neighbors < np.arange(steps)[:, None]
    known = ((arrays.given > 0) | earlier) @ (1 << np.arange(4))
    patterns = sorted(set(zip(arrays.cell_rims.tolist(), known.tolist(), strict=True)))
    # With later neighbours out of sight, what a step showed need not be wiped when it is taken back.
    arrays = arrays._replace(neighbors=np.where(earlier, arrays.neighbors, steps))
    return build_index(arrays, patterns if strict else every_pattern(arrays))


def explore(arrays: TreeArrays, index: Index, rules: Rules, branches: Branches, findings: Findings) -> None:
    steps = len(index.steps)
    for branch in range(len(branches.depths)):
        stock = np.append(arrays.twins, steps).astype(np.int32)
        state = _State(np.zeros(steps + 1, _FRAME), np.zeros(steps + 1, np.int64), stock)
        _explore(index, rules, state, branches, branch, findings)


@helper
def _seek(index: Index, frame: Any, move: int) -> None:
    """Points the frame at its first move from `move` on."""
    frame.kind = move >> OPTION_BITS
    if frame.kind == FIT:
        frame.key = frame.wanted
    elif frame.kind == GAP:
        frame.key = GAP_KEY
    else:
        frame.key = frame.wanted & ~(255 << 8 * (frame.kind - FIRST_FAULT))
        if frame.key == frame.wanted:  # no neighbour there to break with
            frame.cursor = frame.end = 0
            return
    frame.cursor, frame.end = entries_from(index, frame.key, move & OPTION_MASK)


@helper
def _matches_after_all(index: Index, frame: Any, option: int) -> bool:
    """Whether an option tried as a fault is one that fits."""
    side = frame.kind - FIRST_FAULT
    return bool((index.facing[option] >> 8 * (side ^ 2)) & 255 == (frame.wanted >> 8 * side) & 255)


@helper
def _replay(index: Index, state: _State, path: Ints, depth: int) -> None:
    for step in range(depth + 1):
        frame = state.frames[step]
        frame.wanted = key_at(index.steps[step], state.shown)
        _seek(index, frame, path[step] + (step < depth))
        if step < depth:
            state.shown[step] = index.facing[path[step] & OPTION_MASK]
            state.stock[(path[step] & OPTION_MASK) >> 2] -= 1
            state.frames[step + 1].concessions = frame.concessions + (frame.kind != FIT)


@kernel
def _explore(
    index: Index, rules: Rules, state: _State, branches: Branches, branch: int, findings: Findings
) -> None:
    frames, shown, stock = state
    path, floor, tally = branches.paths[branch], branches.floors[branch], findings.tally[0]
    depth = signed(branches.depths[branch])
    _replay(index, state, path, depth)
    # The loop keeps what it needs most in locals, and indexes with unsigned numbers, which Numba does not
    # have to test for being negative.
    placements, scans = tally.placements, tally.scans
    frame = frames[depth]
    key, cursor, end = frame.key, frame.cursor, frame.end
    while True:
        at = unsigned(depth)
        option, cursor = next_in_stock(index, stock, key, cursor, end)
        if option < 0:
            may_concession = frame.concessions < rules.allowance[at] and frame.kind < rules.last_concession
            if may_concession and rules.merits[-1] - frame.concessions - 1 > tally.record:
                _seek(index, frame, max(frame.kind + 1, rules.first_concession) << OPTION_BITS)
                scans += frame.end - frame.cursor
            elif depth > floor:
                depth -= 1
                stock[(path[unsigned(depth)] & OPTION_MASK) >> 2] += 1
                frame = frames[unsigned(depth)]
            else:
                depth = FINISHED
                break
            key, cursor, end = frame.key, frame.cursor, frame.end
            continue
        concessions = frame.concessions
        if frame.kind != FIT:
            if frame.kind != GAP and _matches_after_all(index, frame, option):
                continue
            concessions += 1
        path[at] = frame.kind << OPTION_BITS | option
        if placements >= tally.max_placements or scans >= tally.max_scans:
            break
        placements += 1
        if rules.merits[at] - concessions > tally.record:
            note_best(findings, path, depth + 1, rules.merits[at] - concessions)
        if depth + 1 == len(path):
            if concessions == 0:
                note_solution(findings, path)
            continue
        frame.cursor = cursor
        shown[at] = index.facing[unsigned(option)]
        stock[unsigned(option) >> 2] -= 1
        depth += 1
        key = key_at(index.steps[at + 1], shown)
        cursor, end = bucket_of(index, key)
        scans += end - cursor
        frame = frames[at + 1]
        frame.wanted, frame.key, frame.end, frame.kind, frame.concessions = key, key, end, FIT, concessions

    while floor < depth and frames[floor].cursor == frames[floor].end and rules.allowance[floor] == 0:
        floor += 1
    branches.depths[branch], branches.floors[branch] = depth, floor
    tally.placements, tally.scans = placements, scans
