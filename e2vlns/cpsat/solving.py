"""Calls to CP-SAT that can be stopped at any moment and are repeatable otherwise."""

from __future__ import annotations

import contextlib
import math
import queue
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import CpModel, CpSolver

from e2vlns.core.errors import PuzzleError, StoppedError
from e2vlns.cpsat.forms import Encoding, has_objective
from e2vlns.cpsat.parameters import configured_solver, keeps_proofs, may_never_finish
from e2vlns.cpsat.problem import CpOutcome, OutOfTimeError, Poll

_POLL_SECONDS = 0.02
# The solver ignores a stop while it loads a large model. After this long it is left to end by itself.
_PATIENCE_SECONDS = 0.2
# What ends a run that has no stop, where the user's parameters keep the solver from an answer.
_SECONDS_WITHOUT_A_STOP, _EARLY_ENDS_WITHOUT_A_STOP = 60, 200
# On these models presolve, probing, symmetry detection and the LP cost far more than they bring.
_DEFAULTS = {
    "num_workers": 1,
    "absolute_gap_limit": 0,
    "catch_sigint_signal": False,
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "linearization_level": 0,
    "use_sat_inprocessing": False,
}
# Shrinking a core by trial costs more than it saves, and placing a tile tells more than ruling one out.
_BY_CORES = {"optimize_with_core": True, "core_minimization_level": 1, "initial_polarity": "POLARITY_TRUE"}
# These win over the user's when solutions are listed: the simplifications together drop some, and
# CP-SAT lists only with one worker and its plain search.
_LISTING = _DEFAULTS | {"enumerate_all_solutions": True, "use_probing_search": False, "use_ls_only": False}


class Solver:
    """All the solver calls of one run. A call's `effort` is in CP-SAT's deterministic seconds.

    The user's time limits among `parameters` cover the calls together, and raise OutOfTimeError. Where
    others of them keep the calls from an answer, a run without a stop ends with that or StoppedError.

    Attributes:
        is_exact: whether all the calls so far searched their whole model, so that their proofs hold.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        rng: np.random.Generator,
        poll: Poll,
        stats: Counter[str],
        has_stop: bool = True,
    ) -> None:
        self._parameters, self._rng, self._poll, self._stats = parameters, rng, poll, stats
        limits = configured_solver(parameters).parameters
        self._deadline = time.perf_counter() + limits.max_time_in_seconds
        self._effort_left = limits.max_deterministic_time
        self.is_exact = keeps_proofs(parameters)
        has_stop |= min(self._deadline, self._effort_left) < math.inf
        if not has_stop and may_never_finish(parameters):
            self._deadline = time.perf_counter() + _SECONDS_WITHOUT_A_STOP
        self._early_ends_left = math.inf if has_stop else _EARLY_ENDS_WITHOUT_A_STOP

    def poll(self) -> None:
        """Raises StoppedError or OutOfTimeError if the work is to end."""
        self._poll()
        if self._effort_left <= 0 or time.perf_counter() > self._deadline:
            raise OutOfTimeError
        if self._early_ends_left <= 0:
            raise StoppedError

    def solve(
        self, encoding: Encoding, effort: float, model: CpModel | None = None, *, by_cores: bool = False
    ) -> CpOutcome:
        """The best that one call finds.

        Args:
            encoding: what to solve.
            effort: the most work for this call.
            model: a variant of the encoding's model, to solve in its place.
            by_cores: work from the bound towards the optimum, which proves fast and improves seldom.
        """
        model = model or encoding.model
        solver = self._solver(model, effort, by_cores)
        with _Call(solver, model) as call:
            while wait([call.status], _POLL_SECONDS).not_done:
                self.poll()
        return self._outcome(solver, call.status.result(), encoding)

    def stream(
        self,
        encoding: Encoding,
        effort: float = math.inf,
        model: CpModel | None = None,
        *,
        by_cores: bool = False,
        on_bound: Callable[[float], None] = lambda _: None,
    ) -> Generator[CpOutcome, None, None]:
        """Every solution, or with an objective each better one; then how the call ended, without tiles.

        Args:
            encoding, effort, model, by_cores: as for `solve`.
            on_bound: called on this thread, now and then, with the solver's limit on the objective.
        """
        model = model or encoding.model
        solver = self._solver(model, effort, by_cores)
        bounds: deque[float] = deque(maxlen=1)
        solver.best_bound_callback = bounds.append
        if not has_objective(model):
            for name, value in _LISTING.items():
                setattr(solver.parameters, name, value)
        with _Call(solver, model, encoding) as call:
            while not (call.status.done() and call.found.empty() and not bounds):
                if bounds:
                    on_bound(bounds.pop())
                self.poll()
                with contextlib.suppress(queue.Empty):
                    yield call.found.get(timeout=_POLL_SECONDS / 4)
        self.poll()
        yield self._outcome(solver, call.status.result(), encoding)._replace(tiles=None)

    def _solver(self, model: CpModel, effort: float, by_cores: bool) -> CpSolver:
        self.poll()
        strategy = _BY_CORES if by_cores else {}
        self.is_exact &= not len(model.proto.assumptions)
        settings: dict[str, Any] = {**_DEFAULTS, **strategy, "random_seed": int(self._rng.integers(2**31))}
        if len(model.proto.search_strategy):
            settings["search_branching"] = "FIXED_SEARCH"
        return configured_solver(
            {**settings, **self._parameters, "max_deterministic_time": min(effort, self._effort_left)}
        )

    def _outcome(self, solver: CpSolver, status: Any, encoding: Encoding) -> CpOutcome:
        if status == cp_model.MODEL_INVALID:
            raise PuzzleError(f"CP-SAT refuses the model or its parameters: {solver.solution_info()}")
        spent = solver.response_proto.deterministic_time
        self._effort_left -= spent
        self._stats.update(solver_calls=1, conflicts=solver.num_conflicts, branches=solver.num_branches)
        if status not in (cp_model.OPTIMAL, cp_model.INFEASIBLE):
            self._early_ends_left -= spent < solver.parameters.max_deterministic_time / 2
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return CpOutcome(None, proved=status == cp_model.INFEASIBLE)
        tiles = encoding.decode(solver.response_proto.solution)
        return CpOutcome(tiles, status == cp_model.OPTIMAL, solver.objective_value)


class _Call(cp_model.CpSolverSolutionCallback):
    """A solve on another thread, so that this one takes Ctrl-C. Leaving the `with` block stops it.

    Given an encoding, it puts each solution in `found`, and holds the solver back while that is full.
    """

    def __init__(self, solver: CpSolver, model: CpModel, encoding: Encoding | None = None) -> None:
        super().__init__()
        self.status: Future[Any] = Future()
        self.found: queue.Queue[CpOutcome] = queue.Queue(64)
        self._solver, self._model, self._encoding = solver, model, encoding
        self._threads = threading.main_thread(), threading.current_thread()
        self._left = False

    def __enter__(self) -> _Call:
        try:
            threading.Thread(target=self._solve, name="e2vlns-cp-sat").start()
        except BaseException:  # Ctrl-C while the thread starts
            self._left = True
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._left = True
        wait([self.status], _PATIENCE_SECONDS)

    def on_solution_callback(self) -> None:
        assert self._encoding
        response = self.response_proto
        outcome = CpOutcome(self._encoding.decode(response.solution), False, response.objective_value)
        while self._is_wanted():
            with contextlib.suppress(queue.Full):
                return self.found.put(outcome, timeout=_POLL_SECONDS)

    def _solve(self) -> None:
        threading.Thread(target=self._watch, name="e2vlns-cp-sat-watch").start()
        try:
            self.status.set_result(self._solver.solve(self._model, self if self._encoding else None))
        except Exception as error:
            self.status.set_exception(error)

    def _watch(self) -> None:
        while wait([self.status], _POLL_SECONDS).not_done:
            if not self._is_wanted():
                self._solver.stop_search()  # again and again, since it is lost until the solver has begun

    def _is_wanted(self) -> bool:
        # An iterator that was dropped half-way must not keep the interpreter from exiting.
        return not self._left and any(thread.is_alive() for thread in self._threads)
