"""The nodes of `backtrack_blocks`, and the tables that lead from one to the next.

A node is a few lines of 16-bit fields. First come the bits of the pieces on offer, where a twin waits for the
one before it. Then come slots, in which the colours that a later step must match gather into that step's
key. The last eight bytes are the kernel's. A placement is a change of the same shape, applied by XOR.

A key selects chunks of up to LANES options. A chunk is a probe, which says where to find the bits of their
pieces, followed by their changes. A change ends with its option.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.exact.kernels.branches import Ints, Records, TreeArrays
from e2vlns.jit.intrinsics import LANES, LINE, aligned_bytes

PROBE = 2 * LINE  # in bytes: a word's index for each option, then its bit in that word
HEADER = 8  # the bytes at the end of a node

Indices = NDArray[np.intp]

_STEP = np.dtype(
    [
        ("slot", np.int64),  # where in a node its key is, in bytes
        ("spans", np.int64),  # where in `spans` those of its keys start
        ("chunks", np.int64),  # the most that one of its keys has
    ]
)


class BlockTables(NamedTuple):
    steps: Records  # with one past the last, which nothing fits
    spans: NDArray[np.uint32]  # per key, the offsets of its first and last chunk
    chunks: NDArray[np.uint8]  # starts with an empty probe, and the change from a blank node to the root
    node_size: int


class _Situations(NamedTuple):
    """What a step's tables depend on. Steps that agree in all of it share them."""

    rim: Ints
    slot: Ints
    given: Ints  # the rest are per side
    weights: Ints  # of a known colour in the key; 0 for the others
    onward_slots: Ints  # the slot and the weight of the colour shown to a later step
    onward_weights: Ints


def build(arrays: TreeArrays) -> BlockTables:
    pieces, color_bits = int(arrays.twins.sum()), int(arrays.sides.max()).bit_length()
    first_slot = -(-pieces // 16)
    slots = first_slot + _slots(arrays.neighbors)
    node_size = -(-(2 * int(slots.max() + 1) + HEADER) // LINE) * LINE
    situations, situation_of_step = _situations(arrays, slots, color_bits)
    first_key = np.append(0, np.cumsum(1 << color_bits * np.count_nonzero(situations.weights, axis=1)))

    design = np.repeat(np.arange(len(arrays.twins)), arrays.twins)
    situation, key, option, piece = _fitting(arrays, situations, design)
    lists = first_key[situation] + key
    rank = np.arange(len(lists)) - np.searchsorted(lists, lists)
    lane = rank % LANES
    change = PROBE + np.cumsum(node_size + PROBE * (lane == 0))
    chunk = change - PROBE - lane * node_size
    chunks = aligned_bytes(int(change.max(initial=PROBE)) + node_size)
    chunks[:] = 0

    words, fields, field = chunks.view(np.uint32), chunks.view(np.uint16), change // 2
    words[chunk // 4 + lane], words[chunk // 4 + LANES + lane] = piece // 32, 1 << piece % 32
    has_next_twin = np.append(design[1:] == design[:-1], False)
    first_twins = np.flatnonzero(~np.roll(has_next_twin, 1))
    np.bitwise_or.at(fields, PROBE // 2 + first_twins // 16, (1 << first_twins % 16).astype(np.uint16))
    flips = [
        (piece // 16, 1 << piece % 16),
        ((piece + 1) // 16, has_next_twin[piece] << (piece + 1) % 16),
        (situations.slot[situation], key),
        *zip(
            situations.onward_slots[situation].T,
            (situations.onward_weights[situation] * arrays.sides[option]).T,
            strict=True,
        ),
        (node_size // 2 - 1, option),
    ]
    for place, bits in flips:
        fields[field + place] ^= bits.astype(np.uint16)

    spans, is_last = np.zeros((first_key[-1] + 1, 2), np.uint32), np.diff(lists, append=-1) != 0
    spans[lists[is_last]] = np.column_stack([chunk[rank == 0], chunk[is_last]])
    most_chunks = np.ones(len(first_key), np.int64)
    np.maximum.at(most_chunks, situation[is_last], rank[is_last] // LANES + 1)
    steps, shared = np.zeros(len(slots), _STEP), np.append(situation_of_step, -1)
    steps["slot"], steps["spans"], steps["chunks"] = 2 * slots, 2 * first_key[shared], most_chunks[shared]
    return BlockTables(steps, spans.ravel(), chunks, node_size)


def _slots(neighbors: Ints) -> Ints:
    """A slot for each step and one past the last, held from the first step that writes to it.

    A freed slot goes to the step that is furthest off. In a scan by rows each column then keeps its slot,
    and the rows can share their tables.
    """
    steps = len(neighbors)
    taken_at = np.minimum(np.append(neighbors.min(axis=1), steps), np.arange(-1, steps))
    slots: dict[int, int] = {}
    free: list[int] = []
    used, now = 0, -1
    for step in np.lexsort((-np.arange(steps + 1), taken_at)).tolist():
        free += [slots[done] for done in range(now + 1, taken_at[step] + 1)]
        now = taken_at[step]
        if not free:
            free.append(used)
            used += 1
        slots[step] = free.pop()
    return np.array([slots[step] for step in range(steps + 1)], dtype=np.int32)


def _situations(arrays: TreeArrays, slots: Ints, color_bits: int) -> tuple[_Situations, Indices]:
    """The different situations, and the one of each step."""
    neighbors, steps = arrays.neighbors, len(arrays.neighbors)
    earlier = neighbors < np.arange(steps)[:, None]
    later = ~earlier & (neighbors < steps)
    weights = earlier << color_bits * (earlier.cumsum(axis=1) - earlier)
    onward_weights = weights[neighbors * later, np.arange(4) ^ 2] * later
    columns = arrays.cell_rims, slots[:-1], arrays.given, weights, slots[neighbors] * later, onward_weights
    rows, of_step = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return _Situations(rows[:, 0], rows[:, 1], *np.hsplit(rows[:, 2:], 4)), of_step.ravel()


def _fitting(arrays: TreeArrays, situations: _Situations, design: Indices) -> tuple[Indices, ...]:
    """The situation, key, option and piece of every possible placement, sorted in that order."""
    options = (4 * design[:, None] + np.arange(4)).ravel()
    tiles = np.argsort(options, kind="stable")
    options, given = options[tiles], situations.given[:, None]
    sides = arrays.sides[options]
    fits = (arrays.option_rims[options] == situations.rim[:, None]) & ((given == 0) | (given == sides)).all(2)
    situation, index = np.nonzero(fits)
    key = (sides[index] * situations.weights[situation]).sum(axis=1)
    order = np.argsort(situation << 16 | key, kind="stable")
    return situation[order], key[order], options[index[order]], tiles[index[order]] // 4
