"""Objects to place on the nodes of a graph, at the least cost."""

from __future__ import annotations

import hashlib
import math
import sys
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from e2vlns.core.checks import pair, real_number, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY
from e2vlns.placement.network import ARC, Floats, Network, fill_cheaply
from e2vlns.placement.state import Placement
from e2vlns.search.arrangement import ArrangementProblem

MOST_OBJECTS = 4096
MOST_EDGES = 200_000
_MOST_SLOT_COSTS = 2**25
_LARGEST_TOTAL = 1e150  # its square is still a float

Forbidden = Iterable[tuple[Hashable, int]]


class PlacementProblem(ArrangementProblem):
    """Objects to place on the nodes of a graph, one in each. Immutable, hashable and picklable.

    The cost is the sum over the edges of `weight` times the cost of the two objects, plus any slot costs.

    Args:
        graph: a networkx graph of any kind, whose nodes are the slots. An edge's `weight` is 1 by default.
        costs: a square array, with `costs[a, b]` for objects a and b side by side. It is symmetric, unless
            the graph is directed: then a lies at the tail of the edge. Objects may outnumber the slots.
        slot_costs: slots×objects, the cost of each object in each slot, in the order of `graph.nodes`.
        forbidden: pairs (node, object) that must not occur.
        fixed: `{node: object}` for the objects that no search may move.

    Attributes:
        graph: a frozen copy of the graph.
        nodes: its nodes, in order.
        objects: the number of objects. They count from 0.

    Raises:
        PuzzleError: for a cost that is not finite, a wrong shape, a loop, too few objects, rules that no
            placement can keep, or more than 4,096 objects or 200,000 edges.
    """

    def __init__(
        self,
        graph: Any,
        costs: ArrayLike,
        *,
        slot_costs: ArrayLike | None = None,
        forbidden: Forbidden = (),
        fixed: Mapping[Any, int] | None = None,
    ) -> None:
        table = _finite_table(costs, "costs")
        if table.shape[0] != table.shape[1]:
            raise PuzzleError(f"costs must be square, not of shape {table.shape}")
        self._read_graph(graph, len(table), 1)
        if not graph.is_directed() and (unequal := table != table.T).any():
            a, b = divmod(int(unequal.argmax()), len(table))
            raise PuzzleError(f"costs[{a}, {b}] differs from costs[{b}, {a}], which needs a directed graph")
        np.fill_diagonal(table, table[0, -1] if len(table) > 1 else 0)  # it never counts, so not in bounds
        sides = np.zeros((self.graph.number_of_edges(), 2), dtype=int)
        self._build(table, np.arange(len(table))[None], sides, {}, slot_costs, forbidden, fixed)

    def _read_graph(self, graph: Any, objects: int, turns: int) -> None:
        if not isinstance(graph, nx.Graph):
            raise PuzzleError(f"the slots must be a networkx graph, not a {type(graph).__name__}")
        if not len(graph):
            raise PuzzleError("the graph has no nodes")
        if objects < len(graph):
            raise PuzzleError(f"there are too few objects: {objects} for {len(graph)} slots")
        if graph.number_of_edges() > MOST_EDGES:
            raise PuzzleError(f"{graph.number_of_edges():,} edges are past the limit of {MOST_EDGES:,}")
        for node in nx.nodes_with_selfloops(graph):
            raise PuzzleError(f"node {node!r} has a loop: give the cost of an object in it as slot_costs")
        self.graph, self.nodes = nx.freeze(graph.copy()), tuple(graph)
        self.objects, self._turns = objects, turns
        self._slots = {node: slot for slot, node in enumerate(self.nodes)}

    def _build(
        self,
        table: Floats,
        shows: NDArray[Any],
        sides: NDArray[Any],
        rims: Mapping[int, Floats],
        slot_costs: ArrayLike | None,
        forbidden: Forbidden,
        fixed: Mapping[Any, Any] | None,
    ) -> None:
        """`table` has the costs of colours, `shows` is sides×tiles of them, and `sides` is edges×2.

        `rims` has a row of 0 and infinity for each slot that takes only certain tiles.
        """
        edges = np.zeros(len(sides), ARC)
        for index, (tail, head, weight) in enumerate(self.graph.edges(data="weight", default=1)):
            name, most = f"the weight of edge {(tail, head)!r}", sys.float_info.max
            edges[index] = real_number(weight, name, -most, most), self.slot(tail), self.slot(head), 0, 0, 0
        edges["mine"], edges["theirs"] = sides.T * shows.shape[1]
        back = edges.copy()
        for first, second in ("slot", "other"), ("mine", "theirs"):
            back[first], back[second] = edges[second], edges[first]
        costs = table.ravel()
        if not np.array_equal(table, table.T):
            costs, edges["plane"] = np.concatenate([costs, table.T.ravel()]), table.size
        arcs = np.zeros(2 * len(edges), ARC)  # joining two arrays would drop the padding
        arcs[::2], arcs[1::2] = edges, back
        arcs = arcs[np.argsort(arcs["slot"], kind="stable")]
        starts = np.searchsorted(arcs["slot"], np.arange(self.objects + 1)).astype(np.uint32)
        kinds, own = self._own_costs(rims, slot_costs, forbidden)
        shown, unfixed = shows.astype(np.uint32).ravel(), np.full(len(self.nodes), EMPTY, np.int32)
        self.network = Network(
            self._turns, len(table), edges, arcs, starts, shown, costs, kinds, own, unfixed
        )
        self._measure()
        self.network = self.network._replace(fixed=self._tiles({} if fixed is None else fixed, "fixed"))
        if np.isinf(own).any():
            fill_cheaply(self.network, self.network.fixed)

    def _own_costs(
        self, rims: Mapping[int, Floats], slot_costs: ArrayLike | None, forbidden: Forbidden
    ) -> tuple[NDArray[np.uint32], Floats]:
        slots, tiles = len(self.nodes), self.objects * self._turns
        if not isinstance(forbidden, Iterable) or isinstance(forbidden, Mapping):
            raise PuzzleError(f"forbidden must be pairs (node, object), not a {type(forbidden).__name__}")
        pairs = [pair(each, "what is forbidden", "(node, object)") for each in forbidden]
        banned = [(self.slot(node), self._object(thing)) for node, thing in pairs]
        special = {slot for slot, _ in banned} if slot_costs is None else set(range(slots))
        kinds, rows = np.zeros(self.objects, np.uint32), {(-1, id(None)): 0}
        for slot in range(slots):  # slots with the same rim and nothing else share a row
            kinds[slot] = rows.setdefault((slot if slot in special else -1, id(rims.get(slot))), len(rows))
        if (len(rows) - 1) * tiles > _MOST_SLOT_COSTS:
            raise PuzzleError(
                f"{len(rows) - 1:,} slots' own costs of {tiles:,} tiles are past the limit of 2²⁵"
            )
        own = np.zeros((len(rows), self.objects, self._turns))
        for slot, rim in rims.items():
            own[kinds[slot]] = rim.reshape(self.objects, self._turns)
        if slot_costs is not None:
            table = _finite_table(slot_costs, "slot_costs")
            if table.shape != (slots, self.objects):
                raise PuzzleError(
                    f"slot_costs must have the shape {(slots, self.objects)}, not {table.shape}"
                )
            own[1:] += table[:, :, None]
        for slot, thing in banned:
            own[kinds[slot], thing] = math.inf
        return kinds, own.reshape(len(rows), tiles)

    def _measure(self) -> None:
        """Sets `cost_span`, which no sum of costs exceeds in size, `has_whole_costs` and `max_score`."""
        network = self.network
        weights, costs, own = network.edges["weight"], network.costs, network.own
        kinds = network.kinds[: len(self.nodes)]
        least, most = own.min(axis=1)[kinds], own.max(axis=1, where=own < math.inf, initial=0)[kinds]
        least[least == math.inf] = 0  # `fill_cheaply` refuses such a slot
        with np.errstate(over="ignore", invalid="ignore"):
            between = np.abs(weights).sum() * max(costs.max(), -costs.min())
            self.cost_span = float(between + np.maximum(most, -least).sum())
        if not self.cost_span < _LARGEST_TOTAL:
            raise PuzzleError(f"the costs are too large: they may add up to more than {_LARGEST_TOTAL}")
        is_whole = all(np.array_equal(part, np.floor(part)) for part in (weights, costs, own))
        self.has_whole_costs = is_whole and self.cost_span <= 2**53
        floor = math.fsum([*np.minimum(weights * costs.min(), weights * costs.max()), *least])
        self.max_score = -(int(floor) if self.has_whole_costs else floor)

    def slot(self, node: Hashable) -> int:
        """The position of a node in `nodes`. Raises PuzzleError if the graph has no such node."""
        if node not in self.graph:
            raise PuzzleError(f"the graph has no node {node!r}")
        return self._slots[node]

    def _object(self, thing: object) -> int:
        return whole_number(thing, "an object", 0, self.objects - 1)

    def _tile(self, thing: Any) -> int:
        return self._object(thing)

    def _tiles(self, assignment: Mapping[Any, Any], name: str) -> NDArray[np.int32]:
        if not isinstance(assignment, Mapping):
            raise PuzzleError(f"{name} must map nodes to objects, not be a {type(assignment).__name__}")
        network, tiles = self.network, self.network.fixed.copy()
        for node, thing in assignment.items():
            slot, tile = self.slot(node), self._tile(thing)
            if tiles[slot] not in (EMPTY, tile):
                raise PuzzleError(f"node {node!r} is fixed, and cannot hold {thing!r}")
            if network.own[network.kinds[slot], tile] == math.inf:
                raise PuzzleError(f"{thing!r} is forbidden at node {node!r}")
            tiles[slot] = tile
        uses = np.bincount(tiles[tiles != EMPTY] // self._turns, minlength=1)
        if uses.max() > 1:
            first, second, *_ = (
                self.nodes[at] for at in np.flatnonzero(tiles // self._turns == uses.argmax())
            )
            raise PuzzleError(f"object {uses.argmax()} is used twice, at {first!r} and {second!r}")
        return tiles

    def place(self, assignment: Mapping[Any, Any]) -> Placement:
        """Makes a partial or full placement, to see its cost or to start a search from.

        Args:
            assignment: `{node: object}`; in a tiling, `{node: (tile, turns)}`. What is fixed is added.

        Returns:
            The placement.

        Raises:
            PuzzleError: for an unknown node or object, one used twice, or a forbidden or fixed placement.
        """
        return Placement(self, self._tiles(assignment, "an assignment"))

    def empty_board(self) -> Placement:
        """The placement that holds only the fixed objects."""
        return Placement(self, self.network.fixed)

    @cached_property
    def _digest(self) -> bytes:
        network, digest = self.network, hashlib.sha256(repr((self.objects, self._turns)).encode())
        edges = [network.edges[field] for field in ARC.names or ()]
        for part in *edges, network.shows, network.costs, network.kinds, network.own, network.fixed:
            digest.update(np.ascontiguousarray(part).data)
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PlacementProblem):
            return False
        return self is other or (self.nodes == other.nodes and self._digest == other._digest)

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return (
            f"<Problem of {len(self.nodes)} slots, {len(self.network.edges)} edges, {self.objects} objects>"
        )


def _finite_table(values: ArrayLike, name: str) -> Floats:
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
