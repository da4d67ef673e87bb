"""What the beam's kernels read and write.

A state is a row of bytes: a bit per piece on offer, the colours of the open ends on the frontier and,
while the ranking is exact, a 16-bit code per colour that indexes the table of pairing gains.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.jit.intrinsics import LANES

BLOCK = 64  # states handled together, few enough for the first-level cache
TASK = 128 * BLOCK  # states that one thread takes at a time, and within which duplicates are dropped
SEEN_BITS = 12

Records = NDArray[Any]
Record = Any

# `gain[s]` is where side s finds its gain, from its colour's row of the table. `ahead` is the tile's
# share of the next cell's row of `Lookahead.fits`. `twin` is the piece that comes on offer in its place.
TILE = np.dtype([("pool", "u1", 4), ("gain", "i2", 4), ("ahead", "u2"), ("twin", "u2")])
# `value` leaves out faults and look-ahead; `key`, by which children are chosen, has both.
CHILD = np.dtype([("parent", "u4"), ("tile", "u2"), ("faults", "u2"), ("value", "f4"), ("key", "f4")])
# `wanted` has a byte per side: the colour that it should show.
PARENT = np.dtype([("value", "f4"), ("wanted", "u4"), ("ahead", "u4"), ("faults", "u4")])
SEEN = np.dtype([("tag", "u4"), ("state", "u4")])
SEGMENT = np.dtype([("start", "i8"), ("count", "i8")])


class StateFormat(NamedTuple):
    """Where things lie in a state, in bytes."""

    size: int  # a multiple of LINE
    frontier: int  # the piece bits end here
    codes: int  # the frontier ends here
    exact: bool  # whether there are codes


class TileEffects(NamedTuple):
    """How a tile placed on one cell changes a state. With no tiles, it changes nothing."""

    tiles: Records  # of TILE
    colors: NDArray[np.uint32]  # per tile, a byte for each side
    code_steps: NDArray[np.int16]  # tiles×4: what each side adds to its colour's code
    writes: NDArray[np.int64]  # rows of (byte, 8 × side): the frontier takes that colour, or 0 for side 4


class CellTables(NamedTuple):
    """What a cell wants, and the tiles that fit its frame, sorted by the colours on two key sides."""

    known: NDArray[np.int64]  # rows of (8 × side, byte, colour): the frontier's byte, or if -1 that colour
    key_shifts: tuple[int, int]  # 8 × each key side; 32 where there is none
    starts: NDArray[np.uint32]  # per pair of key colours, into `listed`; then the same for the pair swapped
    listed: NDArray[np.uint32]
    colors: int
    pool_of: NDArray[np.int64]  # per colour, the code that counts it


class Lookahead(NamedTuple):
    """Counts the pieces that would fit the next cell."""

    known: NDArray[np.int64]  # rows of (byte, factor): the frontier's share of the row of `fits`
    fits: NDArray[np.uint64]  # per pair of key colours, a bit per piece; no columns to count nothing


class Step(NamedTuple):
    """The ranking at one cell."""

    gains: NDArray[np.float32]  # codes×4: the change in the pairing term, by what happens to the colour
    bonus: NDArray[np.float32]  # per tile
    refund: NDArray[np.float32]  # 4×colours: taken back when an end of that colour closes; or no rows
    worth: NDArray[np.float32]  # per count of the look-ahead
    price: float  # of a fault
    drop_duplicates: bool


class Beam(NamedTuple):
    """The memory that threads share."""

    parents: NDArray[np.uint8]  # the states of the step before
    states: NDArray[np.uint8]
    chosen: Records  # of CHILD: the states to build
    children: Records  # of CHILD, in the order that blocks finish
    segments: Records  # of SEGMENT: each block's children
    next_task: NDArray[np.int64]
    total: NDArray[np.int64]  # children so far, stored or not


class Scratch(NamedTuple):
    """One thread's own memory."""

    parents: Records  # of PARENT
    candidates: NDArray[np.uint32]  # the state within the block << 16 | the tile
    values: NDArray[np.float32]  # per candidate
    worths: NDArray[np.float32]
    children: Records  # of CHILD
    seen: Records  # of SEEN


class Job(NamedTuple):
    """Which of the chosen to expand, and which children to keep."""

    states: int
    stride: int  # more than 1 for a sample
    cut: float
    likely_gain: (
        float  # the most that a tile is taken to add, when judging whether a fault could make the cut
    )
    unknown: float  # the most that it may add beyond its bonus
    max_faults: int
    merits: NDArray[np.float32]  # the bonus of each listed tile


class Census(NamedTuple):
    """How to work out a state's codes from its pieces and its frontier."""

    base: NDArray[np.int64]  # per colour: its code with no piece on offer and no end on the frontier
    pools: NDArray[np.int64]  # pieces×4
    pool_of: NDArray[np.int64]  # per colour
    amounts: NDArray[np.int64]  # pieces×4: what each side adds to the code, for the piece and its twins
    terms: NDArray[np.float32]  # per code: the pairing term


def new_scratch(tiles: int) -> Scratch:
    room = BLOCK * tiles + LANES
    floats = np.empty(room, np.float32), np.empty(room, np.float32)
    seen = np.zeros(1 << SEEN_BITS, SEEN)
    return Scratch(np.zeros(BLOCK, PARENT), np.empty(room, np.uint32), *floats, np.empty(room, CHILD), seen)
