"""From a first solution to the optimum and its proof."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from e2vlns import cpsat
from e2vlns.core.board import Board
from e2vlns.cpsat.growth import luby
from e2vlns.cpsat.problem import SOFT, Problem

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel

    from e2vlns.cpsat.forms import Encoding
    from e2vlns.cpsat.solving import Solver

_SHORT_EFFORT = 0.25  # deterministic seconds
_GLANCE = 0.03
_FEW_FAULTS = 12  # up to here, a proof is likely to be within reach
_BOUND_SHARE = 0.25  # of the effort, while it is not


class Optimizer:
    """Optimises a whole model. Each step is a solver call or a solution, and gives any new best board.

    Attributes:
        value: the objective at the best board, once it is known.
        bound: the solver's limit on the objective, once it is known.
        is_optimal: whether the solver has said that nothing is better.
    """

    def __init__(
        self, problem: Problem, encoding: Encoding, model: CpModel, solver: Solver, first: Board
    ) -> None:
        self._problem, self._encoding, self._model, self._solver = problem, encoding, model, solver
        self._best, self._sign = first, 1 if cpsat.forms.maximizes(model) else -1
        # CP-SAT scales even an integer objective, and may give 1.0000000000000004 for 1.
        self._exact: Callable[[float], float] = round if cpsat.forms.is_integral(model) else float
        self.value: float | None = None
        self.bound: float | None = None
        self.is_optimal = False

    def of_own_objective(self, short_calls: bool) -> Iterator[Board | None]:
        """The steps for the user's objective. With `short_calls`, their effort grows only slowly."""
        # Growth did not tell the objective of its solution, so a call with every tile pinned does.
        pinned = self._encoding.restricted(self._best.placement.flatten(), (), self._model)
        if (outcome := self._solver.solve(self._encoding, math.inf, pinned)).tiles is not None:
            self.value = self._exact(outcome.objective)
        for effort in _efforts(short_calls):
            if self.is_optimal:
                return
            yield from self._search_near_best(effort)

    def of_soft_joins(self, short_calls: bool) -> Iterator[Board | None]:
        """The steps for the number of soft joins that match: cores once few faults are left."""
        joins = len(list(self._problem.joins(SOFT)))
        self.value, self.bound = self._problem.soft_matches(self._best), joins
        self.is_optimal, efforts = self.value == joins, _efforts(short_calls)
        while not self.is_optimal:
            before, effort = self.value, next(efforts)
            has_few_faults = joins - before <= _FEW_FAULTS
            yield from self._search_near_best(_GLANCE if has_few_faults else effort)
            if self.value == before and not self.is_optimal:
                proof_effort = effort if short_calls else math.inf
                yield from self._search_by_cores(proof_effort if has_few_faults else _BOUND_SHARE * effort)

    def _search_near_best(self, effort: float) -> Iterator[Board | None]:
        self._encoding.hint(self._best.placement.flatten(), self._model)
        return self._call(self._model, effort, by_cores=False)

    def _search_by_cores(self, effort: float) -> Iterator[Board | None]:
        assert self.value is not None
        model = self._model.clone()
        model.clear_hints()  # type: ignore[no-untyped-call]
        self._encoding.require_matches(round(self.value) + 1, model)
        return self._call(model, effort, by_cores=True)

    def _call(self, model: CpModel, effort: float, by_cores: bool) -> Iterator[Board | None]:
        stream = self._solver.stream(self._encoding, effort, model, by_cores=by_cores, on_bound=self._tighten)
        with contextlib.closing(stream) as outcomes:
            for tiles, proved, objective in outcomes:
                if tiles is None:
                    if proved:
                        self.is_optimal, self.bound = True, self.value
                    yield None
                elif self.value is None or self._sign * (self._exact(objective) - self.value) > 0:
                    earlier, self._best = self._best, self._problem.board(tiles)
                    self.value = self._exact(objective)
                    yield self._best if self._best != earlier else None

    def _tighten(self, bound: float) -> None:
        if self.value is not None and math.isfinite(bound):
            # A call that asks for a better board says nothing of the one that we have.
            loosest = max(self._sign * self._exact(bound), self._sign * self.value)
            if self.bound is None or loosest < self._sign * self.bound:
                self.bound = self._sign * loosest


def _efforts(short_calls: bool) -> Iterator[float]:
    lengths = luby() if short_calls else (4 ** min(power, 20) for power in itertools.count(1))
    return (_SHORT_EFFORT * length for length in lengths)
