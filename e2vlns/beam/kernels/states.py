"""Building the beam's states, telling duplicates, and adding the codes when the ranking turns exact."""

import numpy as np
from numpy.typing import NDArray

from e2vlns.beam.kernels.records import (
    SEEN_BITS,
    TASK,
    Beam,
    Census,
    Record,
    Records,
    StateFormat,
    TileEffects,
)
from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.intrinsics import (
    LINE,
    Pointer,
    copy_line,
    pointer,
    popcount,
    prefetch,
    short_loop,
    signed,
    view,
)

_PREFETCH_BYTES = 1536


@helper
def state_at(states: NDArray[np.uint8], format: StateFormat, index: int) -> Pointer:
    return view(pointer(states), index * format.size, np.uint8)


@helper
def codes_of(state: Pointer, format: StateFormat) -> Pointer:
    """Indexed by colour. The border has no code."""
    return view(state, format.codes - 2, np.uint16)


@helper
def build(format: StateFormat, last: TileEffects, beam: Beam, child: Record, state: Pointer) -> None:
    """Writes the child's parent to `state`, with the child's tile placed."""
    parent = state_at(beam.parents, format, child.parent)
    offset = 0
    while offset < format.size:
        short_loop()
        prefetch(view(parent, offset + _PREFETCH_BYTES, np.uint8))
        prefetch(view(state, offset + _PREFETCH_BYTES, np.uint8))
        copy_line(state, parent, offset)
        offset += LINE
    if not len(last.tiles):
        return
    number = child.tile
    tile, offered = last.tiles[number], view(state, 0, np.uint32)
    # Of identical pieces only one is on offer at a time. The last one is its own twin.
    piece, twin, colors = number >> 2, tile.twin, signed(last.colors[number])
    offered[piece >> 5] ^= 1 << (piece & 31)
    if twin != piece:
        offered[twin >> 5] |= 1 << (twin & 31)
    writes = pointer(last.writes)
    for row in range(len(last.writes)):
        short_loop()
        state[writes[2 * row]] = colors >> writes[2 * row + 1]
    if format.exact:
        codes, code_steps = codes_of(state, format), pointer(last.code_steps)
        for side in range(4):
            codes[tile.pool[side]] += code_steps[4 * number + side]


@helper
def is_duplicate(format: StateFormat, beam: Beam, seen: Records, stride: int, index: int) -> bool:
    """Whether a recent state of this task has the same pieces and frontier, and no more faults.

    States stay in the order of their ancestry, so duplicates lie close and a small table finds most.
    """
    state = state_at(beam.states, format, index)
    digest = view(state, format.codes - 8, np.uint64)[0] * np.uint64(0xD6E8FEB86659FD93)
    offset = 0
    while offset < format.codes - 8:
        short_loop()
        digest = (digest ^ digest >> np.uint64(32)) + view(state, offset, np.uint64)[0]
        digest *= np.uint64(0x9E3779B97F4A7C15)
        offset += 8
    entry = seen[digest >> np.uint64(64 - SEEN_BITS)]
    tag, other = np.uint32(digest >> np.uint64(20)), signed(entry.state)
    if entry.tag == tag and index - index % TASK <= other < index:
        earlier = state_at(beam.states, format, other)
        difference = view(state, format.codes - 8, np.int64)[0] ^ view(earlier, format.codes - 8, np.int64)[0]
        for word in range(format.codes // 8):
            short_loop()
            difference |= view(state, 0, np.int64)[word] ^ view(earlier, 0, np.int64)[word]
        if not difference and beam.chosen[other * stride].faults <= beam.chosen[index * stride].faults:
            return True
    entry.tag, entry.state = tag, index
    return False


@kernel
def add_codes(
    rough: StateFormat,
    exact: StateFormat,
    last: TileEffects,
    beam: Beam,
    census: Census,
    totals: NDArray[np.int64],
    first: int,
    end: int,
) -> None:
    """Builds those of the chosen in the exact format, values them afresh and makes each its own parent.

    `totals` starts as `census.base`. It follows the pieces on offer, which differ little between neighbours.
    """
    pools, amounts, terms = pointer(census.pools), pointer(census.amounts), pointer(census.terms)
    for index in range(first, end):
        child, state = beam.chosen[np.uint64(index)], state_at(beam.states, exact, index)
        build(rough, last, beam, child, state)
        for word in range(exact.frontier // 8):
            now = view(state, 0, np.int64)[word]
            changed = now ^ (view(state, -exact.size, np.int64)[word] if index > first else 0)
            while changed:
                bit = popcount((changed & -changed) - 1)
                sign, at = 2 * (now >> bit & 1) - 1, 4 * (64 * word + bit)
                for side in range(4):
                    pointer(totals)[pools[at + side]] += sign * amounts[at + side]
                changed &= changed - 1
        codes, value = codes_of(state, exact), 0.0
        for color in range(1, len(totals)):
            short_loop()
            codes[color] = pointer(totals)[color]
        for byte in range(exact.frontier, exact.codes):
            short_loop()
            if state[byte]:
                codes[census.pool_of[state[byte]]] += 1
        for color in range(1, len(totals)):
            short_loop()
            value += terms[codes[color]]
        child.parent, child.value = index, value
