"""The holes in their fill order, each with the joins it closes and opens."""

import heapq
from typing import NamedTuple

from e2vlns.beam.supply import Supply
from e2vlns.core.geometry import OUTSIDE, Ints

NO_SIDE = 4


class Site(NamedTuple):
    """A hole at the moment it is filled."""

    cell: int
    rim: int
    slots: dict[int, int]  # side: its place on the frontier, for joins with holes filled earlier
    faced: dict[int, int]  # side: colour, for joins with pieces that were there from the start
    opens: dict[int, int]  # side: its place on the frontier, for joins with holes filled later

    @property
    def keys(self) -> tuple[int, int]:
        """The two sides by whose colours tiles are looked up."""
        first, second, *_ = *self.slots, *self.faced, NO_SIDE, NO_SIDE
        return first, second


def sites_of(supply: Supply, order: Ints) -> tuple[list[Site], int]:
    """The sites, and the number of places that the frontier needs. Places are reused."""
    tables = supply.board.puzzle.tables
    waiting: dict[int, dict[int, int]] = {}
    free: list[int] = []
    sites, size = [], 0
    columns = order, tables.cell_rim[order], tables.neighbors[order], supply.faced[order]
    for cell, rim, neighbors, colors in zip(*(column.tolist() for column in columns), strict=True):
        slots = dict(sorted(waiting.pop(cell, {}).items()))
        faced = {side: color for side, color in enumerate(colors) if color}
        for slot in slots.values():
            heapq.heappush(free, slot)
        opens = {}
        for side, other in enumerate(neighbors):
            if other != OUTSIDE and side not in slots and side not in faced:
                opens[side] = waiting.setdefault(other, {})[side ^ 2] = heapq.heappop(free) if free else size
                size = max(size, opens[side] + 1)
        sites.append(Site(cell, rim, slots, faced, opens))
    return sites, size
