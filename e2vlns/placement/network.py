"""A placement problem as flat arrays, and what can be worked out from them without compiled code.

A tile is an object in one turn, numbered `object * turns + turn`. Objects that have no sides have one turn,
and each shows a colour of its own. Spare objects wait in places after the slots, which cost nothing.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, Ints

Floats = NDArray[np.float64]

# An edge as one of its ends sees it. `mine` and `theirs` are offsets in `shows`, and `plane` in `costs`.
ARC = np.dtype(
    [("weight", "f8"), ("slot", "u4"), ("other", "u4"), ("mine", "u4"), ("theirs", "u4"), ("plane", "u4")],
    align=True,
)


class Network(NamedTuple):
    """The arrays have the same types for every problem, so that one compiled kernel serves all."""

    turns: int
    colors: int
    edges: NDArray[Any]  # one ARC for each edge
    arcs: NDArray[Any]  # two for each edge, in the order of their slots
    starts: NDArray[np.uint32]  # per place, and one more: its first arc
    shows: NDArray[np.uint32]  # side after side, the colour that each tile has there
    costs: Floats  # by their colour, then by mine. Asymmetric costs have a second plane, for the other end
    kinds: NDArray[np.uint32]  # per place: its row of `own`
    own: Floats  # kinds×tiles: the cost of lying there, infinite where forbidden. Row 0 is zeros
    fixed: Ints  # per slot: its fixed tile, or EMPTY


def arcs_of(network: Network, slot: int) -> NDArray[Any]:
    """The edges of a slot, as it sees them."""
    return network.arcs[network.starts[slot] : network.starts[slot + 1]]


def arc_costs(network: Network, arcs: Any, mine: Any, theirs: Any) -> Floats:
    """What arcs cost with these tiles at their two ends. The arguments broadcast."""
    row = arcs["plane"] + network.shows[arcs["theirs"] + theirs] * network.colors
    costs: Floats = arcs["weight"] * network.costs[row + network.shows[arcs["mine"] + mine]]
    return costs


def total_cost(network: Network, tiles: Ints) -> float:
    """The cost of the filled slots and of the edges between them, with no error from the order of adding."""
    edges = network.edges
    edges = edges[(tiles[edges["slot"]] != EMPTY) & (tiles[edges["other"]] != EMPTY)]
    slots = np.flatnonzero(tiles != EMPTY)
    between = arc_costs(network, edges, tiles[edges["slot"]], tiles[edges["other"]])
    return math.fsum([*between.tolist(), *network.own[network.kinds[slots], tiles[slots]].tolist()])


def independent_slots(network: Network, candidates: NDArray[Any]) -> list[int]:
    """Each of the candidates that touches none taken before it."""
    is_blocked, slots = np.zeros(len(network.fixed), bool), []
    for slot in candidates.tolist():
        if not is_blocked[slot]:
            slots.append(slot)
            is_blocked[arcs_of(network, slot)["other"]] = True
    return slots


def growth_order(network: Network, tiles: Ints, priority: NDArray[Any]) -> list[int]:
    """The empty slots, each time the one most heavily tied to those before. Ties go to the first reached."""
    arcs, starts = network.arcs, network.starts.tolist()
    others, weights = arcs["other"].astype(int), np.abs(arcs["weight"])
    ties, reached = np.zeros(len(tiles)), len(arcs) + priority
    order = [int(slot) for slot in np.flatnonzero(tiles != EMPTY)]
    filled, seen = len(order), 0
    for step in range(len(tiles)):
        if step >= filled:
            heaviest = np.flatnonzero(ties == ties.max())
            order.append(int(heaviest[reached[heaviest].argmin()]))
        first, last = starts[order[step]], starts[order[step] + 1]
        ties[order[step]] = -math.inf
        np.add.at(ties, others[first:last], weights[first:last])
        np.minimum.at(reached, others[first:last], seen + np.arange(last - first))
        seen += last - first
    return order[filled:]


def fill_cheaply(network: Network, start: Ints) -> Ints:
    """Each empty slot with the cheapest unused tile. Where all those are forbidden, other objects make way.

    Raises:
        PuzzleError: if the forbidden placements leave no way to fill every slot.
    """
    tiles, every_tile = start.copy(), np.arange(network.own.shape[1])
    slot_of = np.full(len(network.kinds), EMPTY)
    slot_of[tiles[tiles != EMPTY] // network.turns] = np.flatnonzero(tiles != EMPTY)
    for slot in growth_order(network, start, np.arange(len(start))):
        spare = every_tile[np.repeat(slot_of == EMPTY, network.turns)]
        arcs = arcs_of(network, slot)
        arcs = arcs[tiles[arcs["other"]] != EMPTY, None]
        costs = arc_costs(network, arcs, spare, tiles[arcs["other"]]).sum(axis=0)
        costs += network.own[network.kinds[slot], spare]
        if costs.min() < math.inf:
            tiles[slot] = spare[costs.argmin()]
            slot_of[tiles[slot] // network.turns] = slot
        else:
            _make_way(network, tiles, slot_of, slot)
    return tiles


def _make_way(network: Network, tiles: Ints, slot_of: NDArray[Any], hole: int) -> None:
    """Fills the hole by the shortest chain of moves that ends with a spare object."""
    wanted_by = np.full(len(slot_of), EMPTY)
    wanted_by[network.fixed[network.fixed != EMPTY] // network.turns] = len(tiles)  # not to be had
    waiting = deque([hole])
    while waiting:
        slot = waiting.popleft()
        is_allowed = (network.own[network.kinds[slot]] < math.inf).reshape(-1, network.turns).any(axis=1)
        wanted = np.flatnonzero(is_allowed & (wanted_by == EMPTY))
        wanted_by[wanted] = slot
        if (is_spare := slot_of[wanted] == EMPTY).any():
            moving = wanted[is_spare][0]
            while moving != EMPTY:
                slot = slot_of[moving] = wanted_by[moving]
                turn = network.own[network.kinds[slot]].reshape(-1, network.turns)[moving].argmin()
                moving, tiles[slot] = tiles[slot] // network.turns, moving * network.turns + turn
            return
        waiting.extend(slot_of[wanted].tolist())
    raise PuzzleError("the forbidden and fixed placements, and any border, leave no way to fill every slot")
