"""A placement problem as a CP-SAT model, and the search that solves it."""

from __future__ import annotations

import contextlib
import importlib
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from e2vlns import cpsat
from e2vlns.core.checks import whole_number
from e2vlns.core.errors import PuzzleError, StoppedError
from e2vlns.core.geometry import EMPTY
from e2vlns.cpsat.problem import OutOfTimeError, Poll
from e2vlns.placement.base import PlacementSearch
from e2vlns.placement.network import Floats, arc_costs, independent_slots
from e2vlns.placement.state import Placement, slots_of
from e2vlns.search.result import Status
from e2vlns.search.run import Run

if TYPE_CHECKING:
    from e2vlns.cpsat.forms import Encoding
    from e2vlns.cpsat.slots import Whole

_MOST_TERMS = 3_000_000
_REAL_COST_BITS = 46
_TOLERANCE = 1e-9  # real costs are rounded, and a proof holds to within this share of the cost


class PlacementModel:
    """What `CpSearch(customize=)` receives: the model, and its variables by node.

    Attributes:
        cp_model: the OR-Tools CpModel. It minimises `cost`, unless you set another objective.
        model: another name for `cp_model`.
        cost: the cost times `scale`, as a linear expression. Relaxed slots and their edges are left out.
        scale: 1 for whole costs. Real ones are multiplied by this and rounded.
    """

    def __init__(self, start: Placement, relaxed: Collection[int], poll: Poll) -> None:
        from e2vlns.cpsat.slots import SlotEncoding

        problem, network = self._problem, _ = start.puzzle, start.puzzle.network
        self.scale = 1 if problem.has_whole_costs else _scale_for(problem.cost_span)
        self._terms, candidates = 0, []
        taken = start.placement[start.placement != EMPTY] // network.turns
        is_spare = np.repeat(~np.isin(np.arange(problem.objects), taken), network.turns)
        for slot, tile in enumerate(start.placement.tolist()):
            is_allowed = is_spare & (network.own[network.kinds[slot]] < math.inf)
            candidates.append(np.flatnonzero(is_allowed) if tile == EMPTY else np.array([tile]))
            self._grow_by(4 * len(candidates[-1]))
        self.encoding = SlotEncoding(candidates, network.turns, poll)
        if all(map(len, candidates)):  # otherwise there is no solution to cost
            self._add_costs(set(relaxed))
        self.cp_model = self.model = self.encoding.model
        self.cost = self.encoding.cost()
        self.cp_model.minimize(self.cost)

    def _add_costs(self, relaxed: set[int]) -> None:
        network, candidates = self._problem.network, self.encoding.candidates
        for slot, tiles in enumerate(candidates):
            if slot not in relaxed and (costs := network.own[network.kinds[slot], tiles]).any():
                self.encoding.add_slot_cost(slot, self._whole(costs))
        joins = []
        for edge in network.edges:
            if relaxed.isdisjoint(slots := (int(edge["slot"]), int(edge["other"]))):
                (mine, my_groups), (theirs, their_groups) = map(
                    self._by_color, slots, edge[["mine", "theirs"]]
                )
                self._grow_by(2 * len(mine) * (len(theirs) + 4))
                joins.append((edge, slots, mine, theirs, (my_groups, their_groups)))
        for edge, slots, mine, theirs, groups in joins:
            self.encoding.add_edge_cost(
                slots, groups, self._whole(arc_costs(network, edge, mine[:, None], theirs))
            )

    def _by_color(self, slot: int, side: int) -> tuple[Whole, Whole]:
        """One candidate for each colour that the slot can show there, and which of them each is like."""
        tiles = self.encoding.candidates[slot]
        _, firsts, groups = np.unique(self._problem.network.shows[side + tiles], True, True)
        return tiles[firsts], groups

    def _whole(self, costs: Floats) -> Whole:
        return np.rint(costs * self.scale).astype(np.int64)

    def _grow_by(self, terms: int) -> None:
        self._terms += terms
        if self._terms > _MOST_TERMS:
            raise PuzzleError(
                f"the CP-SAT model is past the limit of {_MOST_TERMS:,} terms: fill some slots first"
            )

    def _variable(self, node: Hashable, of_tile: Callable[[Whole], Any]) -> Any:
        slot = self._problem.slot(node)
        return self.encoding.variable(slot, of_tile(self.encoding.candidates[slot]).astype(int))

    def holds(self, node: Hashable, thing: int) -> Any:
        """A Boolean for whether that object lies there. Raises PuzzleError for an unknown node or object."""
        thing = whole_number(thing, "an object", 0, self._problem.objects - 1)
        return self._variable(node, lambda tiles: tiles // self._problem.network.turns == thing)

    def object_at(self, node: Hashable) -> Any:
        """An integer variable for the object in a slot. Raises PuzzleError for an unknown node."""
        return self._variable(node, lambda tiles: tiles // self._problem.network.turns)

    def turns_at(self, node: Hashable) -> Any:
        """An integer variable for the turns of the tile in a slot. Raises PuzzleError for an unknown node."""
        return self._variable(node, lambda tiles: tiles % self._problem.network.turns)


def _scale_for(cost_span: float) -> float:
    return math.ldexp(1, min(_REAL_COST_BITS - math.frexp(cost_span)[1], 1000))


@dataclass(frozen=True)
class CpSearch(PlacementSearch):
    """Fills the empty slots at the least cost with CP-SAT. An iteration is a solution.

    The status is OPTIMAL if no other way to fill them is better, and INFEASIBLE if there is no way. With
    relaxed slots it is FEASIBLE at best. Until the solver has a solution, the result is the start.

    Args:
        relax: nodes to leave empty, whose costs and edges do not count; or a number, for at most that many
            random empty slots of which no two touch.
        keep: whether the objects of the start stay. If not, the solver only tries them first.
        customize: called once a run with the `PlacementModel`, to add constraints or set an objective.
        parameters: fields of CP-SAT's SatParameters, such as {"num_workers": 2}.

    Raises:
        PuzzleError: for a bad argument; when it runs, for a model of more than three million terms.
    """

    relax: int | Collection[Hashable] = 0
    _: KW_ONLY
    keep: bool = True
    customize: Callable[[PlacementModel], object] | None = None
    parameters: Mapping[str, Any] | None = field(default=None, hash=False)

    name = "cp-sat"

    def __post_init__(self) -> None:
        relax = tuple(self.relax) if isinstance(self.relax, Collection) else whole_number(self.relax, "relax")
        if self.customize is not None and not callable(self.customize):
            raise PuzzleError(f"customize must be a function of a PlacementModel, not {self.customize!r}")
        if not isinstance(self.parameters, Mapping | None):
            raise PuzzleError(f"parameters must map names to values, not be {self.parameters!r}")
        parameters = None if self.parameters is None else dict(self.parameters)
        vars(self).update(relax=relax, parameters=parameters, has_own_goal=self.customize is not None)

    def search(self, board: Placement, run: Run[Placement]) -> Status | None:
        """Solves the model for `board`."""
        start = board if self.keep else board.puzzle.empty_board()
        if isinstance(self.relax, int):
            holes = run.rng.permutation(np.flatnonzero(start.placement == EMPTY))
            nodes = [start.puzzle.nodes[slot] for slot in independent_slots(start.puzzle.network, holes)]
            relax = nodes[: self.relax]
        else:
            relax = list(self.relax)
        start = start.without(relax)
        relaxed = [slot for slot in slots_of(start.puzzle, relax) if start.placement[slot] == EMPTY]
        run.prepare(_load_ortools, compiles=False)
        try:
            return self._solve(board, start, relaxed, run)
        except OutOfTimeError:
            return Status.TIMED_OUT
        except StoppedError:
            return None if run.stopped() else Status.STOPPED

    def _solve(self, hint: Placement, start: Placement, relaxed: list[int], run: Run[Placement]) -> Status:
        def poll() -> None:
            if run.stopped():
                raise StoppedError

        problem, parameters = start.puzzle, self.parameters or {}
        solver = cpsat.solving.Solver(parameters, run.rng, poll, run.stats, run.has_stop)
        model = PlacementModel(start, relaxed, solver.poll)
        if not self.keep:
            model.encoding.hint(hint.placement)
        objective = cpsat.forms.objective_text(model.model)
        if self.customize:
            self.customize(model)
        is_about_cost = cpsat.forms.objective_text(model.model) == objective
        rounding = 0 if problem.has_whole_costs else (len(problem.nodes) + len(problem.network.edges)) / 2

        def note_bound(bound: float) -> None:
            if solver.is_exact and not is_about_cost:
                run.objective_bound = bound
            elif solver.is_exact and not relaxed:
                run.bound = cast(int, (rounding - bound) / model.scale if rounding else -math.ceil(bound))

        best, encoding = None, cast("Encoding", model.encoding)  # the solver needs only `model` and `decode`
        with contextlib.closing(solver.stream(encoding, on_bound=note_bound)) as outcomes:
            for outcome in outcomes:
                if outcome.tiles is not None:
                    outcome.tiles[relaxed] = EMPTY
                    best = Placement(problem, outcome.tiles)
                    run.objective = None if is_about_cost else outcome.objective
                    run.count()
                    run.offer(best, force=self.has_own_goal or bool(relaxed))
                    if not cpsat.forms.has_objective(model.model):
                        return Status.FEASIBLE
        if not (outcome.proved and solver.is_exact):
            return Status.STOPPED if best is None else Status.FEASIBLE
        if best is None:
            return Status.INFEASIBLE
        note_bound(outcome.objective)
        if relaxed or (is_about_cost and 2 * rounding / model.scale > _TOLERANCE * abs(best.cost)):
            return Status.OPTIMAL if best.is_perfect and is_about_cost else Status.FEASIBLE
        if is_about_cost:
            run.bound = run.best.score
        if not self.has_own_goal and start == problem.empty_board():
            run.prove_limit(run.best.score)
        return Status.OPTIMAL


CpSat = CpSearch  # the earlier name, which programs and pickles use


def _load_ortools() -> None:
    for module in "solving", "slots":
        importlib.import_module(f"e2vlns.cpsat.{module}")
