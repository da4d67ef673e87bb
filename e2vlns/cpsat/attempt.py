"""Ties a CP-SAT task to a run, whose stop then ends it."""

from __future__ import annotations

import contextlib
import importlib
import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from e2vlns import cpsat
from e2vlns.core.board import Board, checked_board
from e2vlns.core.errors import StoppedError
from e2vlns.cpsat.problem import DROPPED, OutOfTimeError
from e2vlns.cpsat.relaxations import Relaxation, relaxed_problem
from e2vlns.cpsat.settings import Settings
from e2vlns.cpsat.task import CpStep, CpTask
from e2vlns.search.result import Status
from e2vlns.search.run import Run

if TYPE_CHECKING:
    from e2vlns.cpsat.solving import Solver


class Attempt:
    """The steps of one task, for as long as the run lasts, and what they proved."""

    def __init__(self, board: Board, relaxation: Relaxation, settings: Settings, run: Run) -> None:
        self.problem = relaxed_problem(board, relaxation, run.rng)
        if settings.hint is not None:
            checked_board(settings.hint, "the hint", board.puzzle)
        elif self.problem.start != board and self.problem.has_soft_joins():
            settings = replace(settings, hint=board)  # soft cells start from the pieces that lay on them
        self._settings, self._run = settings, run
        self._has_holes = not self.problem.start.is_full
        self._task: CpTask | None = None
        self._solver: Solver | None = None
        self.solved = self._out_of_time = False

    @property
    def has_own_objective(self) -> bool:
        """Whether the user has set an objective."""
        return self._task is not None and self._task.has_own_objective

    @property
    def refuted(self) -> bool:
        """Whether the model is proved to have no solution."""
        return self._task is not None and self._task.refuted and self._is_exact

    @property
    def exhausted(self) -> bool:
        """Whether there is proved to be no other solution, or with an objective no better one."""
        return self._task is not None and self._task.exhausted and self._is_exact

    @property
    def _is_exact(self) -> bool:
        return self._solver is not None and self._solver.is_exact

    def steps(self, every: bool) -> Generator[CpStep, None, None]:
        """The way to the first solution, then to better ones, or with `every` and no objective to all."""
        run, parameters = self._run, self._settings.parameters or {}
        run.prepare(load_ortools, compiles=False)
        solver = self._solver = cpsat.solving.Solver(parameters, run.rng, self._poll, run.stats, run.has_stop)
        # An iteration limit bounds the time only if calls stay short.
        short_calls = run.iterations_left() < math.inf
        try:
            solver.poll()
            self._task = CpTask(self.problem, self._settings, solver, run.rng)
            with contextlib.closing(self._task.steps(every, short_calls)) as steps:
                for step in steps:
                    self.solved |= step.solves
                    self._report()
                    yield step
                    if self.solved and parameters.get("stop_after_first_solution"):
                        return
        except StoppedError:
            pass
        except OutOfTimeError:
            self._out_of_time = True
        finally:
            self._report()

    def why_cut_short(self) -> Status:
        """What ended the run; STOPPED if it was the user's settings that kept it from a proof."""
        reason = Status.TIMED_OUT if self._out_of_time else self._run.result().status
        return Status.STOPPED if reason == Status.FEASIBLE else reason

    def _report(self) -> None:
        """Tells the run the user's objective and its bound, or else the bound on the score."""
        if self._task is None or (optimizer := self._task.optimizer) is None:
            return
        bound = optimizer.bound if self._is_exact else None
        if self.has_own_objective:
            self._run.objective, self._run.objective_bound = optimizer.value, bound
        elif bound is not None:
            self._run.bound = self._other_joins + round(bound)

    @cached_property
    def _other_joins(self) -> int:
        """The most that the joins which are not soft can add to the score."""
        return self.problem.sure_score() + len(list(self.problem.joins(DROPPED)))

    def _poll(self) -> None:
        self._report()
        # On a full board the work is trivial, and a perfect start must not cut it short.
        if self._has_holes and self._run.stopped():
            raise StoppedError


def load_ortools() -> None:
    """Imports OR-Tools, for `Run.prepare`."""
    importlib.import_module("e2vlns.cpsat.solving")
