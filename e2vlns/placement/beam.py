"""Beam search for placement problems. It grows partial placements outwards, slot by slot."""

from __future__ import annotations

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np

from e2vlns import jit
from e2vlns.core.checks import whole_number
from e2vlns.core.geometry import EMPTY, Ints
from e2vlns.placement import kernels
from e2vlns.placement.base import PlacementSearch, filled_in_time
from e2vlns.placement.greedy import growth_order
from e2vlns.placement.network import Floats, arcs_of, cost_terms
from e2vlns.placement.problem import Placement, PlacementProblem, negligible_cost
from e2vlns.search.result import Status
from e2vlns.search.run import Run

_MOST_BYTES = 2**28
_BATCH_CHILDREN = 2**18  # between two checks of the stop; more than any problem has tiles
_MOST_BATCH_WORK = 2**24  # cost look-ups between two checks of the stop, for slots with many edges


@dataclass(frozen=True)
class BeamSearch(PlacementSearch):
    """Fills the empty slots outwards from a random one, keeping the cheapest partial placements.

    The status is OPTIMAL if it never had to drop one of them. An iteration extends one partial placement.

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
        is_exact = False
        if not run.stopped():
            run.prepare(warm_up_beam)
            best, is_exact = _grow(board, min(self.width, widest_beam(board.puzzle, run.memory)), run)
            run.offer(best)
        if self.gives_full_board and not run.best.is_full:
            run.offer(filled_in_time(run.best, run))
        if is_exact and board == board.puzzle.empty_board():
            run.prove_limit(run.best.score)
        return Status.OPTIMAL if is_exact else None


Grow = BeamSearch  # the name in older programs and pickles


def widest_beam(problem: PlacementProblem, memory: float) -> int:
    """The largest width that fits in that many bytes, and in 256 MB."""
    return max(1, int(min(memory, _MOST_BYTES) // (8 * len(problem.nodes) + 2 * problem.objects + 128)))


def _grow(board: Placement, width: int, run: Run[Placement]) -> tuple[Placement, bool]:
    """Makes one pass of the beam from `board`.

    Returns:
        The cheapest placement at the depth that the pass reached, which is partial if it was cut short, and
        whether that is proved to be the best way to complete `board`.
    """
    problem, network = board.puzzle, board.puzzle.network
    tiles, is_used, costs = board.placement[None].copy(), np.zeros((1, problem.objects), bool), np.zeros(1)
    is_used[0, board.placement[board.placement != EMPTY] // network.turns] = True
    children, sums = np.empty(2 * width + _BATCH_CHILDREN, kernels.beam.CHILD), np.zeros(network.own.shape[1])
    is_exact, jitter, rng = True, negligible_cost(problem, problem.cost_span), jit.rng.new_state(run.rng)
    for slot in growth_order(network, board.placement, run.rng.permutation(len(problem.nodes))):
        done, count, worst = 0, 0, math.inf  # parents expanded, children kept, and the rank to beat
        work_per_parent = len(sums) * (1 + len(arcs_of(network, slot)))
        most_parents = max(1, min(_BATCH_CHILDREN // len(sums), _MOST_BATCH_WORK // work_per_parent))
        while done < len(tiles) and not run.stopped():
            # The first batches are small, since they keep every child until `worst` is known.
            batch = min(1 + 3 * done + 4 * width // len(sums), most_parents)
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
    if is_exact and not problem.has_whole_costs:
        return _cheapest_exactly(problem, tiles, costs, run)
    return Placement(problem, tiles[costs.argmin()]), is_exact


def _cheapest_exactly(
    problem: PlacementProblem, tiles: Ints, sums: Floats, run: Run[Placement]
) -> tuple[Placement, bool]:
    """The cheapest row of `tiles`, and whether the run left time to make sure of it.

    The beam's `sums` were rounded at each addition. So every row whose sum is within the worst rounding
    error of the least is added up again, exactly.
    """
    network = problem.network
    terms = len(network.edges) + len(problem.nodes)
    may_cancel = min(network.edges["weight"].min(initial=0), network.costs.min(), network.own.min()) < 0
    error = 2.0**-51 * terms * (problem.cost_span if may_cancel else float(sums.min()))
    rivals = np.flatnonzero(sums <= sums.min() + error)
    best, batch = Placement(problem, tiles[sums.argmin()]), 1 + _BATCH_CHILDREN // terms
    for first in range(0, len(rivals), batch):
        if first and run.stopped():
            return best, False
        rows = tiles[rivals[first : first + batch]]
        costs = [math.fsum(row) for row in cost_terms(problem.network, rows).tolist()]
        if min(costs) < best.cost:
            best = Placement(problem, rows[np.argmin(costs)])
    return best, True


def warm_up_beam() -> None:
    """Compiles or loads the kernels."""
    board = PlacementProblem(nx.path_graph(2), np.ones((2, 2))).empty_board()
    _grow(board, 1, Run("", board, seed=0))
