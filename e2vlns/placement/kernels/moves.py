"""A full placement that changes in place, and the two moves. Their time grows with the degree alone."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.geometry import EMPTY, Ints
from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.lanes import wide
from e2vlns.jit.rng import RngState, below, new_state, uniform
from e2vlns.local.kernels.assignment import Assignment, assign, new_assignment, padded
from e2vlns.placement.network import Network

_TALLY = np.dtype(
    [(name, "f8") for name in ("cost", "best_cost")]
    + [(name, "i8") for name in ("slots", "changes", "iteration", "flat_steps", "kicks")]
)
_PLACE = np.dtype([("tile", "u4"), ("best", "u4"), ("is_changed", "u4"), ("changed", "u4")])
_TABU_ENTRIES = 2**16
# The matching needs integers. One forbidden placement outweighs 4,096 of the dearest others.
_DEAREST, _FORBIDDEN = 2.0**46, -(2**60)


class LivePlacement(NamedTuple):
    """What both moves change."""

    places: NDArray[Any]  # `changed` lists those that may differ from the best, so that a copy is short
    movable: NDArray[np.uint32]  # the slots that are not fixed, `tally.slots` of them; then the spare places
    tally: NDArray[Any]
    rng: RngState


class Selection(NamedTuple):
    """Room for a move on several places at once."""

    chosen: NDArray[np.uint32]
    lifted: NDArray[np.uint32]  # their tiles before the move
    blocked: NDArray[np.int64]  # per place: the last iteration in which it, or a neighbour, was chosen
    tabu_until: NDArray[np.int64]  # by a hash of object and place
    assignment: Assignment
    scale: float  # from costs to the matching's integers


def new_live(network: Network, tiles: Ints, rng: np.random.Generator) -> LivePlacement:
    """The state for a full placement. Its costs are yet to be set."""
    objects, turns = len(network.kinds), network.turns
    places, tally = np.zeros(objects, _PLACE), np.zeros(1, _TALLY)
    places["tile"] = places["best"] = np.r_[tiles, np.setdiff1d(np.arange(objects), tiles // turns) * turns]
    slots = np.flatnonzero(network.fixed == EMPTY)
    tally["slots"] = len(slots)
    return LivePlacement(places, np.r_[slots, len(tiles) : objects].astype(np.uint32), tally, new_state(rng))


def new_selection(size: int, objects: int, cost_span: float) -> Selection:
    """Room for that many places, in a problem whose costs add up to `cost_span` at most."""
    chosen, scale = np.zeros(size, np.uint32), 2.0 ** min(45 - math.frexp(cost_span)[1], 1000)
    blocked, tabu_until = np.full(objects, -1), np.zeros(_TABU_ENTRIES, np.int64)
    return Selection(chosen, chosen.copy(), blocked, tabu_until, new_assignment(size, np.int64), scale)


@helper
def tabu_entry(network: Network, tile: int, place: int) -> int:
    """Where it is noted that this tile's object may not go to that place."""
    return (tile // network.turns * 4099 + place) & (_TABU_ENTRIES - 1)


@helper
def cost_at(network: Network, live: LivePlacement, place: Any, tile: Any) -> float:
    """What a tile would cost in a place, with its edges. Both are unsigned, which indexes faster."""
    cost: float = network.own[network.kinds[place], tile]
    for index in range(network.starts[place], network.starts[place + np.uint32(1)]):
        arc = network.arcs[index]
        row = network.shows[arc.theirs + live.places[arc.other].tile] * np.uint32(network.colors)
        cost += arc.weight * network.costs[arc.plane + row + network.shows[arc.mine + tile]]
    return cost


@helper
def _plain_rise(network: Network, live: LivePlacement, place: Any, old: Any, new: Any) -> float:
    """The difference of two `cost_at` in one pass, for objects without sides, which are their own colours."""
    kind = network.kinds[place]
    rise: float = network.own[kind, new] - network.own[kind, old]
    for index in range(network.starts[place], network.starts[place + np.uint32(1)]):
        arc = network.arcs[index]
        row = arc.plane + live.places[arc.other].tile * np.uint32(network.colors)
        rise += arc.weight * (network.costs[row + new] - network.costs[row + old])
    return rise


@helper
def _best_turn(network: Network, live: LivePlacement, place: Any, tile: Any) -> tuple[float, Any]:
    """The cost and the tile of this tile's object in its cheapest turn. Ties are broken at random."""
    turns = network.turns
    if turns == 1:
        return cost_at(network, live, place, tile), tile
    first, turn = tile - tile % turns, below(live.rng, turns)
    least, best = math.inf, tile
    for _ in range(turns):
        turn = turn + 1 if turn + 1 < turns else 0
        cost = cost_at(network, live, place, np.uint32(first + turn))
        if cost < least:
            least, best = cost, np.uint32(first + turn)
    return least, best


@helper
def put(live: LivePlacement, place: Any, tile: Any) -> None:
    """Lays a tile, and leaves the cost to the caller."""
    live.places[place].tile = tile
    if not live.places[place].is_changed:
        live.places[place].is_changed = 1
        live.places[live.tally[0].changes].changed = place
        live.tally[0].changes += 1


@helper
def keep_if_best(live: LivePlacement) -> None:
    """Notes the placement if it is the cheapest so far."""
    tally = live.tally[0]
    if tally.cost < tally.best_cost:
        for index in range(tally.changes):
            place = live.places[live.places[index].changed]
            place.best, place.is_changed = place.tile, 0
        tally.best_cost, tally.changes, tally.kicks = tally.cost, 0, 0


@helper
def try_swap(network: Network, live: LivePlacement, first: Any, second: Any) -> tuple[float, Any, Any]:
    """The rise in cost if two places exchange their objects, and their new tiles. One place alone turns."""
    one, other = live.places[first].tile, live.places[second].tile
    if network.turns == 1:
        rise = _plain_rise(network, live, first, one, other)
        live.places[first].tile = other  # one change after the other, so that a shared edge comes out right
        rise += _plain_rise(network, live, second, other, one) if first != second else 0
        live.places[first].tile = one
        return rise, other, one
    rise = -cost_at(network, live, first, one)
    if first == second:
        turned = np.uint32(one - one % network.turns + below(live.rng, network.turns))
        return rise + cost_at(network, live, first, turned), turned, turned
    cost, to_first = _best_turn(network, live, first, other)
    if cost == math.inf:
        return cost, one, other
    live.places[first].tile = to_first
    second_cost, to_second = _best_turn(network, live, second, one)
    rise += cost + second_cost - cost_at(network, live, second, other)
    live.places[first].tile = one
    return rise, to_first, to_second


@kernel
def rematch(network: Network, live: LivePlacement, room: Selection, count: int, noise: float) -> None:
    """Lays the objects of the first `count` chosen places, no two of which touch, in the best way.

    With `noise`, each cost is first blurred by a Gumbel variate of that scale, as a temperature would.
    """
    width, tally = padded(count), live.tally[0]
    for row in range(count):
        room.lifted[row] = live.places[room.chosen[row]].tile
    for row in range(count):
        place = room.chosen[row]
        for column in range(count):
            cost, tile = _best_turn(network, live, place, room.lifted[column])
            entry = tabu_entry(network, wide(tile), wide(place))
            weight = _FORBIDDEN
            if cost < math.inf and (row == column or room.tabu_until[entry] <= tally.iteration):
                if noise:
                    cost += noise * math.log(-math.log(uniform(live.rng) + 2.0**-60))
                weight = int(max(-_DEAREST, min(_DEAREST, -cost * room.scale)))
            room.assignment.weights[row * width + column] = weight
    assign(room.assignment, count, live.rng)
    for row in range(count):
        place = room.chosen[row]
        cost, tile = _best_turn(network, live, place, room.lifted[room.assignment.rows[row].column])
        tally.cost += cost - cost_at(network, live, place, room.lifted[row])
        put(live, place, tile)
