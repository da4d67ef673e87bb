"""One run of CP-SAT on one problem: grow a solution, then improve on it or list the others."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.geometry import Ints
from e2vlns.cpsat.growth import Growth, in_growing_order
from e2vlns.cpsat.optimizer import Optimizer
from e2vlns.cpsat.problem import HARD, Problem, is_plainly_imperfect
from e2vlns.cpsat.settings import Settings
from e2vlns.cpsat.windows import CustomWindows, SmallWindows, Windows

if TYPE_CHECKING:
    from e2vlns.cpsat.solving import Solver


class CpStep(NamedTuple):
    """One solver call or solution."""

    board: Board | None = None  # a deeper partial board or a new solution
    solves: bool = False


class CpTask:
    """Iterate over `steps()` for as long as you like.

    Attributes:
        refuted: whether the problem is known to have no solution.
        exhausted: whether there is known to be no other solution, or with an objective no better one.
        has_own_objective: whether the user has set an objective.
        optimizer: what improves on the first solution, once there is one.
    """

    def __init__(
        self, problem: Problem, settings: Settings, solver: Solver, rng: np.random.Generator
    ) -> None:
        self.refuted = self.exhausted = self.has_own_objective = False
        self.optimizer: Optimizer | None = None
        self._settings, self._solver, self._rng = settings, solver, rng
        self._is_custom = settings.customize is not None
        self._problem = problem = in_growing_order(problem)
        self._windows: Windows
        if settings.customize:
            self._windows = custom = CustomWindows(problem, settings, solver, rng, settings.customize)
            self.has_objective, self.has_own_objective = custom.has_objective, custom.has_own_objective
        else:
            # Cells that no piece fits are passed over, so that the partial board can grow beyond them.
            possible = np.array([len(tiles) > 0 for _, tiles in problem.candidates()], dtype=bool)
            self._problem = problem.part(problem.tiles, problem.cells[possible])
            self._windows = SmallWindows(self._problem, settings, solver, rng)
            self.refuted, self.has_objective = not possible.all(), problem.has_soft_joins()
        # A relaxed model leaves out the joins between the given pieces; only a perfect board needs them.
        if (problem.modes == HARD).all() and len(problem.cells) == len(problem.start.holes):
            self.refuted |= is_plainly_imperfect(problem.start)

    def steps(self, every: bool, short_calls: bool) -> Generator[CpStep, None, None]:
        """The way to the first solution, then to better ones if there is an objective.

        Args:
            every: without an objective, go on to all the other solutions.
            short_calls: restart often, rather than let the effort of a call grow quickly.
        """
        first = yield from self._grow(short_calls)
        if first is None:
            return
        if self.has_objective:
            yield from self._improve(first, short_calls)
        elif every:
            yield from self._enumerate(first)

    def _grow(self, short_calls: bool) -> Generator[CpStep, None, Ints | None]:
        problem = self._problem
        hint = self._settings.hint.placement.flatten() if self._settings.hint else None
        if self._is_custom and not len(problem.cells):
            outcome = self._windows.fill(problem, np.inf)
            if outcome.tiles is None:
                self.refuted |= outcome.proved
                return None
        elif not (self._is_custom or self.refuted) and hint is not None and problem.is_solved_by(hint):
            yield CpStep(problem.board(hint[problem.cells]), True)
            return hint[problem.cells]
        growth = Growth(problem, self._windows, self.refuted, short_calls)
        while not growth.finished:
            self._solver.poll()
            depth = len(growth.deepest)
            growth.advance()
            self.refuted = growth.refuted
            if self.refuted or not growth.finished:
                yield CpStep(problem.board(growth.deepest) if len(growth.deepest) > depth else None)
        if self.refuted:
            return None
        yield CpStep(problem.board(growth.deepest), True)
        return growth.deepest

    def _improve(self, first: Ints, short_calls: bool) -> Iterator[CpStep]:
        if (whole := self._windows.whole()) is None:
            return
        optimizer = self.optimizer = Optimizer(
            self._problem, *whole, self._solver, self._problem.board(first)
        )
        steps = optimizer.of_own_objective if self.has_own_objective else optimizer.of_soft_joins
        for board in steps(short_calls):
            self.exhausted = optimizer.is_optimal
            yield CpStep(board, board is not None)
        self.exhausted = optimizer.is_optimal

    def _enumerate(self, first: Ints) -> Iterator[CpStep]:
        seen = {first.tobytes()}
        whole = self._windows.whole()
        while whole is None:  # too large to list in full, but growing again finds others
            self._settings = replace(self._settings, hint=None)
            self._windows = SmallWindows(self._problem, self._settings, self._solver, self._rng)
            for step in self._grow(short_calls=True):
                key = step.board.placement.flatten()[self._problem.cells].tobytes() if step.board else b""
                if step.solves and key not in seen:
                    seen.add(key)
                    yield step
                else:
                    yield CpStep()
        encoding, model = whole
        encoding.hint(self._problem.board(first).placement.flatten(), model)
        with contextlib.closing(self._solver.stream(encoding, model=model)) as outcomes:
            for tiles, self.exhausted, _ in outcomes:
                if tiles is not None and tiles.tobytes() not in seen:
                    if self._is_custom:  # the user's own variables may differ under one board
                        seen.add(tiles.tobytes())
                    yield CpStep(self._problem.board(tiles), True)
