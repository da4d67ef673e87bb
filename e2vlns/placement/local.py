"""The matching move, annealing and tabu search for placement problems."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass

import networkx as nx
import numpy as np

from e2vlns.core.checks import Seed, one_of, random_generator, real_number, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY
from e2vlns.placement import kernels
from e2vlns.placement.base import BATCH_WORK, PlacementSearch
from e2vlns.placement.network import arcs_of, fill_cheaply, independent_slots, total_cost
from e2vlns.placement.problem import PlacementProblem
from e2vlns.placement.state import Placement, slots_of
from e2vlns.search.run import Run

_MOVES = ("swap", "matching")
_MOST_MATCHED = 256  # a larger matching would keep Ctrl-C waiting
_LEVELS = 100  # of temperature
_SAMPLED_SWAPS = 2000
_SWAPS_PER_SLOT = 20_000  # for a search without a limit
_NO_RISES = np.zeros(0)


def rematch(board: Placement, nodes: Iterable[Hashable], seed: Seed = None) -> Placement:
    """The paper's move: lifts the objects from slots that do not touch, and lays them in the best way.

    Args:
        board: a placement that is full, except perhaps in those slots. Its spare objects take part too.
        nodes: slots of which no two share an edge. Fixed ones stay as they are.
        seed: an integer or a NumPy Generator, which decides between equally good ways.

    Returns:
        The cheapest full placement that differs from `board` in those slots alone.

    Raises:
        PuzzleError: if two of the slots touch, another is empty, the forbidden placements leave no way to
            fill them, or they and the spare objects number more than 256.
    """
    if not isinstance(board, Placement):
        raise PuzzleError(f"rematch takes a Placement, not a {type(board).__name__}")
    problem, network = board.puzzle, board.puzzle.network
    slots = [slot for slot in slots_of(problem, nodes) if network.fixed[slot] == EMPTY]
    for slot in slots:
        for other in np.intersect1d(arcs_of(network, slot)["other"], slots):
            raise PuzzleError(f"the slots {problem.nodes[slot]!r} and {problem.nodes[other]!r} touch")
    for hole in np.setdiff1d(np.flatnonzero(board.placement == EMPTY), slots):
        raise PuzzleError(f"the slot {problem.nodes[hole]!r} is empty, and not among those to fill")
    if (count := len(slots) + problem.objects - len(problem.nodes)) > _MOST_MATCHED:
        raise PuzzleError(f"{count} slots and spare objects are past the limit of {_MOST_MATCHED}")
    kept = board.placement.copy()
    kept[slots] = EMPTY
    full = Placement(problem, fill_cheaply(network._replace(fixed=kept), kept))
    return _rematched(full, slots, random_generator(seed))


def _rematched(board: Placement, slots: list[int], rng: np.random.Generator) -> Placement:
    problem, moves = board.puzzle, kernels.moves
    places = [*slots, *range(len(problem.nodes), problem.objects)][:_MOST_MATCHED]
    live = moves.new_live(problem.network, board.placement, rng)
    room = moves.new_selection(len(places), problem.objects, problem.cost_span)
    room.chosen[:] = places
    moves.rematch(problem.network, live, room, len(places), 0.0)
    return Placement(problem, live.places["tile"][: len(problem.nodes)])


class _Walk:
    """The compiled state of a local search, tied to its run. Empty slots are filled first."""

    def __init__(self, start: Placement, run: Run[Placement], move: str, size: int) -> None:
        self._problem, self._run, self.network = start.puzzle, run, start.puzzle.network
        board = start.filled()
        if holes := independent_slots(self.network, np.flatnonzero(start.placement == EMPTY)):
            board = _rematched(board, holes, run.rng)
        run.offer(board)
        self.live = kernels.moves.new_live(self.network, board.placement, run.rng)
        self.live.tally["cost"] = self.live.tally["best_cost"] = self._offered = board.cost
        self.slots, size = int(self.live.tally["slots"][0]), min(size, len(self.live.movable))
        self.room = kernels.moves.new_selection(size, self._problem.objects, self._problem.cost_span)
        self.swaps_per_move = 1 if move == "swap" else max(size * size // 2, 1)
        self._batch = max(1, BATCH_WORK // (swap_work(self._problem) * self.swaps_per_move))

    def next_batch(self, most: float = math.inf) -> int:
        """How many iterations to make now, which are counted. None are left once the run has ended."""
        iterations = 0 if self._run.stopped() else self._run.batch(int(min(self._batch, most)))
        self._run.count(iterations)
        return iterations

    def report(self) -> None:
        tally, places = self.live.tally[0], self.live.places[: len(self._problem.nodes)]
        if tally["best_cost"] < self._offered:
            self._run.offer(best := Placement(self._problem, places["best"]))
            tally["best_cost"] = self._offered = best.cost
        if not self._problem.has_whole_costs:  # or rounding errors would pile up
            tally["cost"] = total_cost(self.network, places["tile"])

    def own_length(self) -> int:
        """The iterations of a search that has no limit."""
        return math.ceil(_SWAPS_PER_SLOT * self.slots / self.swaps_per_move)


def swap_work(problem: PlacementProblem) -> int:
    """About how many cost look-ups it takes to try a swap."""
    return 2 * (problem.network.turns + 1) * (3 + len(problem.network.arcs) // len(problem.nodes))


@dataclass(frozen=True)
class Annealing(PlacementSearch):
    """Simulated annealing. It fills any empty slots, then cools over the time or iterations that it has.

    The temperatures come from a sample of swaps. With a stop that sets no limit it cools again and again,
    and with no stop once. An iteration is one move tried.

    Args:
        move: "swap", or "matching" for the paper's move, with costs blurred by the temperature.
        heat: from 0 to 1, where to begin between the last temperature and one that forgets the start.
        size: the most slots in a matching, up to 256.

    Raises:
        PuzzleError: for a bad argument.
    """

    move: str = "swap"
    _: KW_ONLY
    heat: float = 1.0
    size: int = 16

    name = "annealing"
    gives_full_board = True

    def __post_init__(self) -> None:
        one_of(self.move, "move", _MOVES)
        real_number(self.heat, "heat", 0, 1)
        vars(self).update(size=whole_number(self.size, "size", 2, _MOST_MATCHED))

    def search(self, board: Placement, run: Run[Placement]) -> None:
        """Anneals from `board` until the run ends."""
        run.prepare(warm_up_walks)
        walk = _Walk(board, run, self.move, self.size)
        if not walk.slots:
            return
        hot, cold = _temperatures(walk, run)
        temperatures = np.geomspace(cold * (hot / cold) ** self.heat, cold, _LEVELS).tolist()
        self._cool(walk, run, temperatures)
        while run.has_stop and not run.stopped():
            self._cool(walk, run, temperatures)

    def _cool(self, walk: _Walk, run: Run[Placement], temperatures: list[float]) -> None:
        """Each level ends with its share of the iterations or of the time, whichever is used up first."""
        began, seconds, iterations, done = run.runtime, run.seconds_left(), run.iterations_left(), 0
        if min(seconds, iterations) == math.inf:
            iterations = walk.own_length()
        for level, temperature in enumerate(temperatures, 1):
            due = iterations * level / _LEVELS
            while done < due and run.runtime - began < seconds * level / _LEVELS:
                if not (batch := walk.next_batch(max(due - done, 1))):
                    return
                if self.move == "swap":
                    kernels.walks.swap_at_random(walk.network, walk.live, temperature, batch, _NO_RISES)
                else:
                    kernels.walks.match_at_random(walk.network, walk.live, walk.room, temperature, batch)
                done += batch
                walk.report()


def _temperatures(walk: _Walk, run: Run[Placement]) -> tuple[float, float]:
    """One at which the placement melts, and one at which even small rises are rare."""
    live, rises = walk.live, np.zeros(_SAMPLED_SWAPS)
    trial = live._replace(places=live.places.copy(), tally=live.tally.copy())
    kernels.walks.swap_at_random(walk.network, trial, math.inf, len(rises), rises)
    rises = np.abs(rises[np.isfinite(rises)])
    rises = rises[rises > 1e-12 * rises.max(initial=0)]
    if not len(rises):
        return 1.0, 1.0
    hot = 0.4 * float(rises.mean())
    return hot, min(hot / 3, float(np.quantile(rises, 0.02)) / 2)


@dataclass(frozen=True)
class Tabu(PlacementSearch):
    """The paper's tabu search. It fills any empty slots first. An iteration is one move.

    Each move chooses some slots and improves them, but sends no object back to a slot that it has just left.
    After a plateau it makes a few random swaps, and after ten plateaus it returns to its best placement.

    Args:
        move: "matching" for the paper's move, or "swap" for the best swap among the chosen slots.
        size: the most slots to choose, up to 256.
        tenure: the most iterations for which a way back stays closed.
        plateau: the iterations without a gain that make a plateau. By default it grows with the problem.

    Raises:
        PuzzleError: for a bad argument.
    """

    move: str = "matching"
    _: KW_ONLY
    size: int = 16
    tenure: int = 3
    plateau: int | None = None

    name = "tabu"
    gives_full_board = True

    def __post_init__(self) -> None:
        one_of(self.move, "move", _MOVES)
        vars(self).update(
            size=whole_number(self.size, "size", 2, _MOST_MATCHED),
            tenure=whole_number(self.tenure, "tenure", 0, 2**31),
            plateau=None if self.plateau is None else whole_number(self.plateau, "plateau", 1, 2**62),
        )

    def search(self, board: Placement, run: Run[Placement]) -> None:
        """Searches from `board` until the run ends."""
        run.prepare(warm_up_walks)
        run.prepare(warm_up_tabu)
        walk = _Walk(board, run, "matching", self.size)
        plateau = self.plateau or 2 + 2 * walk.slots * len(walk.live.movable) // self.size**2
        settings = self.move == "matching", self.tenure, plateau
        left = math.inf if run.has_stop else walk.own_length()
        while walk.slots and (batch := walk.next_batch(left)):
            kernels.walks.tabu_steps(walk.network, walk.live, walk.room, *settings, batch, _NO_RISES)
            left -= batch
            walk.report()


def _small_walk() -> _Walk:
    board = PlacementProblem(nx.path_graph(2), np.ones((2, 2))).empty_board()
    return _Walk(board, Run("", board, seed=0), "swap", 2)


def warm_up_walks() -> None:
    """Compiles or loads the kernels of annealing."""
    walk = _small_walk()
    kernels.walks.swap_at_random(walk.network, walk.live, 1.0, 1, _NO_RISES)
    kernels.walks.match_at_random(walk.network, walk.live, walk.room, 1.0, 1)


def warm_up_tabu() -> None:
    """Compiles or loads the kernel of tabu search."""
    walk = _small_walk()
    kernels.walks.tabu_steps(walk.network, walk.live, walk.room, True, 1, 1, 1, _NO_RISES)
