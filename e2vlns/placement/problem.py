"""A problem, its placements and their results: the counterparts of `Puzzle`, `Board` and `Result`.

They speak the user's terms: nodes and objects. The searches work on the arrays in `problem.network`.
"""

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

from e2vlns.core.board import Board
from e2vlns.core.checks import pair, real_number, whole_number
from e2vlns.core.display import Drawable
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, Ints, read_only
from e2vlns.core.puzzle import Puzzle
from e2vlns.placement.building import arcs_by_slot, finite_table, neutralize_diagonal, own_costs
from e2vlns.placement.greedy import fill_cheaply
from e2vlns.placement.network import ARC, Floats, Network, cost_step, total_cost
from e2vlns.plotting import to_svg
from e2vlns.search.result import Result

MOST_EDGES = 200_000
_LARGEST_TOTAL = 1e150  # its square is still a float

Forbidden = Iterable[tuple[Hashable, int]]


class PlacementProblem:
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
        table = finite_table(costs, "costs")
        if table.shape[0] != table.shape[1]:
            raise PuzzleError(f"costs must be square, not of shape {table.shape}")
        self._read_graph(graph, len(table), 1)
        if not graph.is_directed() and (unequal := table != table.T).any():
            a, b = divmod(int(unequal.argmax()), len(table))
            raise PuzzleError(f"costs[{a}, {b}] differs from costs[{b}, {a}], which needs a directed graph")
        neutralize_diagonal(table)
        sides = np.zeros((self.graph.number_of_edges(), 2), dtype=int)
        self._build(table, np.arange(len(table))[None], sides, {}, slot_costs, forbidden, fixed)

    def _read_graph(self, graph: Any, objects: int, turns: int) -> None:
        """Checks the graph, and keeps a copy of it with the numbers of objects and turns."""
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
        """Makes `network`, and checks that the rules can be kept.

        Args:
            table: the cost of each pair of colours.
            shows: sides×tiles, the colour of each tile on each side.
            sides: edges×2, the sides that touch at the tail and the head of each edge.
            rims: for each slot that takes only certain tiles, 0 for those and infinity for the rest.
            slot_costs, forbidden, fixed: as the user gave them.
        """
        edges = np.zeros(len(sides), ARC)
        for index, (tail, head, weight) in enumerate(self.graph.edges(data="weight", default=1)):
            name, most = f"the weight of edge {(tail, head)!r}", sys.float_info.max
            edges[index] = real_number(weight, name, -most, most), self.slot(tail), self.slot(head), 0, 0, 0
        edges["mine"], edges["theirs"] = sides.T * shows.shape[1]
        costs = table.ravel()
        if not np.array_equal(table, table.T):
            costs, edges["plane"] = np.concatenate([costs, table.T.ravel()]), table.size
        arcs = arcs_by_slot(edges)
        starts = np.searchsorted(arcs["slot"], np.arange(self.objects + 1)).astype(np.uint32)
        shape = len(self.nodes), self.objects, self._turns
        kinds, own = own_costs(shape, rims, slot_costs, self._banned(forbidden))
        shown, unfixed = shows.astype(np.uint32).ravel(), np.full(len(self.nodes), EMPTY, np.int32)
        self.network = Network(
            self._turns, len(table), edges, arcs, starts, shown, costs, kinds, own, unfixed
        )
        self._measure()
        self.network = self.network._replace(fixed=self._tiles({} if fixed is None else fixed, "fixed"))
        if np.isinf(own).any():
            fill_cheaply(self.network, self.network.fixed)  # raises if no full placement exists

    def _banned(self, forbidden: Forbidden) -> list[tuple[int, int]]:
        """The user's forbidden pairs, checked, as (slot, object)."""
        if not isinstance(forbidden, Iterable) or isinstance(forbidden, Mapping):
            raise PuzzleError(f"forbidden must be pairs (node, object), not a {type(forbidden).__name__}")
        pairs = [pair(each, "what is forbidden", "(node, object)") for each in forbidden]
        return [(self.slot(node), self._object(thing)) for node, thing in pairs]

    def _measure(self) -> None:
        """Sets three facts about the costs.

        `cost_span` is a size that no sum of costs exceeds. `has_whole_costs` says that every such sum is an
        integer that a float holds exactly. `max_score` is minus the cost with every term at its least.
        """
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
        self.has_whole_costs = is_whole and self.cost_span < 2**53
        floor = math.fsum([*np.minimum(weights * costs.min(), weights * costs.max()), *least])
        self.max_score = -(int(floor) if self.has_whole_costs else floor)

    @cached_property
    def _cost_step(self) -> float:
        return cost_step(self.network)

    def slot(self, node: Hashable) -> int:
        """The position of a node in `nodes`. Raises PuzzleError if the graph has no such node."""
        if node not in self.graph:
            raise PuzzleError(f"the graph has no node {node!r}")
        return self._slots[node]

    def _object(self, thing: object) -> int:
        return whole_number(thing, "an object", 0, self.objects - 1)

    def _tile(self, thing: Any) -> int:
        """The tile for a value of a user's assignment."""
        return self._object(thing)

    def _tiles(self, assignment: Mapping[Any, Any], name: str) -> NDArray[np.int32]:
        """A tile or EMPTY for each slot, from a user's assignment and the fixed objects."""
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
            PuzzleError: for an unknown node or object, one used twice, or one that a rule keeps from there.
        """
        return Placement(self, self._tiles(assignment, "an assignment"))

    def empty_board(self) -> Placement:
        """The placement that holds only the fixed objects."""
        return Placement(self, self.network.fixed)

    def _is_made_from(self, puzzle: Puzzle) -> bool:
        """Whether this is `from_puzzle(puzzle)`, which only a tiling can be."""
        return False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Gives an older pickle today's diagonal, so that it equals the same problem made afresh."""
        vars(self).update(state)
        if self._turns == 1:
            costs = self.network.costs.copy()
            tables = costs.reshape(-1, self.objects, self.objects)
            neutralize_diagonal(tables[0])
            np.fill_diagonal(tables[-1], tables[0, 0, 0])
            self.network = self.network._replace(costs=costs)
            vars(self).pop("_digest", None)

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


class Placement(Drawable):
    """A partial or full assignment of objects to slots. Immutable, hashable and picklable.

    It is to a problem what a `Board` is to a `Puzzle`. Make one with `problem.place`. It draws itself.

    Attributes:
        puzzle: its problem.
        placement: an array with the tile in each slot, as `object * turns + turn`, or -1.
        cost: the cost of the filled slots and the edges between them. It is an int if all costs are whole.
        score: what runs and stops compare: minus the cost, or minus infinity while a slot is empty.
        placed: the number of filled slots.
    """

    puzzle: PlacementProblem
    score: Any  # an int or a float

    def __init__(self, problem: PlacementProblem, tiles: Ints) -> None:
        self.puzzle, self.placement = problem, read_only(tiles.astype(np.int32))
        self.placed = int(np.count_nonzero(self.placement != EMPTY))
        cost = total_cost(problem.network, self.placement)
        self.cost = int(cost) if problem.has_whole_costs else cost
        self.score = -self.cost if self.is_full else -math.inf

    @property
    def is_full(self) -> bool:
        """Whether no slot is empty."""
        return self.placed == self.placement.size

    @property
    def is_perfect(self) -> bool:
        """Whether it is full, and every edge and slot has the least cost that it can have."""
        return bool(self.score >= self.puzzle.max_score)

    @property
    def assignment(self) -> dict[Any, int]:
        """The object in each filled slot, by node."""
        return {node: tile // self.puzzle.network.turns for node, tile in self._tiles()}

    @property
    def turns(self) -> dict[Any, int]:
        """How far the tile in each filled slot is turned clockwise, by node. Other objects have 0."""
        return {node: tile % self.puzzle.network.turns for node, tile in self._tiles()}

    def _tiles(self) -> list[tuple[Hashable, int]]:
        pairs = zip(self.puzzle.nodes, self.placement.tolist(), strict=True)
        return [(node, tile) for node, tile in pairs if tile != EMPTY]

    def without(self, nodes: Iterable[Hashable]) -> Placement:
        """The placement with these slots empty, unless fixed. Raises PuzzleError for an unknown node."""
        tiles = self.placement.copy()
        slots = slots_of(self.puzzle, nodes)
        tiles[slots] = self.puzzle.network.fixed[slots]
        return Placement(self.puzzle, tiles)

    def filled(self) -> Placement:
        """The empty slots filled greedily. Objects move only where forbidden pairs demand it."""
        if self.is_full:
            return self
        return Placement(self.puzzle, fill_cheaply(self.puzzle.network, self.placement))

    def to_board(self, puzzle: Puzzle) -> Board:
        """The same tiles as a Board.

        Args:
            puzzle: the one that was given to `from_puzzle`.

        Returns:
            The Board.

        Raises:
            PuzzleError: if the problem was not made from that puzzle.
        """
        if not self.puzzle._is_made_from(puzzle):
            raise PuzzleError("the problem was not made from this puzzle")
        return Board(puzzle, self.placement)

    def describe(self) -> str:
        """Its cost, in words."""
        return f"cost {self.cost if isinstance(self.cost, int) else format(self.cost, '.10g')}"

    def result_type(self) -> type[PlacementResult]:
        """The class of the results that hold a placement."""
        return PlacementResult

    # The rest of the protocol `BoardLike`, through which runs and plots handle placements as they do boards.
    _filled, _describe_score, _result_type = filled, describe, result_type

    def _has_cost(self) -> bool:
        return True

    def _legal(self) -> Placement:
        return self

    def _describe_size(self) -> str:
        return f"{self.placement.size} slots"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Placement):
            return False
        return np.array_equal(self.placement, other.placement) and self.puzzle == other.puzzle

    def __hash__(self) -> int:
        return hash(self.placement.tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return Placement, (self.puzzle, self.placement)

    def __repr__(self) -> str:
        return f"<Placement {_summary_of(self)}>"


class PlacementResult(Result[Placement]):
    """A `Result` whose `board` is a `Placement`. Its `score`, `bound` and history are of minus the cost."""

    @property
    def cost(self) -> float:
        """The cost of the best placement. It is an int if all costs are whole."""
        return self.board.cost

    @property
    def assignment(self) -> dict[Any, int]:
        """The object in each filled slot, by node."""
        return self.board.assignment

    @property
    def turns(self) -> dict[Any, int]:
        """How far the tile in each filled slot is turned clockwise, by node."""
        return self.board.turns

    @property
    def remark(self) -> str:
        """In words, your own objective or a proved lower limit on the cost. Often empty."""
        if self.objective is not None:
            return f"objective {self.objective:.10g}"
        if self.bound is None or self.bound == self.score:
            return ""
        return f"bound {0 - self.bound:.10g}"  # plain negation would print -0

    def to_board(self, puzzle: Puzzle) -> Board:
        """The best placement as a Board. Raises PuzzleError unless `from_puzzle(puzzle)` made the problem."""
        return self.board.to_board(puzzle)

    def to_svg(self) -> str:
        """The picture that a notebook shows, as an SVG document."""
        return to_svg(self)

    def __repr__(self) -> str:
        facts = f"{_summary_of(self.board)}, {self.status}, {self.runtime:.1f} s"
        return f"<Result {facts}: {self.remark}>" if self.remark else f"<Result {facts}>"


def slots_of(problem: PlacementProblem, nodes: Iterable[Hashable]) -> list[int]:
    """The slots of a collection of nodes, each once. Raises PuzzleError for anything else."""
    if not isinstance(nodes, Iterable):
        raise PuzzleError(f"the slots must be a list of nodes, not {nodes!r}")
    return list(dict.fromkeys(problem.slot(node) for node in nodes))


def _summary_of(board: Placement) -> str:
    """The cost in words, and for a partial placement how many slots are filled."""
    if board.is_full:
        return board.describe()
    return f"{board.describe()}, {board.placed}/{board.placement.size} slots"


def negligible_cost(problem: PlacementProblem, scale: float) -> float:
    """A cost that is tiny beside `scale`, and also beside the problem's smallest real differences."""
    return min(1e-12 * scale, 1e-3 * problem._cost_step)
