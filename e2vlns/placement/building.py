"""Turns a user's checked graph and costs into the arrays of a `Network`. `problem.py` is its caller."""

import math
import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from e2vlns.core.checks import real_number
from e2vlns.core.errors import PuzzleError
from e2vlns.placement.network import ARC, Floats

MOST_OBJECTS = 4096
MOST_EDGES = 200_000
_MOST_OWN_COSTS = 2**25


def finite_table(values: ArrayLike, name: str) -> Floats:
    """A fresh two-dimensional array of finite floats. Raises PuzzleError, about `name`, for anything else."""
    try:
        table = np.asarray(values)
    except ValueError:
        raise PuzzleError(f"{name} must have rows of equal length") from None
    if table.dtype.kind not in "biuf":
        raise PuzzleError(f"{name} must be an array of numbers, not of {table.dtype}")
    if table.ndim != 2:
        raise PuzzleError(f"{name} must have two dimensions, not the shape {table.shape}")
    if max(table.shape) > MOST_OBJECTS:
        raise PuzzleError(f"{name} of shape {table.shape} is past the limit of {MOST_OBJECTS:,} objects")
    if (wrong := ~np.isfinite(table)).any():
        row, col = divmod(int(wrong.argmax()), table.shape[1])
        raise PuzzleError(f"{name}[{row}, {col}] is {table[row, col]}, and every cost must be finite")
    return np.array(table, dtype=np.float64, order="C")


def neutralize_diagonal(table: Floats) -> None:
    """Overwrites the costs of objects beside themselves, which never count, with a harmless value.

    The value lies within the range of the other costs, so that it loosens no bound. It is not huge beside
    them, because a swap of two neighbours adds it and takes it away again, which would round them off.
    """
    value = table[0, -1] if len(table) > 1 else 0
    np.fill_diagonal(table, value)
    if abs(value) / 2**30 > np.abs(table).min(where=table != 0, initial=math.inf):
        np.fill_diagonal(table, np.clip(0, table.min(), table.max()))


def check_edge_count(edges: int) -> None:
    """Raises PuzzleError if a graph may not have so many edges."""
    if edges > MOST_EDGES:
        raise PuzzleError(f"{edges:,} edges are past the limit of {MOST_EDGES:,}")


def edge_array(graph: Any, slots: Mapping[Hashable, int]) -> NDArray[Any]:
    """An ARC for each edge, with its weight and its two slots. Raises PuzzleError for a bad weight."""
    rows, most = [], sys.float_info.max
    for tail, head, weight in graph.edges(data="weight", default=1):
        if type(weight) not in (int, float) or not -most <= weight <= most:
            weight = real_number(weight, f"the weight of edge {(tail, head)!r}", -most, most)
        rows.append((weight, slots[tail], slots[head], 0, 0, 0))
    return np.array(rows, ARC)


def graph_of_distances(distances: Floats, nodes: Sequence[Hashable], flows: Floats) -> tuple[Any, Floats]:
    """A graph and a table of costs whose edges add up to the off-diagonal terms of a quadratic assignment.

    If either matrix is symmetric, one undirected edge stands for both directions between two slots.
    """
    graph = nx.Graph()
    if np.array_equal(flows, flows.T):
        weights, costs = np.triu(distances + distances.T), flows.copy()
    elif np.array_equal(distances, distances.T):
        weights, costs = np.triu(distances), flows + flows.T
    else:
        graph, weights, costs = nx.DiGraph(), distances.copy(), flows.copy()
    np.fill_diagonal(weights, 0)
    check_edge_count(int(np.count_nonzero(weights)))
    tails, heads = np.nonzero(weights)
    graph.add_nodes_from(nodes)
    graph.add_weighted_edges_from(
        (nodes[tail], nodes[head], weight)
        for tail, head, weight in zip(
            tails.tolist(), heads.tolist(), weights[tails, heads].tolist(), strict=True
        )
    )
    return graph, costs


def arcs_by_slot(edges: NDArray[Any]) -> NDArray[Any]:
    """Each edge as seen from both of its ends, sorted by slot. The reversed arcs use the first cost table."""
    arcs = np.zeros(2 * len(edges), ARC)  # joining two arrays would drop the padding
    arcs[::2] = edges
    reverse = arcs[1::2]
    reverse["weight"] = edges["weight"]
    for first, second in ("slot", "other"), ("mine", "theirs"):
        reverse[first], reverse[second] = edges[second], edges[first]
    return arcs[np.argsort(arcs["slot"], kind="stable")]


def own_costs(
    shape: tuple[int, int, int],
    rims: Mapping[int, Floats],
    slot_costs: Floats | None,
    banned: Sequence[tuple[int, slice]],
) -> tuple[NDArray[np.uint32], Floats]:
    """The arrays `kinds` and `own` of a Network.

    Args:
        shape: the numbers of slots, objects and turns. The objects include any blanks.
        rims: for each slot that takes only certain tiles, a row with 0 for those and infinity for the rest.
            Slots that have the same row object, and no other own costs, share a row of `own`.
        slot_costs: the user's table of slots×objects, which has no columns for blanks.
        banned: for each ban, its slot and the tiles that are forbidden there.

    Raises:
        PuzzleError: if `own` would be too large.
    """
    slots, objects, turns = shape
    unshared = {slot for slot, _ in banned} if slot_costs is None else set(range(slots))
    kinds, rows = np.zeros(objects, np.uint32), {(-1, id(None)): 0}
    for slot in range(slots):
        key = slot if slot in unshared else -1, id(rims.get(slot))
        kinds[slot] = rows.setdefault(key, len(rows))
    if (len(rows) - 1) * objects * turns > _MOST_OWN_COSTS:
        raise PuzzleError(
            f"{len(rows) - 1:,} slots' own costs of {objects * turns:,} tiles are past the limit of 2**25"
        )
    own = np.zeros((len(rows), objects, turns))
    for slot, rim in rims.items():
        own[kinds[slot]] = rim.reshape(objects, turns)
    if slot_costs is not None:
        own[1:, : slot_costs.shape[1]] += slot_costs[:, :, None]
    by_tile = own.reshape(len(rows), objects * turns)
    for slot, tiles in banned:
        by_tile[kinds[slot], tiles] = math.inf
    return kinds, by_tile
