"""The beam's family tree: a level of (parent, tile) links per cell, each level sorted by parent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.beam.kernels.records import Beam
from e2vlns.jit.decorators import kernel
from e2vlns.jit.intrinsics import short_loop, signed


class Ancestry(NamedTuple):
    parent: NDArray[np.uint32]  # an index within the level before
    tile: NDArray[np.uint16]
    starts: NDArray[np.int64]  # per level, and one past the last
    sizes: NDArray[np.int64]  # per level, while pruning


class Choice(NamedTuple):
    """Which children become the next level."""

    level: int
    cut: float
    limit: int
    origin: float  # values are measured afresh from here, so that they stay small enough for float32


@kernel
def choose(beam: Beam, tree: Ancestry, choice: Choice, first_block: int, end_block: int, count: int) -> int:
    """Adds those blocks' children to the `count` already chosen, and to the tree. Gives the new count."""
    start, cut, origin = tree.starts[choice.level], np.float32(choice.cut), np.float32(choice.origin)
    for block in range(first_block, end_block):
        segment = beam.segments[block]
        for at in range(segment.start, segment.start + segment.count):
            short_loop()
            child = beam.children[np.uint64(at)]
            if child.key >= cut and count < choice.limit:
                parent, tile, value = child.parent, child.tile, child.value - origin
                beam.chosen[np.uint64(count)] = child
                beam.chosen[np.uint64(count)].value = value
                tree.parent[np.uint64(start + count)], tree.tile[np.uint64(start + count)] = parent, tile
                count += 1
    return count


@kernel
def prune(tree: Ancestry, levels: int) -> None:
    """Drops the links that no state of the newest level descends from."""
    parent, tile, starts, sizes = tree
    level = levels - 1
    sizes[level] = starts[levels] - starts[level]
    while level > 0:
        above, kept, previous = starts[level - 1], 0, -1
        for at in range(starts[level], starts[level] + sizes[level]):
            # A branch here would be a coin toss, so a repeated parent is copied again onto itself.
            index = signed(parent[np.uint64(at)])
            kept += index != previous
            previous = index
            parent[np.uint64(above + kept - 1)] = parent[np.uint64(above + index)]
            tile[np.uint64(above + kept - 1)] = tile[np.uint64(above + index)]
            parent[np.uint64(at)] = kept - 1
        level -= 1
        sizes[level] = kept
    free = 0
    for level in range(levels):
        for at in range(sizes[level] if starts[level] != free else 0):
            short_loop()
            parent[np.uint64(free + at)] = parent[np.uint64(starts[level] + at)]
            tile[np.uint64(free + at)] = tile[np.uint64(starts[level] + at)]
        starts[level] = free
        free += sizes[level]
    starts[levels] = free
