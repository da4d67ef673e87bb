"""Depth-first search a block at a time, with no unpredictable branch in its loop.

An ordinary backtracker spends most of its time on mispredicted branches. This one makes up to a block of
placements at one depth, keeps those after which the next cell has a candidate, and goes down with them all.
Nodes stay in the order of the tree, so it finds what a plain search finds, in the same order. When it
pauses, it takes back the placements that it made ahead of such a search.

See `block_tables` for the nodes. A node stands for one chunk of candidates, so a long list takes several.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.exact.kernels.block_tables import HEADER, PROBE, BlockTables
from e2vlns.exact.kernels.branches import (
    FINISHED,
    Branches,
    Findings,
    Ints,
    Records,
    is_spent,
    note_best,
    note_solution,
)
from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.intrinsics import (
    LANES,
    LINE,
    Pointer,
    aligned_bytes,
    choose,
    distance,
    pointer,
    short_loop,
    signed,
    view,
    xor_and_probe,
    xor_line,
)
from e2vlns.jit.lanes import first_lane

_BLOCK = 1024  # placements
# A node's header, in bytes from its end: its chunk, the lanes of it that are on offer, and how many
# placements its block still had room for, from which `_trace` finds the one that made it.
_CHUNK, _CANDIDATES, _ROOM = -HEADER, -4, -2

_LEVEL = np.dtype(
    [
        ("node", np.int64),  # the offset of the node whose turn it is
        ("candidates", np.int64),  # what it has left; 0 once the level is done
        ("end", np.int64),  # the offset past its nodes and the blank one that ends them
        ("block_node", np.int64),  # where the last block started
        ("block_candidates", np.int64),
        ("block_room", np.int64),
        ("block_made", np.int64),
    ]
)


class _Onward(NamedTuple):
    """What a placement needs to know of the next step, and of its block."""

    slot: int
    spans: int
    has_long_lists: bool  # whether any key has more than one chunk
    lines: int  # in a node
    room: int


class _State(NamedTuple):
    nodes: NDArray[np.uint8]  # a blank one, then each level's right after those of the level before
    levels: Records
    path: Ints


def explore(tables: BlockTables, branches: Branches, findings: Findings) -> None:
    nodes = aligned_bytes(int((tables.steps["chunks"] + _BLOCK + 1).sum()) * tables.node_size)
    nodes[: tables.node_size] = 0
    state = _State(nodes, np.zeros(len(tables.steps), _LEVEL), np.empty_like(findings.best))
    _explore(tables, state, branches, findings)


@helper
def _past(address: Pointer, offset: int) -> Pointer:
    return view(address, offset, np.uint8)


@helper
def _candidates(tables: BlockTables, node: Pointer) -> int:
    return signed(view(node, tables.node_size + _CANDIDATES, np.uint8)[0])


@helper
def _first_change(tables: BlockTables, node: Pointer, candidates: int) -> Pointer:
    chunk = _past(pointer(tables.chunks), signed(view(node, tables.node_size + _CHUNK, np.uint32)[0]))
    return _past(chunk, PROBE + first_lane(candidates) * tables.node_size)


@helper
def _first_option(tables: BlockTables, node: Pointer, candidates: int) -> int:
    return signed(view(_first_change(tables, node, candidates), tables.node_size - 2, np.uint16)[0])


@helper
def _after_first(tables: BlockTables, node: Pointer, candidates: int) -> tuple[Pointer, int]:
    """The node and the candidates that come after the first of these."""
    rest, following = candidates & (candidates - 1), _past(node, tables.node_size)
    return choose(rest != 0, node, following), choose(rest != 0, rest, _candidates(tables, following))


@helper
def _place(tables: BlockTables, parent: Pointer, change: Pointer, onward: _Onward, child: Pointer) -> Pointer:
    """Writes the nodes that have a candidate, from `child` on. Gives the address past them."""
    size, spans = tables.node_size, view(pointer(tables.spans), onward.spans, np.uint32)
    key = signed(view(parent, onward.slot, np.uint16)[0] ^ view(change, onward.slot, np.uint16)[0])
    chunk, last_chunk = signed(spans[2 * key]), signed(spans[2 * key + 1])
    while True:
        candidates = xor_and_probe(child, parent, change, _past(pointer(tables.chunks), chunk))
        for line in range(1, onward.lines):
            short_loop()
            xor_line(child, parent, change, line * LINE)
        end = _past(child, size)
        view(end, _CHUNK, np.uint32)[0] = chunk
        view(end, _CANDIDATES, np.uint8)[0] = candidates
        view(end, _ROOM, np.uint16)[0] = onward.room
        child = choose(candidates != 0, end, child)
        if not onward.has_long_lists or chunk == last_chunk:
            return child
        chunk += PROBE + LANES * size


@helper
def _offset(state: _State, node: Pointer) -> int:
    return signed(distance(pointer(state.nodes), node))


@helper
def _open(tables: BlockTables, state: _State, depth: int, first: Pointer, end: Pointer) -> None:
    """Makes these nodes the level at that depth."""
    level = state.levels[depth]
    view(end, tables.node_size + _CANDIDATES, np.uint8)[0] = 0
    level.node, level.candidates = _offset(state, first), _candidates(tables, first)
    level.end = _offset(state, end) + tables.node_size


@helper
def _make_block(
    tables: BlockTables, state: _State, depth: int, room: int, lines: int, has_long_lists: bool
) -> int:
    level, step = state.levels[depth], tables.steps[depth + 1]
    level.block_node, level.block_candidates, level.block_room = level.node, level.candidates, room
    node, candidates = _past(pointer(state.nodes), level.node), level.candidates
    first = child = _past(pointer(state.nodes), level.end)
    slot, spans = step.slot, step.spans
    while True:
        onward = _Onward(slot, spans, has_long_lists, lines, room)
        child = _place(tables, node, _first_change(tables, node, candidates), onward, child)
        node, candidates = _after_first(tables, node, candidates)
        room -= 1
        if room == 0 or candidates == 0:
            break
    level.node, level.candidates, level.block_made = _offset(state, node), candidates, level.block_room - room
    _open(tables, state, depth + 1, first, child)
    return int(level.block_made)


@kernel
def _expand(tables: BlockTables, state: _State, depth: int, room: int) -> int:
    """Makes the level's next placements, at least one and up to `room`, and gives their number."""
    lines, has_long_lists = tables.node_size // LINE, tables.steps[depth + 1].chunks > 1
    # Each common case gets a copy of the loop, in which LLVM knows these two and drops the inner loops.
    if lines == 1 and not has_long_lists:
        return _make_block(tables, state, depth, room, signed(1), has_long_lists)
    if lines == 2 and not has_long_lists:
        return _make_block(tables, state, depth, room, signed(2), has_long_lists)
    if lines == 3 and not has_long_lists:
        return _make_block(tables, state, depth, room, signed(3), has_long_lists)
    return _make_block(tables, state, depth, room, lines, has_long_lists)


@helper
def _load(tables: BlockTables, state: _State, path: Ints, depth: int, floor: int) -> None:
    """Sets the levels to what the branch has left to do."""
    blank, step = pointer(state.nodes), tables.steps[0]
    first, lines = _past(blank, tables.node_size), tables.node_size // LINE
    onward = _Onward(step.slot, step.spans, step.chunks > 1, lines, signed(0))
    end = _place(tables, blank, _past(pointer(tables.chunks), PROBE), onward, first)
    _open(tables, state, 0, first, end)
    for at in range(depth + 1):
        level = state.levels[at]
        node, candidates = _past(blank, level.node), level.candidates
        while candidates and _first_option(tables, node, candidates) < path[at]:
            node, candidates = _after_first(tables, node, candidates)
        level.node, level.candidates = _offset(state, node), candidates
        if at < depth:
            _expand(tables, state, at, signed(1))
        if at < floor:
            level.candidates = 0


@kernel
def _trace(tables: BlockTables, state: _State, depth: int) -> int:
    """Writes the path to a level's next placement. Gives the placements made ahead of it."""
    node, ahead = _past(pointer(state.nodes), state.levels[depth].node), 0
    state.path[depth] = _first_option(tables, node, state.levels[depth].candidates)
    for at in range(depth - 1, -1, -1):
        level = state.levels[at]
        before = level.block_room - view(node, tables.node_size + _ROOM, np.uint16)[0]
        node, candidates = _past(pointer(state.nodes), level.block_node), level.block_candidates
        for _ in range(before):
            node, candidates = _after_first(tables, node, candidates)
        state.path[at] = _first_option(tables, node, candidates)
        # Later traces can only lie further on, so the block may as well start here.
        level.block_node, level.block_candidates = _offset(state, node), candidates
        level.block_room, level.block_made = level.block_room - before, level.block_made - before
        ahead += level.block_made - 1
    return ahead


@helper
def _walk(tables: BlockTables, state: _State, branches: Branches, branch: int, findings: Findings) -> None:
    tally, levels, steps = findings.tally[0], state.levels, len(state.path)
    depth, floor = signed(branches.depths[branch]), signed(branches.floors[branch])
    _load(tables, state, branches.paths[branch], depth, floor)
    while True:
        while depth >= 0 and not levels[depth].candidates:
            depth -= 1
        if depth < 0:
            branches.depths[branch] = FINISHED
            return
        if is_spent(findings):
            break
        chunks = tables.steps[depth + 1].chunks
        # Blocks shrink with the budget, so that a pause takes back only a small part of the work.
        room = max(min(_BLOCK // chunks, (tally.max_placements - tally.placements) // (2 * steps)), 1)
        is_kept = depth + 1 == steps and len(findings.kept) > 0
        if is_kept or depth + 1 > tally.record:
            _trace(tables, state, depth)
        if depth + 1 > tally.record:
            note_best(findings, state.path, depth + 1, depth + 1)
        made = _expand(tables, state, depth, 1 if is_kept else room)
        tally.placements += made
        tally.scans += made * chunks * LANES
        if is_kept:
            note_solution(findings, state.path)
        elif depth + 1 == steps:
            tally.solutions += made
        depth += 1

    tally.placements -= _trace(tables, state, depth)
    _load(tables, state, state.path, depth, floor)
    while not levels[floor].candidates:
        floor += 1
    for at in range(depth + 1):
        branches.paths[branch, at] = state.path[at]
    branches.depths[branch], branches.floors[branch] = depth, floor


@kernel
def _explore(tables: BlockTables, state: _State, branches: Branches, findings: Findings) -> None:
    for branch in range(len(branches.depths)):
        if not is_spent(findings):
            _walk(tables, state, branches, branch, findings)
