"""Builds the tables with which `backtrack_blocks` gets from one node of its tree to the next.

A node describes a partial board in a few lines (see `jit.intrinsics`) of 16-bit fields:

- a bit for each piece that is available. Of identical pieces, only the first unplaced one has its bit set;
- slots. A slot gathers the colours that one later step must match, which make up that step's key;
- a header of HEADER bytes, which the kernel fills.

A change has the shape of a node, and ends with its option. XOR with it places a piece: it clears the piece's
bit, sets the bit of its next twin, clears the step's slot, and adds the piece's colours to its later
neighbours' slots.

A key selects the options that fit, in chunks of up to LANES. A chunk is a probe, which says where in a node
the bits of their pieces are, followed by their changes.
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
        ("slot", np.int64),  # where in a node the step's key is, in bytes
        ("spans", np.int64),  # where in `spans` the entries for the step's keys start
        ("chunks", np.int64),  # the most that one of the step's keys has
    ]
)


class BlockTables(NamedTuple):
    """Everything that `backtrack_blocks` knows of a tree."""

    steps: Records  # with one past the last, which nothing fits
    spans: NDArray[np.uint32]  # per key, the offsets of its first and last chunk
    chunks: NDArray[np.uint8]  # starts with an empty probe, and the change from a blank node to the root
    node_size: int


class _Situations(NamedTuple):
    """What a step's tables depend on, a row for each distinct case. Steps in one situation share tables."""

    rim: Ints
    slot: Ints
    example: Indices  # a step in that situation, for its bans
    given: Ints  # the rest are per side
    weights: Ints  # of a known colour in the key; 0 for the others
    onward_slots: Ints  # the slot and the weight of the colour shown to a later step
    onward_weights: Ints


def build(arrays: TreeArrays) -> BlockTables:
    """The tables for a tree, which must be small enough for them: see `BlockTree.suits`."""
    pieces, color_bits = int(arrays.twins.sum()), int(arrays.sides.max()).bit_length()
    first_slot = -(-pieces // 16)
    slots = first_slot + _slots(arrays.neighbors)
    node_size = -(-(2 * int(slots.max() + 1) + HEADER) // LINE) * LINE
    situations, situation_of_step = _situations(arrays, slots, color_bits)
    first_key = np.append(0, np.cumsum(1 << color_bits * np.count_nonzero(situations.weights, axis=1)))

    # Lay out the chunks. Each situation and key has a list of placements, which is cut every LANES.
    design = np.repeat(np.arange(len(arrays.twins)), arrays.twins)
    situation, key, option, piece = _fitting(arrays, situations, design)
    lists = first_key[situation] + key
    rank = np.arange(len(lists)) - np.searchsorted(lists, lists)
    lane = rank % LANES
    change = PROBE + np.cumsum(node_size + PROBE * (lane == 0))
    chunk = change - PROBE - lane * node_size
    chunks = aligned_bytes(int(change.max(initial=PROBE)) + node_size)
    chunks[:] = 0

    # Write the probes, the change that gives the root, and the change of each placement.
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

    # Point each key at its chunks, and each step at its keys.
    spans, is_last = np.zeros((first_key[-1] + 1, 2), np.uint32), np.diff(lists, append=-1) != 0
    spans[lists[is_last]] = np.column_stack([chunk[rank == 0], chunk[is_last]])
    most_chunks = np.ones(len(first_key), np.int64)
    np.maximum.at(most_chunks, situation[is_last], rank[is_last] // LANES + 1)
    steps, shared = np.zeros(len(slots), _STEP), np.append(situation_of_step, -1)
    steps["slot"], steps["spans"], steps["chunks"] = 2 * slots, 2 * first_key[shared], most_chunks[shared]
    return BlockTables(steps, spans.ravel(), chunks, node_size)


def _slots(neighbors: Ints) -> Ints:
    """Assigns a slot to each step, and to one past the last. Steps share a slot if their uses do not overlap.

    A step holds its slot from when its first neighbour is placed. A freed slot goes to the step that is
    furthest off. In a scan by rows each column then keeps its slot, and the rows can share their tables.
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
    """Returns the distinct situations, and for each step the index of its situation."""
    neighbors, steps = arrays.neighbors, len(arrays.neighbors)
    earlier = neighbors < np.arange(steps)[:, None]
    later = ~earlier & (neighbors < steps)
    weights = earlier << color_bits * (earlier.cumsum(axis=1) - earlier)
    onward_weights = weights[neighbors * later, np.arange(4) ^ 2] * later
    columns = arrays.cell_rims, slots[:-1], arrays.given, weights, slots[neighbors] * later, onward_weights
    facts = np.column_stack((*columns, arrays.bans) if len(arrays.bans) else columns)
    rows, examples, of_step = np.unique(facts, axis=0, return_index=True, return_inverse=True)
    return _Situations(rows[:, 0], rows[:, 1], examples, *np.hsplit(rows[:, 2:18], 4)), of_step.ravel()


def _fitting(arrays: TreeArrays, situations: _Situations, design: Indices) -> tuple[Indices, ...]:
    """The situation, key, option and piece of every possible placement, sorted in that order."""
    options = (4 * design[:, None] + np.arange(4)).ravel()
    tiles = np.argsort(options, kind="stable")
    options, given = options[tiles], situations.given[:, None]
    sides = arrays.sides[options]
    fits = (arrays.option_rims[options] == situations.rim[:, None]) & ((given == 0) | (given == sides)).all(2)
    if len(arrays.bans):
        fits &= arrays.bans[situations.example][:, options >> 2] >> (options & 3) & 1 == 0
    situation, index = np.nonzero(fits)
    key = (sides[index] * situations.weights[situation]).sum(axis=1)
    order = np.argsort(situation << 16 | key, kind="stable")
    return situation[order], key[order], options[index[order]], tiles[index[order]] // 4
