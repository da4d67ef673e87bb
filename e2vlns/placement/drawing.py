"""A placement as SVG: tiles with their colours and faults, or other objects on the graph."""

from __future__ import annotations

import math
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from e2vlns.core.geometry import EMPTY
from e2vlns.placement.network import Floats, arc_costs
from e2vlns.plotting import artwork

if TYPE_CHECKING:
    from e2vlns.placement.state import Placement

_STEP = 60  # the usual distance between a node and the nearest other
_MOST_PIXELS = 640
_MOST_SPRINGS = 499  # networkx needs SciPy for more
_INK = "#333333"
_FAULT = 'fill="#e0102f" stroke="white" stroke-width="2"'


def placement_svg(board: Placement, caption: str) -> str:
    """The picture. It follows the nodes' `pos` and `angle`, where they have them."""
    graph, turns = board.puzzle.graph, board.puzzle.network.turns
    points = _points(graph)
    angles = [angle for _, angle in graph.nodes(data="angle")]
    is_mosaic = turns > 2 and all(isinstance(angle, int | float) for angle in angles)
    parts = [] if is_mosaic else list(_edges(board, points))
    for slot, (x, y) in enumerate(points.tolist()):
        tile, name = int(board.placement[slot]), escape(str(board.puzzle.nodes[slot]))
        parts.append(f'<g transform="translate({x:.1f} {y:.1f})"><title>{name}</title>')
        if turns > 1:
            parts += _tile(
                board, slot, angles[slot] if is_mosaic else 0, _STEP * (0.48 if is_mosaic else 0.3)
            )
        if tile != EMPTY or turns == 1:
            radius, label = (10, 10) if turns > 1 else (17, 13)
            parts.append(f'<circle r="{radius}" fill="white" stroke="{_INK}"/>')
            parts += [f'<text y="4" font-size="{label}">{tile // turns}</text>'] * (tile != EMPTY)
        parts.append("</g>")
    right, bottom = points.max(axis=0) + _STEP
    zoom = min(1, _MOST_PIXELS / max(right, bottom))
    width, height = max(right * zoom, 8 * len(caption) + 20), bottom * zoom + 24
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'width="{width:.0f}" height="{height:.0f}" style="max-width:100%;height:auto" text-anchor="middle" '
        f'font-family="sans-serif" fill="{_INK}"><rect width="100%" height="100%" fill="white"/>'
        f'<g transform="translate({(width - right * zoom) / 2:.1f}) scale({zoom:.4f})">{"".join(parts)}</g>'
        f'<text x="{width / 2:.0f}" y="{height - 10:.0f}" font-size="14">{escape(caption)}</text></svg>'
    )


def _points(graph: Any) -> Floats:
    """The nodes' centres in the picture."""
    points = _as_points([pos for _, pos in graph.nodes(data="pos")])
    if points is None and (cells := _as_points(list(graph))) is not None:
        points = cells[:, ::-1] * (1, -1)
    if points is None and len(graph) <= _MOST_SPRINGS:
        points = np.array(list(nx.spring_layout(graph, weight=None, iterations=300, seed=1).values()))
    if points is None:
        points = np.stack(np.divmod(np.arange(len(graph)), math.isqrt(len(graph))), axis=1)[:, ::-1] * (
            1,
            -1.0,
        )
    gaps = (np.hypot(*(points - point).T) for point in points[:: len(points) // 100 + 1])
    nearest = [gap[gap > 0].min() for gap in gaps if gap.any()]
    points = points * (_STEP, -_STEP) / np.median(nearest or 1)
    return np.asarray(points - points.min(axis=0) + _STEP)


def _as_points(pairs: list[Any]) -> Floats | None:
    try:
        points = np.array(pairs, dtype=float)
    except (TypeError, ValueError):
        return None
    return points if points.shape[1:] == (2,) and np.isfinite(points).all() else None


def _edges(board: Placement, points: Floats) -> Iterator[str]:
    """Lines that go from grey to red with their cost."""
    network = board.puzzle.network
    mine, theirs = board.placement[network.edges["slot"]], board.placement[network.edges["other"]]
    costs = arc_costs(network, network.edges, np.maximum(mine, 0), np.maximum(theirs, 0))
    costs[np.minimum(mine, theirs) == EMPTY] = 0
    costs -= costs.min(initial=0)
    for edge, share in zip(network.edges, costs / (costs.max(initial=0) or 1), strict=True):
        (x, y), (to_x, to_y), pale = points[edge["slot"]], points[edge["other"]], round(190 * (1 - share))
        style = f'stroke="rgb({190 + round(34 * share)},{pale},{pale})" stroke-width="{2 + 3 * share:.1f}"'
        yield f'<path d="M{x:.1f} {y:.1f}L{to_x:.1f} {to_y:.1f}" {style}/>'


def _tile(board: Placement, slot: int, angle: float, inner_radius: float) -> Iterator[str]:
    """A wedge for each side, and a red dot on each side that has a fault."""
    network, tiles = board.puzzle.network, board.placement
    sides, count = network.turns, network.own.shape[1]
    outer_radius = inner_radius / math.cos(math.pi / max(sides, 4 if sides == 2 else 3))

    def point(side: float, radius: float) -> str:
        direction = math.radians(angle + 360 * side / sides)
        return f"{radius * math.sin(direction):.1f} {-radius * math.cos(direction):.1f}"

    for side in range(sides):
        color = int(network.shows[side * count + tiles[slot]])
        fill = "#eeeeee" if tiles[slot] == EMPTY else artwork.style(color + 1).ground
        rim = point(side - 0.5, outer_radius), point(side, inner_radius), point(side + 0.5, outer_radius)
        yield f'<path d="M0 0L{"L".join(rim)}Z" fill="{fill}" stroke="{_INK}" stroke-width="0.5"/>'
    for arc in network.arcs[network.starts[slot] : network.starts[slot + 1]]:
        ends = tiles[slot], tiles[arc["other"]]
        if EMPTY not in ends and arc_costs(network, arc, *ends):
            centre = point(arc["mine"] // count, inner_radius - 4)
            yield f'<circle r="5" transform="translate({centre})" {_FAULT}/>'
