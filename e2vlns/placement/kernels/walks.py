"""Annealing and tabu search over the two moves."""

import math
from typing import Any

import numpy as np

from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.lanes import wide
from e2vlns.jit.rng import below, uniform
from e2vlns.placement.kernels.moves import (
    LivePlacement,
    Selection,
    cost_at,
    keep_if_best,
    put,
    rematch,
    tabu_entry,
    try_swap,
)
from e2vlns.placement.network import Floats, Network

_HOPELESS = 16  # a rise of this many temperatures is not worth a random number
_KICK_SWAPS, _KICKS_BEFORE_RETURN = 3, 10


@kernel
def swap_at_random(
    network: Network, live: LivePlacement, temperature: float, iterations: int, rises: Floats
) -> None:
    """Tries that many swaps by Metropolis's rule. The rises in cost of the first go in `rises`."""
    tally = live.tally[0]
    for index in range(iterations):
        first = live.movable[below(live.rng, tally.slots)]
        second = live.movable[below(live.rng, len(live.movable))]
        rise, to_first, to_second = try_swap(network, live, first, second)
        if index < len(rises):
            rises[index] = rise
        is_in_reach = rise < _HOPELESS * temperature
        if rise <= 0 or (is_in_reach and uniform(live.rng) < math.exp(-rise / temperature)):
            put(live, first, to_first)
            put(live, second, to_second)
            tally.cost += rise
            keep_if_best(live)


@helper
def _choose(network: Network, live: LivePlacement, room: Selection, apart: Any) -> int:
    """Chooses places, by preference dear ones, and gives their number. If `apart`, no two touch."""
    tally, count = live.tally[0], 0
    spare = len(live.movable) - tally.slots
    tally.iteration += 1
    for attempt in range(3 * len(room.chosen)):
        place, rival = live.movable[below(live.rng, tally.slots)], live.movable[below(live.rng, tally.slots)]
        if spare and attempt % 3 == 2:
            place = live.movable[tally.slots + below(live.rng, spare)]
        elif attempt % 3 == 1:
            cost = cost_at(network, live, place, live.places[place].tile)
            place = rival if cost_at(network, live, rival, live.places[rival].tile) > cost else place
        if room.blocked[place] != tally.iteration:
            room.blocked[place], room.chosen[count] = tally.iteration, place
            count += 1
            if count == len(room.chosen):
                break
            if apart:
                for index in range(network.starts[place], network.starts[place + 1]):
                    room.blocked[network.arcs[index].other] = tally.iteration
    return count


@kernel
def match_at_random(
    network: Network, live: LivePlacement, room: Selection, temperature: float, iterations: int
) -> None:
    """Makes that many matching moves, with the noise of a temperature."""
    for _ in range(iterations):
        rematch(network, live, room, _choose(network, live, room, np.bool_(True)), temperature)
        keep_if_best(live)


@helper
def _best_swap(network: Network, live: LivePlacement, room: Selection, count: int) -> None:
    """Makes the best swap among the chosen places that is not tabu, unless all raise the cost."""
    tally, least = live.tally[0], math.inf
    best: Any = (np.uint32(0), np.uint32(0), np.uint32(0), np.uint32(0))
    for row in range(count):
        first = room.chosen[row]
        room.lifted[row] = live.places[first].tile
        for second in room.chosen[: row + (network.turns > 1)]:
            rise, to_first, to_second = try_swap(network, live, first, second)
            if rise < least and to_first != room.lifted[row]:
                until = room.tabu_until[tabu_entry(network, wide(to_first), wide(first))]
                until = max(until, room.tabu_until[tabu_entry(network, wide(to_second), wide(second))])
                if until <= tally.iteration:
                    least, best = rise, (first, to_first, second, to_second)
    if least <= 0:
        put(live, best[0], best[1])
        put(live, best[2], best[3])
        tally.cost += least


@kernel
def tabu_steps(
    network: Network,
    live: LivePlacement,
    room: Selection,
    by_matching: bool,
    tenure: int,
    plateau: int,
    iterations: int,
    no_rises: Floats,
) -> None:
    """The paper's algorithm: moves that never raise the cost, a kick on a plateau, a return to the best."""
    tally = live.tally[0]
    for _ in range(iterations):
        before, count = tally.cost, _choose(network, live, room, by_matching)
        if by_matching:
            rematch(network, live, room, count, np.float64(0))
        else:
            _best_swap(network, live, room, count)
        for row in range(count):
            place, tile = room.chosen[row], room.lifted[row]
            if live.places[place].tile // network.turns != tile // network.turns:
                until = tally.iteration + 1 + below(live.rng, tenure + 1)
                room.tabu_until[tabu_entry(network, wide(tile), wide(place))] = until
        keep_if_best(live)
        tally.flat_steps = 0 if tally.cost < before else tally.flat_steps + 1
        if tally.flat_steps >= plateau:
            tally.flat_steps = 0
            tally.kicks += 1
            if tally.kicks % _KICKS_BEFORE_RETURN == 0:
                for index in range(tally.changes):
                    changed = live.places[live.places[index].changed]
                    changed.tile = changed.best
                tally.cost = tally.best_cost
            swap_at_random(network, live, np.float64(math.inf), wide(_KICK_SWAPS), no_rises)
