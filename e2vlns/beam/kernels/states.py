"""Builds the beam's states from the children that wait. `records.py` explains the words."""

import numpy as np
from numpy.typing import NDArray

from e2vlns.beam.kernels.records import (
    BLOCK,
    FAULT_MASK,
    FAULT_SHIFT,
    SEEN_BITS,
    SLOT_SHIFT,
    TASK,
    TILE_MASK,
    Beam,
    Census,
    Record,
    Scratch,
)
from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.intrinsics import (
    LANES,
    LINE,
    Pointer,
    at_address,
    copy_line,
    pointer,
    popcount,
    shift_lanes,
    short_loop,
    signed,
    view,
)


@helper
def state_at(beam: Beam, side: int, size: int, index: int) -> Pointer:
    """The state with that index in one of the two buffers, whose states take `size` bytes."""
    return view(pointer(beam.states[side]), index * size, np.uint8)


@helper
def known_color(step: Record, row: int, state: Pointer) -> int:
    """The colour that the step's tile has to match on its `row`-th known side."""
    byte = step.known[row, 1]
    return signed(state[byte]) if byte >= 0 else signed(step.known[row, 2])


@helper
def _copy(state: Pointer, parent: Pointer, size: int) -> None:
    copy_line(state, parent, 0)
    copy_line(state, parent, LINE)
    offset = 2 * LINE
    while offset < size:
        short_loop()
        copy_line(state, parent, offset)
        offset += LINE


@helper
def _take_piece(state: Pointer, look: int) -> None:
    """Clears the bit of a tile's piece. `look` is the tile's entry in `Beam.looks`."""
    state[look >> 48] ^= look >> 40


@helper
def _offer_twin(beam: Beam, state: Pointer, tile: int) -> None:
    """After a tile is placed, offers the next piece that is identical to it, if there is one."""
    twin = pointer(beam.next_twins)[tile >> 2]
    state[twin >> 3] |= (twin != tile >> 2) << (twin & 7)


@helper
def _segment_of(segments: Pointer, count: int, index: int) -> int:
    """The segment that holds the waiting child with that index."""
    low, high = 0, count - 1
    while low < high:
        middle = (low + high + 1) >> 1
        low, high = (middle, high) if segments[middle].first <= index else (low, middle - 1)
    return low


@helper
def _fetch(beam: Beam, scratch: Scratch, count: int, index: int, stride: int) -> None:
    """Copies `count` waiting children to `scratch`: every `stride`-th one from `index` on."""
    head = beam.head[0]
    segments, words = beam.segments[head.side], pointer(beam.words[head.side])
    values, at, slot = pointer(beam.values[head.side]), _segment_of(segments, head.segment_count, index), 0
    while slot < count:
        segment = segments[np.uint64(at)]
        place, left = segment.start + index - segment.first, segment.first + segment.count - index
        run = min(left if stride == 1 else min(left, 1), count - slot)
        for lane in range(0, run, LANES):  # whole lines, which may run past the end
            short_loop()
            copy_line(_bytes(pointer(scratch.values), slot + lane), _bytes(values, place + lane), 0)
            line, base = view(words, place + lane, np.uint32), np.uint32(segment.parent)
            shift_lanes(view(pointer(scratch.parents), slot + lane, np.uint32), line, SLOT_SHIFT, base)
            copy_line(_bytes(pointer(scratch.tiles), slot + lane), _bytes(words, place + lane), 0)
        slot, index = slot + max(run, 0), index + max(run, 0) * stride
        at += index >= segment.first + segment.count


@helper
def _bytes(numbers: Pointer, index: int) -> Pointer:
    return view(numbers, index, np.uint8)


@helper
def build(beam: Beam, scratch: Scratch, first: int, count: int, index: int, stride: int, size: int) -> None:
    """Turns `count` waiting children into states of `size` bytes, and enters them in the ancestry.

    It takes every `stride`-th child from `index` on, and writes the states from number `first` on.
    """
    head = beam.head[0]
    side, last = head.side, beam.steps[head.depth - 1]
    _fetch(beam, scratch, count, index, stride)
    numbers, words, parents = pointer(scratch.parents), pointer(scratch.tiles), pointer(beam.states[side])
    parent_faults, faults = pointer(beam.faults[side]), view(pointer(beam.faults[1 - side]), first, np.uint16)
    block, looks = state_at(beam, 1 - side, size, first), pointer(beam.looks)
    if head.is_settled:
        for slot in range(count):
            short_loop()
            _copy(view(block, slot * size, np.uint8), view(parents, numbers[slot] * size, np.uint8), size)
            faults[slot] = parent_faults[numbers[slot]]
        return

    # A sample's links are wrong, but the whole step overwrites them.
    link = beam.ancestry.starts[head.depth - 1] + first
    link_parents = view(pointer(beam.ancestry.parent), link, np.uint32)
    link_tiles = view(pointer(beam.ancestry.tile), link, np.uint16)
    for slot in range(count):
        link_parents[slot], link_tiles[slot] = numbers[slot], words[slot] & TILE_MASK
    state, parent_size = block, last.size
    for slot in range(count):
        short_loop()
        number = numbers[slot]
        faults[slot] = parent_faults[number] + (words[slot] >> FAULT_SHIFT & FAULT_MASK)
        _copy(state, view(parents, number * parent_size, np.uint8), parent_size)
        state = view(state, size, np.uint8)
    byte_0, shift_0, byte_1, shift_1 = (
        last.writes[0, 0],
        last.writes[0, 1],
        last.writes[1, 0],
        last.writes[1, 1],
    )
    state, has_writes = block, last.write_count > 0
    for slot in range(count):
        short_loop()
        look = signed(looks[link_tiles[slot]])
        _take_piece(state, look)
        if has_writes:
            state[byte_0], state[byte_1] = look >> shift_0, look >> shift_1
        state = view(state, size, np.uint8)
    for row in range(2, last.write_count):
        byte, shift = last.writes[row, 0], last.writes[row, 1]
        for slot in range(count):
            short_loop()
            block[slot * size + byte] = signed(looks[link_tiles[slot]]) >> shift
    if head.has_twins:
        for slot in range(count):
            short_loop()
            _offer_twin(beam, view(block, slot * size, np.uint8), signed(link_tiles[slot]))
    if last.gains:
        codes = view(block, head.frontier_end - 2, np.uint16)
        pools, code_steps = pointer(beam.pools), at_address(last.code_steps, np.int16)
        for slot in range(count):
            short_loop()
            row = 4 * signed(link_tiles[slot])
            for quarter in range(4):
                codes[pools[row + quarter]] += code_steps[row + quarter]
            codes = view(codes, size >> 1, np.uint16)


@helper
def rule_out_duplicates(beam: Beam, scratch: Scratch, first: int, count: int, size: int) -> None:
    """Rules out each state that has the pieces and frontier of a recent one, and no fewer faults.

    States stay in the order of their ancestry, so duplicates lie close and a small table finds most.
    """
    head = beam.head[0]
    states, faults = pointer(beam.states[1 - head.side]), pointer(beam.faults[1 - head.side])
    last_word, task_start = head.frontier_end - 8, first - first % TASK
    for index in range(first, first + count):
        state = view(states, index * size, np.uint8)
        digest, offset = view(state, last_word, np.uint64)[0] * np.uint64(0xD6E8FEB86659FD93), 0
        while offset < last_word:
            short_loop()
            digest = (digest << np.uint64(27) | digest >> np.uint64(37)) + view(state, offset, np.uint64)[0]
            offset += 8
        digest = (digest ^ digest >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        entry = scratch.seen[digest >> np.uint64(64 - SEEN_BITS)]
        tag, other = np.uint32(digest >> np.uint64(20)), signed(entry.state)
        if entry.tag == tag and task_start <= other < index and faults[other] <= faults[index]:
            earlier = view(states, other * size, np.uint8)
            difference = view(state, last_word, np.int64)[0] ^ view(earlier, last_word, np.int64)[0]
            for word in range((last_word + 7) >> 3):
                short_loop()
                difference |= view(state, 0, np.int64)[word] ^ view(earlier, 0, np.int64)[word]
            if not difference:
                pointer(scratch.values)[index - first] = np.nan
                continue
        entry.tag, entry.state = tag, index


@helper
def _make_own_parents(beam: Beam) -> None:
    """Makes each state of the current side a waiting child of itself. Its value is in place already."""
    head = beam.head[0]
    head.is_settled, head.segment_count = True, (head.count + BLOCK - 1) // BLOCK
    for block in range(head.segment_count):
        segment = beam.segments[head.side, block]
        segment.start = segment.first = segment.parent = block * BLOCK
        segment.count = min(BLOCK, head.count - block * BLOCK)
    for index in range(head.count):
        beam.words[head.side, index] = index % BLOCK << SLOT_SHIFT


@kernel
def settle(beam: Beam, scratch: Scratch, size: int) -> None:
    """Builds all the waiting children, as states of that size, and enters them in the ancestry."""
    head = beam.head[0]
    if not head.is_settled:
        for first in range(0, head.count, BLOCK):
            count = min(BLOCK, head.count - first)
            build(beam, scratch, first, count, first, 1, size)
            for slot in range(count):
                beam.values[1 - head.side, first + slot] = scratch.values[slot]
        head.side = 1 - head.side
    _make_own_parents(beam)


@kernel
def add_codes(beam: Beam, census: Census, totals: NDArray[np.int64], size: int) -> None:
    """Starts the exact ranking: gives each settled state its codes, and the pairing term as its value.

    `totals` starts as the codes with no piece on offer and no frontier. It follows the pieces on offer, which
    differ little between neighbours.
    """
    head = beam.head[0]
    pools, amounts, terms = pointer(beam.pools), pointer(census.amounts), pointer(census.terms)
    for index in range(head.count):
        state = state_at(beam, head.side, size, index)
        for word in range(head.bit_bytes // 8):
            now = view(state, 0, np.int64)[word]
            changed = now ^ (view(state, -size, np.int64)[word] if index else 0)
            while changed:
                bit = popcount((changed & -changed) - 1)
                sign, piece = 2 * (now >> bit & 1) - 1, 64 * word + bit
                for side in range(4):
                    pointer(totals)[pools[16 * piece + side]] += sign * amounts[4 * piece + side]
                changed &= changed - 1
        codes, value = view(state, head.frontier_end - 2, np.uint16), 0.0
        for color in range(1, len(totals)):
            short_loop()
            codes[color] = pointer(totals)[color]
        for byte in range(head.bit_bytes, head.frontier_end):
            short_loop()
            if state[byte]:
                codes[beam.pool_of[state[byte]]] += 1
        for color in range(1, len(totals)):
            short_loop()
            value += terms[codes[color]]
        price = beam.steps[head.depth - 1].price
        beam.values[head.side, index] = value - price * beam.faults[head.side, index]
