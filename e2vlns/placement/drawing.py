"""Draws a placement for `plotting.scene`: tiles with their colours and faults, or objects on the graph."""

import math
from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from e2vlns.core.geometry import EMPTY
from e2vlns.placement.network import Floats, arc_costs
from e2vlns.placement.problem import Placement, side_count, slots_of
from e2vlns.plotting import artwork
from e2vlns.plotting.artwork import BRIGHT, CARD, CELL
from e2vlns.plotting.caption import counted
from e2vlns.plotting.scene import Drawing, DrawOptions, number_badges
from e2vlns.plotting.shapes import Box, Layer, Place, Shape, Stamp, Text, disc, line, scaled

_GRAPH_STEP = 1.6 * CELL  # the usual distance from a slot to the nearest other, if edges are drawn between
_MOST_STEPS = 4096  # across the picture, however close some slots lie
_MOST_SPRINGS = 499  # networkx needs SciPy for more
_EDGE_COLORS = ["#596170", "#7b6a70", "#9d7069", "#c2705b", "#e55d45", "#ff3b30"]  # from cheap to costly
_SLOT = disc(0.42 * CELL)


def draw_placement(board: Placement, options: DrawOptions) -> Drawing:
    """The picture of a placement. It follows the nodes' `pos` and `angle`, where they have them.

    Tiles lie edge to edge if every node has an `angle`. Otherwise the edges of the graph are drawn as lines.
    Objects always show their numbers, and `options.highlight` lists nodes.
    """
    problem = board.puzzle
    has_sides, angles = problem.network.turns > 1, _angles(problem.graph)
    is_mosaic = problem.network.turns > 2 and angles is not None
    points = _points(problem.graph, CELL if is_mosaic else _GRAPH_STEP)
    places = [Place(x, y) for x, y in points.tolist()]
    holes = [places[slot] for slot in np.flatnonzero(board.placement == EMPTY)]
    ringed = [places[slot] for slot in slots_of(problem, options.highlight)]
    numbers = [
        (place, str(tile // problem.network.turns + options.count_from))
        for place, tile in zip(places, board.placement.tolist(), strict=True)
        if tile != EMPTY
    ]
    costs, notes = _edge_costs(board), []

    layers: list[Layer] = [] if is_mosaic else _edges(board, points, costs)
    layers.append(Stamp("holes", artwork.EMPTY_SLOT, holes))
    if has_sides:
        layers += _tiles(board, points, angles if angles is not None else np.zeros(len(points)), costs != 0)
        layers += number_badges(numbers, len(str(problem.objects - 1 + options.count_from)))
        notes += counted(int(np.count_nonzero(costs)), "fault", artwork.FAULT)
    else:
        layers.append(Stamp("objects", [Shape(BRIGHT, [_SLOT])], [place for place, _ in numbers]))
        layers.append(
            Text("numbers", CARD, 12, "middle", [(x, y + 4.3, text) for (x, y, _), text in numbers])
        )
    layers.append(Stamp("highlights", scaled(artwork.HIGHLIGHT, 1.3), ringed))
    layers.append(Stamp("names", [Shape("none", [_SLOT])], places, [str(node) for node in problem.nodes]))

    notes += [*counted(len(holes), "empty slot", artwork.EMPTY_SLOT), *options.run_notes]
    notes += counted(len(ringed), "highlighted slot", artwork.HIGHLIGHT)
    reach = CELL if problem.network.turns == 3 else 0.6 * CELL  # of a slot's picture from its centre
    width, height = points.max(axis=0).tolist()
    area = Box(-reach, -reach, width + 2 * reach, height + 2 * reach)
    return Drawing(area, layers, board.describe().capitalize(), notes)


def _angles(graph: Any) -> Floats | None:
    """Each node's `angle` in degrees, or None unless all have one."""
    angles = [angle for _, angle in graph.nodes(data="angle")]
    if all(isinstance(angle, int | float) and math.isfinite(angle) for angle in angles):
        return np.array(angles, dtype=float)
    return None


def _points(graph: Any, step: float) -> Floats:
    """The slots' centres in the picture, from (0, 0) on, such that nearest slots are usually `step` apart."""
    points = _layout(graph)
    points = points / (np.abs(points).max() or 1) * (1, -1)
    points -= points.min(axis=0)
    gaps = (np.hypot(*(points - point).T) for point in points[:: len(points) // 100 + 1])
    nearest = [gap[gap > 0].min() for gap in gaps if gap.any()]
    usual_gap = max(float(np.median(nearest or 1)), points.max() / _MOST_STEPS)
    return np.asarray(points / usual_gap * step)


def _layout(graph: Any) -> Floats:
    """An (x, y) for each node, with y upwards: its `pos`, its name as (row, col), or a made-up position."""
    points = _as_points([pos for _, pos in graph.nodes(data="pos")])
    if points is not None:
        return points
    cells = _as_points(list(graph))
    if cells is None and len(graph) <= _MOST_SPRINGS:
        return np.array(list(nx.spring_layout(graph, weight=None, iterations=300, seed=1).values()))
    if cells is None:
        cells = np.stack(np.divmod(np.arange(len(graph)), math.isqrt(len(graph))), axis=1)
    return np.asarray(cells[:, ::-1] * (1, -1.0))


def _as_points(pairs: list[Any]) -> Floats | None:
    """The pairs as an array, or None unless each is two finite numbers."""
    try:
        points = np.array(pairs, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    return points if points.shape[1:] == (2,) and np.isfinite(points).all() else None


def _edge_costs(board: Placement) -> Floats:
    """The cost of each edge. It is 0 beside an empty slot."""
    network = board.puzzle.network
    mine, theirs = board.placement[network.edges["slot"]], board.placement[network.edges["other"]]
    costs = arc_costs(network, network.edges, np.maximum(mine, 0), np.maximum(theirs, 0))
    costs[np.minimum(mine, theirs) == EMPTY] = 0
    return costs


def _edges(board: Placement, points: Floats, costs: Floats) -> list[Layer]:
    """Lines that go from thin and grey to thick and red with their cost. The costliest lie on top."""
    edges, excess = board.puzzle.network.edges, costs - costs.min(initial=0)
    shades = np.rint(excess / (excess.max(initial=0) or 1) * (len(_EDGE_COLORS) - 1))
    shapes = []
    for shade in np.unique(shades).astype(int).tolist():
        chosen = edges[shades == shade]
        ends = zip(points[chosen["slot"]].tolist(), points[chosen["other"]].tolist(), strict=True)
        shapes.append(Shape(_EDGE_COLORS[shade], [line(*both, 2 + 0.7 * shade) for both in ends]))
    return [Stamp("edges", shapes, [Place(0, 0)])] if shapes else []


def _tiles(board: Placement, points: Floats, angles: Floats, is_fault: NDArray[np.bool_]) -> list[Layer]:
    """A wedge for each side of each tile, and a mark on both sides of each edge that is a fault."""
    network = board.puzzle.network
    sides, tile_count = side_count(board.puzzle), network.own.shape[1]

    def facing(slot: int, side: int, distance: float = 0) -> Place:
        """Turned towards one side of a slot, and that far from the slot's centre."""
        (x, y), direction = points[slot].tolist(), math.radians(angles[slot] + 360 * side / sides)
        turns = round(direction / (math.pi / 2), 9) % 4
        return Place(x + distance * math.sin(direction), y - distance * math.cos(direction), turns)

    wedges = defaultdict(list)
    for slot in np.flatnonzero(board.placement != EMPTY).tolist():
        for side in range(sides):
            color = int(network.shows[side * tile_count + board.placement[slot]])
            wedges[color + 1].append(facing(slot, side))
    faults = [
        facing(int(edge[slot]), int(edge[offset]) // tile_count, CELL / 2)
        for edge in network.edges[is_fault]
        for slot, offset in (("slot", "mine"), ("other", "theirs"))
    ]
    layers: list[Layer] = [
        Stamp("sides", artwork.wedge(style, sides), wedges[style]) for style in sorted(wedges)
    ]
    return [
        *layers,
        Stamp("faults", scaled(artwork.FAULT, min(1, artwork.side_length(sides) / CELL)), faults),
    ]
