"""Grows placements outwards, slot by slot."""

from __future__ import annotations

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np

from e2vlns import jit
from e2vlns.core.checks import whole_number
from e2vlns.core.geometry import EMPTY
from e2vlns.placement import kernels
from e2vlns.placement.base import PlacementSearch
from e2vlns.placement.network import growth_order
from e2vlns.placement.problem import PlacementProblem
from e2vlns.placement.state import Placement
from e2vlns.search.result import Status
from e2vlns.search.run import Run

_MOST_BYTES = 2**28
_BATCH_CHILDREN = 2**18  # between two looks at the stop; more than any problem has tiles
_JITTER = 1e-12  # of the span of the costs: enough to break ties at random


@dataclass(frozen=True)
class Grow(PlacementSearch):
    """A beam search. It fills the empty slots outwards from a random one, and keeps the cheapest ways.

    The status is OPTIMAL if it never had to drop one. An iteration extends one partial placement.

    Args:
        width: how many partial placements to keep. It is cut to what fits in 256 MB.

    Raises:
        PuzzleError: unless `width` is a whole number from 1.
    """

    width: int = 1000

    name = "beam"
    gives_full_board = True

    def __post_init__(self) -> None:
        vars(self).update(width=whole_number(self.width, "width", 1))

    def search(self, board: Placement, run: Run[Placement]) -> Status | None:
        """Makes one pass from `board`."""
        if run.stopped():
            return None
        run.prepare(warm_up_beam)
        best, is_exact = _grow(board, min(self.width, widest_beam(board.puzzle, run.memory)), run)
        run.offer(best)
        if is_exact and board == board.puzzle.empty_board():
            run.prove_limit(best.score)
        return Status.OPTIMAL if is_exact else None


def widest_beam(problem: PlacementProblem, memory: float) -> int:
    """The width that fits in the memory."""
    return max(1, int(min(memory, _MOST_BYTES) // (8 * len(problem.nodes) + 2 * problem.objects + 128)))


def _grow(board: Placement, width: int, run: Run[Placement]) -> tuple[Placement, bool]:
    """The cheapest placement as far as the beam got, and whether it is the best way to complete `board`."""
    problem, network = board.puzzle, board.puzzle.network
    tiles, is_used, costs = board.placement[None].copy(), np.zeros((1, problem.objects), bool), np.zeros(1)
    is_used[0, board.placement[board.placement != EMPTY] // network.turns] = True
    children, sums = np.empty(2 * width + _BATCH_CHILDREN, kernels.beam.CHILD), np.zeros(network.own.shape[1])
    is_exact, jitter, rng = True, _JITTER * problem.cost_span, jit.rng.new_state(run.rng)
    for slot in growth_order(network, board.placement, run.rng.permutation(len(problem.nodes))):
        done, count, worst = 0, 0, math.inf
        while done < len(tiles) and not run.stopped():
            # The first batches are small, since they keep every child until `worst` is known.
            batch = min(1 + 3 * done + 4 * width // len(sums), _BATCH_CHILDREN // len(sums))
            parents = done, done + run.batch(min(batch, len(tiles) - done))
            count += kernels.beam.expand(
                network, slot, tiles, is_used, costs, parents, worst, jitter, children[count:], sums, rng
            )
            run.count(parents[1] - done)
            done = parents[1]
            if count > (width if done == len(tiles) else 2 * width):
                children[:width] = children.take(np.argpartition(children["rank"][:count], width - 1)[:width])
                count, worst, is_exact = width, float(children["rank"][width - 1]), False
        if done < len(tiles) or not count:  # the run has ended, or the slot forbids all that is left
            is_exact = False
            break
        kept = children[:count]
        tiles, is_used = tiles.take(kept["parent"], axis=0), is_used.take(kept["parent"], axis=0)
        tiles[:, slot], costs = kept["tile"], kept["cost"].copy()
        is_used[np.arange(count), kept["tile"] // network.turns] = True
    return Placement(problem, tiles[costs.argmin()]), is_exact


def warm_up_beam() -> None:
    """Compiles or loads the kernels."""
    board = PlacementProblem(nx.path_graph(2), np.ones((2, 2))).empty_board()
    _grow(board, 1, Run("", board, seed=0))
