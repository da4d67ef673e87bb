"""Builds a block of states, and lists their children that reach a threshold.

A block passes through several short loops rather than one long one, so that the processor can overlap
their turns, and no loop branches on whether a tile is kept.
"""

from typing import Any

import numpy as np

from e2vlns.beam.kernels.records import (
    BLOCK,
    FAULT_MASK,
    FAULT_SHIFT,
    PAGE,
    SLOT_SHIFT,
    TASK,
    TILE_MASK,
    Beam,
    Record,
    Scratch,
)
from e2vlns.beam.kernels.states import build, known_color, rule_out_duplicates, state_at
from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.intrinsics import (
    LANES,
    LINE,
    Pointer,
    at_address,
    common_bits,
    copy_line,
    distance,
    fetch_add,
    lanes_reaching,
    pack_lanes,
    pointer,
    popcount,
    prefetch,
    short_loop,
    sift,
    signed,
    view,
)

TASKS_PER_CALL = 32
_TIE_NOISE = 0.003


@helper
def _update_values(beam: Beam, scratch: Scratch, first: int, count: int, index: int, stride: int) -> None:
    """Charges each state's faults at this step's price, and adds a little noise to break ties."""
    head = beam.head[0]
    faults, values = view(pointer(beam.faults[1 - head.side]), first, np.uint16), pointer(scratch.values)
    cheaper = beam.steps[head.depth - 1].price - beam.steps[head.depth].price
    noise = np.float32(_TIE_NOISE / 2**16)
    noise_start, noise_step = (
        np.uint32((index + head.salt * (2 * head.depth + 1)) * 0x9E3779B1),
        np.uint32(stride * 0x9E3779B1),
    )
    for slot in range(count):
        luck = np.float32(np.int16(np.uint32(noise_start + np.uint32(slot) * noise_step) >> 16))
        values[slot] += cheaper * np.float32(faults[slot]) + noise * luck


@helper
def _close_ends(beam: Beam, step: Record, scratch: Scratch, block: Pointer, count: int) -> None:
    """Removes the open ends that this cell closes from each state's codes, and takes back their bonuses."""
    values, pool_of, size = pointer(scratch.values), pointer(beam.pool_of), step.size
    gains, refund = at_address(step.closing_gains, np.float32), at_address(step.refund, np.float32)
    codes_at, colors = beam.head[0].frontier_end - 2, beam.head[0].colors
    for row in range(step.known_count):
        shift, byte, given = step.known[row, 0], step.known[row, 1], step.known[row, 2]
        for slot in range(count if step.gains else 0):
            short_loop()
            state = view(block, slot * size, np.uint8)
            pool = pool_of[signed(state[byte]) if byte >= 0 else given]
            code = view(view(state, codes_at, np.uint16), pool, np.uint16)
            values[slot] += gains[code[0]]
            code[0] -= 1
        for slot in range(count if step.refund and byte >= 0 else 0):
            short_loop()
            values[slot] -= refund[(shift >> 3) * colors + block[slot * size + byte]]


@helper
def _charge(step: Record, scratch: Scratch, block: Pointer, count: int) -> None:
    """Lowers the value of each state by the step's charges for the pieces that it has on offer."""
    values, size = pointer(scratch.values), step.size
    pieces, amounts = at_address(step.charged_pieces, np.uint32), at_address(step.charges, np.float32)
    for row in range(step.charge_count):
        piece, amount = signed(pieces[row]), amounts[row]
        for slot in range(count):
            short_loop()
            values[slot] -= amount * np.float32(block[slot * size + (piece >> 3)] >> (piece & 7) & 1)


@helper
def _list(
    tables: Any, kept: int, start: int, end: int, state: Pointer, least: float, tag: int, value: float
) -> int:
    """Tests up to LANES tiles from `start` at once, and makes children of the ones that are good enough.

    A tile is good enough if its piece is on offer and its merit brings `value` to `least`. `kept` is the
    number of children so far, and the new number is returned. `tag` is the rest of each child's word.
    """
    listed, merits, words, values, lines = tables
    tiles, their_merits = view(listed, start, np.uint32), view(merits, start, np.float32)
    lanes = sift(tiles, their_merits, end - start, state, lines, least - value)
    pack_lanes(view(words, kept, np.uint32), tiles, lanes, tag)
    pack_lanes(view(values, kept, np.float32), their_merits, lanes, value)
    return signed(kept + popcount(lanes))


@helper
def _gather(beam: Beam, step: Record, scratch: Scratch, first: int, count: int, threshold: float) -> int:
    """Lists the children of a block's states in `scratch`, and returns their number.

    A tile that makes a fault is tried only on a state that could pay for it and still reach the threshold.
    """
    head, starts = beam.head[0], at_address(step.starts, np.uint32)
    listed, merits = at_address(step.listed, np.uint32), at_address(step.merits, np.float32)
    lines = (head.bit_bytes + LINE - 1) // LINE
    tables = listed, merits, pointer(scratch.words), pointer(scratch.child_values), lines
    values, rows, size = pointer(scratch.values), pointer(scratch.parents), step.size
    block, later = (
        state_at(beam, 1 - head.side, size, first),
        state_at(beam, head.side, size, rows[count - 1]),
    )
    starts, terms = view(starts, step.row, np.uint32), step.row_terms
    byte_a, factor_a, byte_b, factor_b = terms[0], terms[1], terms[2], terms[3]
    for slot in range(count):
        short_loop()
        rows[slot] = block[slot * size + byte_a] * factor_a + block[slot * size + byte_b] * factor_b

    cheapest = step.price * np.float32(min(step.weights[0], step.weights[1]))
    least, enough_for_a_fault = threshold - step.most_unlisted, threshold + cheapest - head.likely_gain
    slot, kept, state, to_parent = 0, signed(0), block, distance(block, later)
    while slot < count:
        while True:  # the usual states have a loop of their own, which keeps its variables in registers
            short_loop()
            prefetch(view(state, BLOCK * size, np.uint8))
            prefetch(view(state, to_parent, np.uint8))
            start, end, value = signed(starts[rows[slot]]), signed(starts[rows[slot] + 1]), values[slot]
            kept = _list(tables, kept, start, end, state, least, slot << SLOT_SHIFT, value)
            slot, state = slot + 1, view(state, size, np.uint8)
            if end - start > LANES or value >= enough_for_a_fault or slot == count:
                break
        kept = _gather_rest(beam, step, scratch, tables, kept, first, slot - 1, threshold)
    return kept


@helper
def _gather_rest(
    beam: Beam,
    step: Record,
    scratch: Scratch,
    tables: Any,
    kept: int,
    first: int,
    slot: int,
    threshold: float,
) -> int:
    """The slow path of `_gather`, for one state: matching tiles past the first LANES, then faulty ones."""
    head, starts, value = beam.head[0], at_address(step.starts, np.uint32), pointer(scratch.values)[slot]
    state, colors, price = state_at(beam, 1 - head.side, step.size, first + slot), head.colors, step.price
    pair, a = step.row + pointer(scratch.parents)[slot], known_color(step, signed(0), state)
    b, spare = pair - a * colors, head.max_faults - pointer(beam.faults[1 - head.side])[first + slot]
    # The matching tiles. One fault: those that match only the first colour, or the second. Two: the others.
    weight_a, weight_b = step.weights[0], step.weights[1]
    price_a, price_b = price * np.float32(weight_a), price * np.float32(weight_b)
    may_miss_a = spare >= weight_a and value >= threshold + price_a - head.likely_gain
    may_miss_b = spare >= weight_b and value >= threshold + price_b - head.likely_gain
    groups = 2 if may_miss_a else (1 if may_miss_b else 0)
    if spare >= weight_a + weight_b and value >= threshold + price_a + price_b - head.likely_gain:
        groups += colors
    start, end, faults, span = signed(starts[pair]) + LANES, signed(starts[pair + 1]), 0, 0
    if not may_miss_b:
        span = 2  # each group has two spans: the colours below the skipped one, and those above
    while True:
        tag, lowered = slot << SLOT_SHIFT | faults << FAULT_SHIFT, value - price * np.float32(faults)
        while start < end:
            short_loop()
            kept = _list(tables, kept, start, end, state, threshold - step.most_unlisted, tag, lowered)
            start += LANES
        group = span >> 1
        if group >= groups:
            return kept
        row, skipped = ((colors + b) * colors, a) if group == 1 else ((group - 2 if group else a) * colors, b)
        low, high = (skipped + 1, colors) if span & 1 else (0, skipped)
        start, end = signed(starts[row + low]), 0 if group == a + 2 else signed(starts[row + high])
        faults, span = weight_a * (group != 0) + weight_b * (group != 1), span + 1


@helper
def _check_other_sides(
    beam: Beam, step: Record, scratch: Scratch, first: int, count: int, threshold: float
) -> None:
    """Adds the faults on a third and a fourth known side, and rules out a child that cannot afford them."""
    head, words, values = beam.head[0], pointer(scratch.words), pointer(scratch.child_values)
    least = threshold - head.likely_gain if step.gains else -np.inf
    for at in range(count):
        index = first + (signed(words[at]) >> SLOT_SHIFT)
        state = state_at(beam, 1 - head.side, step.size, index)
        look, faults = signed(pointer(beam.looks)[words[at] & TILE_MASK]), 0
        for row in range(2, step.known_count):
            short_loop()
            faults += step.weights[row] * (known_color(step, row, state) != look >> step.known[row, 0] & 255)
        words[at] += faults << FAULT_SHIFT
        added = words[at] >> FAULT_SHIFT & FAULT_MASK
        total = pointer(beam.faults[1 - head.side])[index] + added
        value = values[at] - step.price * np.float32(faults)
        is_hopeless = total > head.max_faults or (added > 0 and value < least)
        values[at] = np.nan if is_hopeless else value


@helper
def _pair_up(beam: Beam, step: Record, scratch: Scratch, block: Pointer, count: int) -> None:
    """Adds to each child's value what its tile adds to the pairing term."""
    words, values, pools = pointer(scratch.words), pointer(scratch.child_values), pointer(beam.pools)
    gains, offsets = at_address(step.gains, np.float32), at_address(step.gain_offsets, np.uint32)
    first_codes, size = view(block, beam.head[0].frontier_end - 2, np.uint8), step.size
    for at in range(count):
        short_loop()
        word = signed(words[at])
        codes, row = view(first_codes, (word >> SLOT_SHIFT) * size, np.uint16), 4 * (word & TILE_MASK)
        north = gains[np.uint32(codes[pools[row]] + offsets[row])]
        east = gains[np.uint32(codes[pools[row + 1]] + offsets[row + 1])]
        south = gains[np.uint32(codes[pools[row + 2]] + offsets[row + 2])]
        west = gains[np.uint32(codes[pools[row + 3]] + offsets[row + 3])]
        values[at] += (north + east) + (south + west)


@helper
def _fitting(offered: Pointer, all_fits: Pointer, row: int, row_bytes: int) -> int:
    """How many of the pieces on offer are in that row of a look-ahead's table."""
    fits = view(all_fits, row * row_bytes, np.uint8)
    fitting, offset = common_bits(offered, fits), LINE
    while offset < row_bytes:
        short_loop()
        fitting += common_bits(view(offered, offset, np.uint8), view(fits, offset, np.uint8))
        offset += LINE
    return signed(fitting)


@helper
def _look_ahead(beam: Beam, step: Record, scratch: Scratch, block: Pointer, states: int, count: int) -> None:
    """Makes each child's key: its value, and the worth of the pieces that would fit the cells looked at."""
    words, keys, earlier = pointer(scratch.words), pointer(scratch.keys), pointer(scratch.child_values)
    rows, outlooks, size = pointer(scratch.parents), pointer(scratch.outlooks), step.size
    row_bytes = 8 * beam.head[0].fit_words
    for slot in range(states):
        outlooks[slot] = 0
    for is_near in range(0 if step.far.fits else 1, 2):
        lookahead = step.near if is_near else step.far
        fits, worth = at_address(lookahead.fits, np.uint8), at_address(lookahead.worth, np.float32)
        terms = lookahead.terms
        byte_a, factor_a, byte_b, factor_b = terms[0], terms[1], terms[2], terms[3]
        for slot in range(states):
            short_loop()
            rows[slot] = block[slot * size + byte_a] * factor_a + block[slot * size + byte_b] * factor_b
        if not lookahead.rows:
            for slot in range(states):
                short_loop()
                offered = view(block, slot * size, np.uint8)
                outlooks[slot] = worth[_fitting(offered, fits, rows[slot], row_bytes)]
            continue
        tile_rows = at_address(lookahead.rows, np.uint16)
        for at in range(count):
            short_loop()
            slot = signed(words[at]) >> SLOT_SHIFT
            row = signed(rows[slot]) + tile_rows[words[at] & TILE_MASK]
            fitting = _fitting(view(block, slot * size, np.uint8), fits, row, row_bytes)
            keys[at] = earlier[at] + outlooks[slot] + worth[fitting]
        earlier = keys


@helper
def _keep(scratch: Scratch, keys: Pointer, count: int, threshold: Any) -> int:
    """Moves the children whose keys reach the threshold to the front, and returns their number."""
    words, values, kept = pointer(scratch.words), pointer(scratch.child_values), 0
    for at in range(0, count, LANES):
        short_loop()
        lanes = lanes_reaching(view(keys, at, np.float32), threshold) & (1 << min(count - at, LANES)) - 1
        pack_lanes(view(pointer(scratch.keys), kept, np.float32), view(keys, at, np.float32), lanes, -0.0)
        pack_lanes(view(words, kept, np.uint32), view(words, at, np.uint32), lanes, 0)
        pack_lanes(view(values, kept, np.float32), view(values, at, np.float32), lanes, -0.0)
        kept += popcount(lanes)
    return kept


@kernel
def expand_block(
    beam: Beam,
    scratch: Scratch,
    first: int,
    count: int,
    index: int,
    stride: int,
    threshold: Any,
    with_keys: int,
) -> int:
    """Builds a block of states, and leaves in `scratch` those of their children that reach the threshold.

    `first`, `count`, `index` and `stride` choose the states, as in `build`. With `with_keys`, the children's
    keys are left in `scratch` too. Returns the number of children.
    """
    head = beam.head[0]
    step = beam.steps[head.depth]
    block = state_at(beam, 1 - head.side, step.size, first)
    build(beam, scratch, first, count, index, stride, step.size)
    _update_values(beam, scratch, first, count, index, stride)
    if step.drops_duplicates:
        rule_out_duplicates(beam, scratch, first, count, step.size)
    _close_ends(beam, step, scratch, block, count)
    _charge(step, scratch, block, count)
    found = _gather(beam, step, scratch, first, count, threshold)
    if step.known_count > 2:
        _check_other_sides(beam, step, scratch, first, found, threshold)
        found = _keep(scratch, pointer(scratch.child_values), found, np.float32(-np.inf))  # drops NaN
    if step.gains:
        _pair_up(beam, step, scratch, block, found)
    if step.near.fits:
        _look_ahead(beam, step, scratch, block, count, found)
    if with_keys or step.gains or step.near.fits or step.known_count > 2:
        keys = pointer(scratch.keys) if step.near.fits else pointer(scratch.child_values)
        found = _keep(scratch, keys, found, threshold)
    return found


@kernel
def expand_tasks(beam: Beam, scratch: Scratch) -> bool:
    """Expands a few tasks of the current step, and stores their children. Any number of threads may call it.

    A task is a run of TASK states, taken from a shared counter. Returns False once no task is left.
    """
    head = beam.head[0]
    counters, segments = pointer(head.counters), beam.segments[1 - head.side]
    words, values = beam.words[1 - head.side], beam.values[1 - head.side]
    free = page_end = 0
    for _ in range(TASKS_PER_CALL):
        start = fetch_add(counters, 1) * TASK
        if start >= head.count:
            return False
        for first in range(start, min(start + TASK, head.count), BLOCK):
            count, segment = min(BLOCK, head.count - first), segments[first // BLOCK]
            found = expand_block(beam, scratch, first, count, first, signed(1), head.threshold, signed(0))
            if 4 * found > PAGE:
                place = fetch_add(view(counters, 1, np.int64), found + LANES)  # whole lines are copied
            else:
                if free + found + LANES > page_end:
                    free = fetch_add(view(counters, 1, np.int64), PAGE)
                    page_end = free + PAGE
                place, free = free, free + found
            segment.start, segment.found, segment.parent = place, found, first
            segment.count = stored = max(min(found, len(words) - LANES - place), 0)
            for at in range(0, 4 * stored, LINE):
                short_loop()
                copy_line(
                    view(pointer(words), place, np.uint8), view(pointer(scratch.words), 0, np.uint8), at
                )
                copy_line(
                    view(pointer(values), place, np.uint8),
                    view(pointer(scratch.child_values), 0, np.uint8),
                    at,
                )
    return True
