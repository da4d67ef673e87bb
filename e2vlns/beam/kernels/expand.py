"""One step of the beam: builds the chosen states and lists their children that rank above a cut.

A block of states passes through several short loops rather than one long one, so that the processor can
overlap their turns, and no loop branches on whether a tile is kept.
"""

import numpy as np

from e2vlns.beam.kernels.records import (
    BLOCK,
    TASK,
    Beam,
    CellTables,
    Job,
    Lookahead,
    Scratch,
    StateFormat,
    Step,
    TileEffects,
)
from e2vlns.beam.kernels.states import build, codes_of, is_duplicate, state_at
from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.intrinsics import (
    LANES,
    LINE,
    Pointer,
    fetch_add,
    pointer,
    popcount,
    short_loop,
    sift,
    signed,
    view,
)

_CLOSE = 3  # the column of `Step.gains` for an open end that closes
_TASKS_PER_CALL = 16


@helper
def _close(
    format: StateFormat, cell: CellTables, step: Step, beam: Beam, scratch: Scratch, first: int, end: int
) -> None:
    """Reads the colours that each state wants at this cell, and closes those ends."""
    parents, gains, refund = scratch.parents, pointer(step.gains), pointer(step.refund)
    for row in range(len(cell.known)):
        shift, byte, color = cell.known[row, 0], cell.known[row, 1], cell.known[row, 2]
        for index in range(first, end):
            short_loop()
            state, parent = state_at(beam.states, format, index), parents[np.uint64(index - first)]
            if byte >= 0:
                color = signed(state[byte])
            parent.wanted |= color << shift
            if format.exact:
                codes, pool = codes_of(state, format), pointer(cell.pool_of)[color]
                parent.value += gains[4 * codes[pool] + _CLOSE]
                codes[pool] -= 1
            if len(step.refund):
                parent.value -= refund[(shift >> 3) * cell.colors + color]


@helper
def _list(
    format: StateFormat,
    cell: CellTables,
    job: Job,
    state: Pointer,
    slot: int,
    rows: tuple[int, int],
    need: float,
    out: Pointer,
) -> int:
    """Writes the tiles on offer in those rows of the cell's lists that have the bonus needed."""
    starts, lines, count = pointer(cell.starts), (format.frontier + LINE - 1) // LINE, 0
    start, end = signed(starts[rows[0]]), signed(starts[rows[1]])
    while True:
        short_loop()
        tiles, merits = (
            view(pointer(cell.listed), start, np.uint32),
            view(pointer(job.merits), start, np.float32),
        )
        free = view(out, count, np.uint32)
        count += signed(sift(free, tiles, merits, end - start, state, lines, need, slot << 16))
        start += LANES
        if start >= end:
            return count


@helper
def _gather(
    format: StateFormat,
    cell: CellTables,
    step: Step,
    beam: Beam,
    scratch: Scratch,
    job: Job,
    first: int,
    end: int,
) -> int:
    """Lists the tiles worth ranking for each state: with faults only where one could make the cut."""
    colors, count = cell.colors, 0
    price, likely_gain = np.float32(step.price), np.float32(job.likely_gain)
    cut, unknown = np.float32(job.cut), np.float32(job.unknown)
    for index in range(first, end):
        if step.drop_duplicates and is_duplicate(format, beam, scratch.seen, job.stride, index):
            continue
        slot = index - first
        state, parent = state_at(beam.states, format, index), scratch.parents[np.uint64(slot)]
        out = view(pointer(scratch.candidates), count, np.uint32)
        wanted, faults = signed(parent.wanted), signed(parent.faults)
        a, b = wanted >> cell.key_shifts[0] & 255, wanted >> cell.key_shifts[1] & 255
        short = cut - parent.value + price * np.float32(faults)
        need, pair = short - unknown, a * colors + b
        count += _list(format, cell, job, state, slot, (pair, pair + 1), need, out)
        if short + price > likely_gain or faults >= job.max_faults:
            continue
        # One fault: the tiles that match the first key alone, then the second alone. Two: all the others.
        first_row, second_row = a * colors, (colors + b) * colors
        if short + price + price > likely_gain or faults + 1 >= job.max_faults:
            spans = (
                (first_row, pair),
                (pair + 1, first_row + colors),
                (second_row, second_row + a),
                (second_row + a + 1, second_row + colors),
            )
        else:
            spans = (0, pair), (pair + 1, colors * colors), (0, 0), (0, 0)
        for rows in spans:
            short_loop()
            out = view(pointer(scratch.candidates), count, np.uint32)
            count += _list(format, cell, job, state, slot, rows, need + price, out)
    return count


@helper
def _pair_up(
    format: StateFormat, move: TileEffects, step: Step, block: Pointer, scratch: Scratch, count: int
) -> None:
    """What each candidate adds to the pairing term."""
    gains, candidates, values = pointer(step.gains), pointer(scratch.candidates), pointer(scratch.values)
    for at in range(count):
        short_loop()
        tile = move.tiles[np.uint16(candidates[at])]
        codes = codes_of(view(block, (candidates[at] >> 16) * format.size, np.uint8), format)
        north = gains[4 * codes[tile.pool[0]] + tile.gain[0]]
        east = gains[4 * codes[tile.pool[1]] + tile.gain[1]]
        south = gains[4 * codes[tile.pool[2]] + tile.gain[2]]
        west = gains[4 * codes[tile.pool[3]] + tile.gain[3]]
        values[at] = (north + east) + (south + west)


@helper
def _look_ahead(
    format: StateFormat,
    move: TileEffects,
    ahead: Lookahead,
    step: Step,
    block: Pointer,
    scratch: Scratch,
    states: int,
    count: int,
) -> None:
    """The worth of the pieces that would fit the next cell after each candidate."""
    for row in range(len(ahead.known)):
        byte, factor = ahead.known[row, 0], ahead.known[row, 1]
        for slot in range(states):
            short_loop()
            scratch.parents[np.uint64(slot)].ahead += block[slot * format.size + byte] * factor
    candidates, worths, words = pointer(scratch.candidates), pointer(scratch.worths), ahead.fits.shape[1]
    for at in range(count):
        slot, tile = candidates[at] >> 16, move.tiles[np.uint16(candidates[at])]
        offered = view(block, slot * format.size, np.uint64)
        fits = view(
            pointer(ahead.fits), (scratch.parents[np.uint64(slot)].ahead + tile.ahead) * words, np.uint64
        )
        fitting, word = 0, 0
        while True:
            short_loop()
            for part in range(4):
                fitting += popcount(offered[word + part] & fits[word + part])
            word += 4
            if word >= words:
                break
        worths[at] = pointer(step.worth)[fitting]


@helper
def _keep(
    format: StateFormat,
    move: TileEffects,
    cell: CellTables,
    ahead: Lookahead,
    step: Step,
    scratch: Scratch,
    job: Job,
    first: int,
    count: int,
) -> int:
    """Writes the candidates that make the cut as children."""
    candidates, bonus = pointer(scratch.candidates), pointer(step.bonus)
    price, cut = np.float32(step.price), np.float32(job.cut)
    known_sides, kept = 0, 0
    for row in range(len(cell.known)):
        short_loop()
        known_sides |= 255 << cell.known[row, 0]
    for at in range(count):
        short_loop()
        slot, number = candidates[at] >> 16, np.uint16(candidates[at])
        parent = scratch.parents[np.uint64(slot)]
        value, faults = parent.value + bonus[number], signed(parent.faults)
        differing = signed(move.colors[number] ^ parent.wanted) & known_sides
        if differing:  # the sum carries into the top bit of each byte that is not 0
            faults += popcount(((differing & 0x7F7F7F7F) + 0x7F7F7F7F | differing) & 0x80808080)
            if faults > job.max_faults:
                continue
        if format.exact:
            value += pointer(scratch.values)[at]
        key = value - price * np.float32(faults)
        if len(ahead.fits):
            key += pointer(scratch.worths)[at]
        child = scratch.children[np.uint64(kept)]
        child.parent, child.tile, child.faults, child.value, child.key = (
            first + slot,
            number,
            faults,
            value,
            key,
        )
        kept += key >= cut
    return kept


@kernel
def expand(
    format: StateFormat,
    last: TileEffects,
    move: TileEffects,
    cell: CellTables,
    ahead: Lookahead,
    step: Step,
    beam: Beam,
    scratch: Scratch,
    job: Job,
) -> bool:
    """Takes a few tasks from the shared counter, and tells whether any may be left."""
    for _ in range(_TASKS_PER_CALL):
        start = fetch_add(pointer(beam.next_task), 1) * TASK
        if start >= job.states:
            return False
        for first in range(start, min(start + TASK, job.states), BLOCK):
            end, block = min(first + BLOCK, job.states), state_at(beam.states, format, first)
            for index in range(first, end):
                child, parent = (
                    beam.chosen[np.uint64(index * job.stride)],
                    scratch.parents[np.uint64(index - first)],
                )
                parent.value, parent.faults, parent.wanted, parent.ahead = child.value, child.faults, 0, 0
                build(format, last, beam, child, state_at(beam.states, format, index))
            _close(format, cell, step, beam, scratch, first, end)
            count = _gather(format, cell, step, beam, scratch, job, first, end)
            if format.exact:
                _pair_up(format, move, step, block, scratch, count)
            if len(ahead.fits):
                _look_ahead(format, move, ahead, step, block, scratch, end - first, count)
            kept = _keep(format, move, cell, ahead, step, scratch, job, first, count)

            segment = beam.segments[first // BLOCK]
            free = fetch_add(pointer(beam.total), kept)
            segment.start, segment.count = free, max(min(kept, len(beam.children) - free), 0)
            for at in range(segment.count):
                short_loop()
                beam.children[np.uint64(free + at)] = scratch.children[np.uint64(at)]
    return True
