"""Builds a block of states, and lists their children that reach a cut.

A block passes through several short loops rather than one long one, so that the processor can overlap
their turns, and no loop branches on whether a tile is kept.
"""

from typing import Any

import numpy as np

from e2vlns.beam.kernels.records import (
    BLOCK,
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
    fetch_add,
    lanes_on_offer,
    lanes_reaching,
    pack_lanes,
    pointer,
    popcount,
    prefetch,
    short_loop,
    signed,
    view,
)

TASKS_PER_CALL = 32
_CLOSE = 3  # the column of a step's gains for an open end that closes
_TIE_NOISE = 0.01
_HAS_MORE, _MAY_FAULT = 1 << 8, 1 << 9  # in a state's listing, above its lanes


@helper
def _price_faults(beam: Beam, scratch: Scratch, first: int, count: int, index: int, stride: int) -> None:
    head = beam.head[0]
    faults = view(pointer(beam.faults[1 - head.side]), first, np.uint16)
    penalties, price = pointer(scratch.penalties), beam.steps[head.depth].price
    noise = np.float32((head.opening_noise if head.depth < head.opening else _TIE_NOISE) / 2**16)
    lot = (index + head.salt * (2 * head.depth + 1)) * 0x9E3779B1
    for slot in range(count):
        luck = np.float32(np.uint16(np.uint32(lot + slot * stride * 0x9E3779B1) >> 16))
        penalties[slot] = price * np.float32(faults[slot]) + noise * luck


@helper
def _close_ends(beam: Beam, step: Record, scratch: Scratch, block: Pointer, count: int) -> None:
    """Takes the open ends that meet at this cell out of each state's codes and advances."""
    values, pool_of, size = pointer(scratch.values), pointer(beam.pool_of), step.size
    gains, refund = at_address(step.gains, np.float32), at_address(step.refund, np.float32)
    codes_at, colors = beam.head[0].frontier_end - 2, beam.head[0].colors
    for row in range(step.known_count):
        shift, byte, given = step.known[row, 0], step.known[row, 1], step.known[row, 2]
        for slot in range(count if step.gains else 0):
            short_loop()
            state = view(block, slot * size, np.uint8)
            code = view(
                view(state, codes_at, np.uint16),
                pool_of[signed(state[byte]) if byte >= 0 else given],
                np.uint16,
            )
            values[slot] += gains[4 * signed(code[0]) + _CLOSE]
            code[0] -= 1
        for slot in range(count if step.refund and byte >= 0 else 0):
            short_loop()
            values[slot] -= refund[(shift >> 3) * colors + block[slot * size + byte]]


@helper
def _find_matches(
    beam: Beam, step: Record, scratch: Scratch, block: Pointer, count: int, cut: float, last_parent: Pointer
) -> None:
    """Tests the first few tiles that match each state's colours. Meanwhile it fetches the next block."""
    starts, listed = at_address(step.starts, np.uint32), at_address(step.listed, np.uint32)
    merits, lines = at_address(step.merits, np.float32), (beam.head[0].bit_bytes + LINE - 1) // LINE
    values, penalties, listings = (
        pointer(scratch.values),
        pointer(scratch.penalties),
        pointer(scratch.listings),
    )
    row, terms, size = step.row, step.row_terms, step.size
    byte_a, factor_a, byte_b, factor_b = terms[0], terms[1], terms[2], terms[3]
    unlisted, most_short = step.most_unlisted, beam.head[0].likely_gain - step.price
    for slot in range(count):
        short_loop()
        state, later = view(block, slot * size, np.uint8), view(last_parent, slot * size, np.uint8)
        for offset in (0, 48):
            prefetch(view(later, offset, np.uint8))
            prefetch(view(state, BLOCK * size + offset, np.uint8))
        pair, short = (
            row + state[byte_a] * factor_a + state[byte_b] * factor_b,
            cut + penalties[slot] - values[slot],
        )
        start = signed(starts[pair])
        length = starts[pair + 1] - start
        lanes = lanes_on_offer(view(listed, start, np.uint32), length, state, lines)
        lanes &= lanes_reaching(view(merits, start, np.float32), short - unlisted)
        listings[slot] = (
            start << 32 | lanes | _HAS_MORE * (length > LANES) | _MAY_FAULT * (short <= most_short)
        )


@helper
def _gather(beam: Beam, step: Record, scratch: Scratch, first: int, count: int, cut: float) -> int:
    """Lists the tiles worth ranking for each state, in the order of the states."""
    listed, merits = at_address(step.listed, np.uint32), at_address(step.merits, np.float32)
    words, child_values = pointer(scratch.words), pointer(scratch.child_values)
    values, listings, kept = pointer(scratch.values), pointer(scratch.listings), 0
    for slot in range(count):
        short_loop()
        listing = signed(listings[slot])
        start = listing >> 32
        pack_lanes(view(words, kept, np.uint32), view(listed, start, np.uint32), listing, slot << SLOT_SHIFT)
        pack_lanes(
            view(child_values, kept, np.float32), view(merits, start, np.float32), listing, values[slot]
        )
        kept += popcount(listing & 255)
        if listing & (_HAS_MORE | _MAY_FAULT):
            kept = _gather_rest(beam, step, scratch, first, slot, signed(kept), cut)
    return kept


@helper
def _gather_rest(
    beam: Beam, step: Record, scratch: Scratch, first: int, slot: int, kept: int, cut: float
) -> int:
    """Lists a state's further matching tiles, and those with faults if one of them could make the cut."""
    head, starts = beam.head[0], at_address(step.starts, np.uint32)
    state, colors, price = state_at(beam, 1 - head.side, step.size, first + slot), head.colors, step.price
    terms, value = step.row_terms, pointer(scratch.values)[slot]
    pair = step.row + state[terms[0]] * terms[1] + state[terms[2]] * terms[3]
    short = cut + pointer(scratch.penalties)[slot] - value
    a, need, tag = known_color(step, signed(0), state), short - step.most_unlisted, slot << SLOT_SHIFT
    b, spare = pair - a * colors, head.max_faults - pointer(beam.faults[1 - head.side])[first + slot]
    listing = pointer(scratch.listings)[slot]
    if listing & _HAS_MORE:
        span = starts[pair] + LANES, signed(starts[pair + 1])
        kept = _list(beam, step, scratch, kept, span, (0, 0), state, need, tag, value)
    if not listing & _MAY_FAULT or spare < 1:
        return kept
    # One fault: the tiles that match the first colour alone, then the second alone. Two: all the others.
    most = colors if spare > 1 and short + price + price <= head.likely_gain else 0
    for group in range(-2, most):
        short_loop()
        row, skipped = (
            ((colors + b) * colors, a) if group == -1 else ((a if group < 0 else group) * colors, b)
        )
        if group != a:
            faults = 1 + (group >= 0)
            span = signed(starts[row]), signed(starts[row + colors])
            gap = signed(starts[row + skipped]), signed(starts[row + skipped + 1])
            least = need + price * np.float32(faults)
            kept = _list(
                beam, step, scratch, kept, span, gap, state, least, tag | faults << FAULT_SHIFT, value
            )
    return kept


@helper
def _list(
    beam: Beam,
    step: Record,
    scratch: Scratch,
    kept: int,
    span: tuple[int, int],
    gap: tuple[int, int],
    state: Pointer,
    need: float,
    tag: int,
    value: float,
) -> int:
    """Adds the listed tiles within `span`, but not `gap`, that are on offer and have the merit needed."""
    listed, merits = at_address(step.listed, np.uint32), at_address(step.merits, np.float32)
    lines = (beam.head[0].bit_bytes + LINE - 1) // LINE
    for start in range(span[0], span[1], LANES):
        short_loop()
        tiles, their_merits = view(listed, start, np.uint32), view(merits, start, np.float32)
        lanes = lanes_on_offer(tiles, span[1] - start, state, lines) & lanes_reaching(their_merits, need)
        lanes &= ~((1 << min(max(gap[1] - start, 0), LANES)) - (1 << min(max(gap[0] - start, 0), LANES)))
        pack_lanes(view(pointer(scratch.words), kept, np.uint32), tiles, lanes, tag)
        pack_lanes(view(pointer(scratch.child_values), kept, np.float32), their_merits, lanes, value)
        kept += popcount(lanes)
    return kept


@helper
def _check_other_sides(beam: Beam, step: Record, scratch: Scratch, first: int, count: int) -> None:
    """Adds the faults on a third and a fourth known side, and rules out a child with too many."""
    head, words = beam.head[0], pointer(scratch.words)
    for at in range(count):
        index = first + (signed(words[at]) >> SLOT_SHIFT)
        state, look = (
            state_at(beam, 1 - head.side, step.size, index),
            signed(beam.looks[words[at] & TILE_MASK]),
        )
        for row in range(2, step.known_count):
            short_loop()
            words[at] += (known_color(step, row, state) != look >> step.known[row, 0] & 255) << FAULT_SHIFT
        if beam.faults[1 - head.side, np.uint64(index)] + (words[at] >> FAULT_SHIFT & 7) > head.max_faults:
            pointer(scratch.child_values)[at] = np.nan


@helper
def _pair_up(beam: Beam, step: Record, scratch: Scratch, block: Pointer, count: int) -> None:
    """Adds to each child's value what its tile adds to the pairing term."""
    words, values, pools = pointer(scratch.words), pointer(scratch.child_values), pointer(beam.pools)
    gains, offsets = at_address(step.gains, np.float32), at_address(step.gain_offsets, np.int16)
    first_codes, size = view(block, beam.head[0].frontier_end - 2, np.uint8), step.size
    for at in range(count):
        short_loop()
        word = signed(words[at])
        codes, row = view(first_codes, (word >> SLOT_SHIFT) * size, np.uint16), 4 * (word & TILE_MASK)
        north = gains[4 * signed(codes[pools[row]]) + offsets[row]]
        east = gains[4 * signed(codes[pools[row + 1]]) + offsets[row + 1]]
        south = gains[4 * signed(codes[pools[row + 2]]) + offsets[row + 2]]
        west = gains[4 * signed(codes[pools[row + 3]]) + offsets[row + 3]]
        values[at] += (north + east) + (south + west)


@helper
def _work_out_keys(
    beam: Beam, step: Record, scratch: Scratch, block: Pointer, states: int, count: int
) -> None:
    """A child's value, less the price of its faults, plus the worth of the pieces that fit the next cell."""
    words, values, keys = pointer(scratch.words), pointer(scratch.child_values), pointer(scratch.keys)
    penalties, rows, size, price = pointer(scratch.penalties), pointer(scratch.numbers), step.size, step.price
    for at in range(count):
        short_loop()
        word = signed(words[at])
        keys[at] = values[at] - penalties[word >> SLOT_SHIFT] - price * np.float32(word >> FAULT_SHIFT & 7)
    if not step.fits:
        return
    all_fits, fit_rows = at_address(step.fits, np.uint64), at_address(step.fit_rows, np.uint16)
    worth, fit_words, terms = at_address(step.worth, np.float32), beam.head[0].fit_words, step.fit_terms
    byte_a, factor_a, byte_b, factor_b = terms[0], terms[1], terms[2], terms[3]
    for slot in range(states):
        short_loop()
        rows[slot] = block[slot * size + byte_a] * factor_a + block[slot * size + byte_b] * factor_b
    for at in range(count):
        short_loop()
        word = signed(words[at])
        offered = view(block, (word >> SLOT_SHIFT) * size, np.uint64)
        row = signed(rows[word >> SLOT_SHIFT]) + fit_rows[word & TILE_MASK]
        fits, fitting = view(all_fits, row * fit_words, np.uint64), 0
        for part in range(4):
            fitting += popcount(offered[part] & fits[part])
        for part in range(4, fit_words):
            short_loop()
            fitting += popcount(offered[part] & fits[part])
        keys[at] += worth[fitting]


@helper
def _keep(scratch: Scratch, count: int, cut: float) -> int:
    """Moves the children that reach the cut to the front."""
    words, values, keys, kept = (
        pointer(scratch.words),
        pointer(scratch.child_values),
        pointer(scratch.keys),
        0,
    )
    for at in range(0, count, LANES):
        short_loop()
        lanes = lanes_reaching(view(keys, at, np.float32), cut) & (1 << min(count - at, LANES)) - 1
        pack_lanes(view(words, kept, np.uint32), view(words, at, np.uint32), lanes, 0)
        pack_lanes(view(values, kept, np.float32), view(values, at, np.float32), lanes, -0.0)
        pack_lanes(view(keys, kept, np.float32), view(keys, at, np.float32), lanes, -0.0)
        kept += popcount(lanes)
    return kept


@kernel
def expand_block(
    beam: Beam, scratch: Scratch, first: int, count: int, index: int, stride: int, cut: Any, with_keys: bool
) -> int:
    """Builds `count` states, as `build` does, and leaves in `scratch` their children that reach the cut."""
    head = beam.head[0]
    step, cut = beam.steps[head.depth], np.float32(cut)
    block = state_at(beam, 1 - head.side, step.size, first)
    last_parent = build(beam, scratch, first, count, index, stride, step.size)
    _price_faults(beam, scratch, first, count, index, stride)
    if step.drops_duplicates:
        rule_out_duplicates(beam, scratch, first, count, step.size)
    _close_ends(beam, step, scratch, block, count)
    _find_matches(beam, step, scratch, block, count, cut, last_parent)
    found = _gather(beam, step, scratch, first, count, cut)
    if step.known_count > 2:
        _check_other_sides(beam, step, scratch, first, found)
    if step.gains:
        _pair_up(beam, step, scratch, block, found)
    if with_keys or step.gains or step.fits or step.known_count > 2:
        _work_out_keys(beam, step, scratch, block, count, found)
        found = _keep(scratch, found, cut)
    return found


@kernel
def expand_tasks(beam: Beam, scratch: Scratch) -> bool:
    """Takes a few tasks from the shared counter, stores their children, and tells whether any may be left."""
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
            found = expand_block(beam, scratch, first, count, first, signed(1), head.cut, first < 0)
            if 4 * found > PAGE:
                place = fetch_add(view(counters, 1, np.int64), found)
            else:
                if free + found > page_end:
                    free = fetch_add(view(counters, 1, np.int64), PAGE)
                    page_end = free + PAGE
                place, free = free, free + found
            segment.start, segment.found, segment.parent = place, found, first
            segment.count = stored = max(min(found, len(words) - place), 0)
            for at in range(stored):
                pointer(words)[place + at] = pointer(scratch.words)[at]
            for at in range(stored):
                pointer(values)[place + at] = pointer(scratch.child_values)[at]
    return True
