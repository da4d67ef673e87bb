"""A small backtracker in plain Python, so that scoring can try a puzzle without loading a compiler."""

from collections import defaultdict
from collections.abc import Iterator

from e2vlns.core.geometry import EAST, NORTH, SOUTH, WEST
from e2vlns.core.puzzle import Puzzle


def has_perfect_board(puzzle: Puzzle, steps: int) -> bool | None:
    """Whether the puzzle has a perfect board if no piece is fixed; None if `steps` steps do not decide it."""
    cols, count = puzzle.shape[1], len(puzzle.pieces)
    edges, tile_rim = puzzle.tables.edges.tolist(), puzzle.tables.tile_rim.tolist()
    cell_rim, mates = puzzle.tables.cell_rim.tolist(), dict(puzzle.mates)
    # By the frame, and by the colours that a tile needs above it and on its left; None for no neighbour.
    fitting = defaultdict(list)
    for tile in range(0, 4 * count, 1 if puzzle.rotation else 4):
        for above in (None, mates.get(edges[tile][NORTH], edges[tile][NORTH])):
            for left in (None, mates.get(edges[tile][WEST], edges[tile][WEST])):
                fitting[tile_rim[tile], above, left].append(tile)
    placed: list[int] = []
    is_used = [False] * count

    def choices(cell: int) -> Iterator[int]:
        above = edges[placed[cell - cols]][SOUTH] if cell >= cols else None
        left = edges[placed[cell - 1]][EAST] if cell % cols else None
        return iter(fitting.get((cell_rim[cell], above, left), ()))

    pending = [choices(0)]
    for _ in range(steps):
        if (tile := next(pending[-1], -1)) < 0:
            if not placed:
                return False
            pending.pop()
            is_used[placed.pop() // 4] = False
        elif not is_used[tile // 4]:
            placed.append(tile)
            if len(placed) == count:
                return True
            is_used[tile // 4] = True
            pending.append(choices(len(placed)))
    return None
