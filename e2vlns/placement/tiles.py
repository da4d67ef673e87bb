"""Tiles of any number of sides as a placement problem, and the way from a `Puzzle` to one."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from e2vlns.core.blanks import check_no_blanks
from e2vlns.core.checks import Seed, integer_array, pair, random_generator, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Ints
from e2vlns.core.puzzle import Puzzle
from e2vlns.placement.building import MOST_OBJECTS
from e2vlns.placement.grids import square_grid
from e2vlns.placement.network import Floats
from e2vlns.placement.problem import Forbidden, PlacementProblem

_MOST_SIDES = 12


class Tiling(PlacementProblem):
    """Tiles to lay on the nodes of a graph. The cost is the number of joins that do not match.

    Args:
        graph: a networkx graph. Each edge has `sides={u: i, v: j}`: side i of u touches side j of v. An
            edge's `weight` is what a fault costs there, 1 by default.
        tiles: n×k colours, clockwise, for up to 12 sides. A turn takes side s to side s + 1.
        border: a colour that must lie on exactly the sides that touch nothing. By default those are free.
        rotation: whether tiles may be turned.
        mates: `{a: b}` makes colour a match b and not itself, and b match a.
        slot_costs: slots×tiles, the cost of each tile in each slot, in the order of `graph.nodes`.
        forbidden: pairs (node, tile) that must not occur, in any turn.
        fixed: `{node: (tile, turns)}` for the tiles that no search may move.

    Raises:
        PuzzleError: for an edge without its sides, a side used twice, or anything that `Problem` refuses.
    """

    def __init__(
        self,
        graph: Any,
        tiles: ArrayLike,
        *,
        border: int | None = None,
        rotation: bool = True,
        mates: Mapping[int, int] | None = None,
        slot_costs: ArrayLike | None = None,
        forbidden: Forbidden = (),
        fixed: Mapping[Any, tuple[int, int]] | None = None,
    ) -> None:
        given = integer_array(tiles, "tiles")
        if given.ndim != 2 or not 2 <= given.shape[1] <= _MOST_SIDES:
            raise PuzzleError(f"tiles must be rows of 2 to {_MOST_SIDES} colours, not of shape {given.shape}")
        (count, turns), (colors, ranks) = given.shape, np.unique(given, return_inverse=True)
        if max(count, len(colors)) > MOST_OBJECTS:
            raise PuzzleError(
                f"{count} tiles of {len(colors)} colours are past the limit of {MOST_OBJECTS:,}"
            )
        self._read_graph(graph, count, turns)
        turned = [np.roll(ranks.reshape(count, turns), turn, axis=1) for turn in range(turns)]
        shows = np.stack(turned, axis=1).reshape(-1, turns).T
        sides, joined = _read_sides(self.graph, turns)
        border = None if border is None else whole_number(border, "the border colour", -(2**31), 2**31 - 1)
        rim_of_tile = (1 << np.arange(turns)) @ (colors[shows] == border)  # a bit for each border side

        @cache
        def rim(open_sides: int) -> Floats:
            """0 for the tiles that suit a slot whose border sides are these bits; infinity for others."""
            suits = (rim_of_tile == open_sides) & (bool(rotation) | (np.arange(count * turns) % turns == 0))
            return np.where(suits, 0, math.inf)

        mask = 0 if border is None else 2**turns - 1
        rims = {
            slot: rim(mask & ~joined[node]) for slot, node in enumerate(self.nodes) if mask or not rotation
        }
        self._build(_faults(colors, mates), shows, sides, rims, slot_costs, forbidden, fixed)

    def _tile(self, thing: Any) -> int:
        tile, turns = pair(thing, "what lies on a node of a tiling", "(tile, turns)")
        return self._object(tile) * self._turns + whole_number(turns, "turns", 0, self._turns - 1)

    def _is_made_from(self, puzzle: Puzzle) -> bool:
        return self == from_puzzle(puzzle)


def _read_sides(graph: Any, count: int) -> tuple[Ints, dict[Hashable, int]]:
    """The two sides that touch at each edge, and for each node the set of its joined sides, as bits."""
    joined, sides = dict.fromkeys(graph, 0), []
    for *ends, given in graph.edges(data="sides"):
        if not isinstance(given, Mapping) or set(given) != set(ends):
            raise PuzzleError(f"edge {tuple(ends)!r} needs sides={{u: i, v: j}} for its ends, not {given!r}")
        for node in ends:
            sides.append(whole_number(given[node], f"a side of node {node!r}", 0, count - 1))
            if joined[node] >> sides[-1] & 1:
                raise PuzzleError(f"side {sides[-1]} of node {node!r} is used twice")
            joined[node] |= 1 << sides[-1]
    return np.array(sides, dtype=np.int32).reshape(-1, 2), joined


def _faults(colors: Ints, mates: Mapping[int, int] | None) -> Floats:
    """The table of costs by the rank of a colour: 0 for two that match, and 1 for two that do not."""
    if not isinstance(mates, Mapping | None):
        raise PuzzleError(f"mates must map colours to colours, not be a {type(mates).__name__}")
    mate_of: dict[int, int] = {}
    for both in integer_array(list((mates or {}).items()), "mates").tolist():
        for color, mate in both, both[::-1]:
            if mate_of.setdefault(color, mate) != mate:
                raise PuzzleError(f"colour {color} has two mates, {mate_of[color]} and {mate}")
    wanted = np.array([mate_of.get(color, color) for color in colors.tolist()])
    return np.asarray(wanted[:, None] != colors, dtype=np.float64)


def from_puzzle(puzzle: Puzzle) -> Tiling:
    """A puzzle as a placement problem, with its frame, fixed pieces, mates and rule on turns.

    Args:
        puzzle: any Puzzle.

    Returns:
        A problem whose nodes are (row, col), and whose cost is `puzzle.max_score` minus the score.
        `result.to_board(puzzle)` is the way back.

    Raises:
        PuzzleError: if it is not a Puzzle.
    """
    if not isinstance(puzzle, Puzzle):
        raise PuzzleError(f"from_puzzle takes a Puzzle, not a {type(puzzle).__name__}")
    check_no_blanks(puzzle.pieces)
    return Tiling(
        square_grid(*puzzle.shape),
        puzzle.pieces,
        border=0 if puzzle.framed else None,
        rotation=puzzle.rotation,
        mates=puzzle.mates,
        fixed=puzzle.fixed,
    )


def planted_tiles(graph: Any, sides: int, colors: int, seed: Seed = None) -> Ints:
    """Random tiles that can be laid on a graph without a fault.

    Args:
        graph: a graph as `tiling` takes it.
        sides: the number of sides of a tile.
        colors: the number of colours. They count from 1, and sides that touch nothing get 0.
        seed: an integer or a NumPy Generator.

    Returns:
        nodes×sides colours, shuffled and turned.

    Raises:
        PuzzleError: for a bad argument.
    """
    if not isinstance(graph, nx.Graph):
        raise PuzzleError(f"the slots must be a networkx graph, not a {type(graph).__name__}")
    sides, colors = (
        whole_number(sides, "sides", 2, _MOST_SIDES),
        whole_number(colors, "colors", 1, MOST_OBJECTS),
    )
    rng, slot_of = random_generator(seed), {node: slot for slot, node in enumerate(graph)}
    tiles = np.zeros((len(graph), sides), np.int32)
    for (tail, head), both in zip(graph.edges(), _read_sides(graph, sides)[0], strict=True):
        tiles[[slot_of[tail], slot_of[head]], both] = rng.integers(1, colors + 1)
    return np.array([np.roll(tile, rng.integers(sides)) for tile in rng.permutation(tiles)], np.int32)
