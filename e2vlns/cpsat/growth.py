"""Solves a problem by growing a fault-free prefix of its cells, a window at a time.

CP-SAT gives nothing when it runs out of time, so the deepest partial board has to be a solution of its own.
Small windows are also far quicker than one large model. The search is still complete: a window that has
no solution reaches further back, and one that is too hard gets more effort sooner or later.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from e2vlns.core.geometry import EMPTY
from e2vlns.cpsat.problem import HARD, CpOutcome, Problem
from e2vlns.cpsat.windows import BASE_EFFORT, Windows

_OVERLAP = 8  # the cells before a window that are solved again with it
_LONG_OVERLAP = 16  # while windows are easy
_BAND = 6  # the last rows are filled by columns, which leaves a compact hole
_SMALL = 10_000  # candidates; up to here, a call on the whole problem has a fair chance
_HOPELESS_RETREATS = 3
_FINAL_RANGE = 32  # cells from the end
_FINAL_LENGTHS = (64, 80, 96)
_FINAL_EFFORT = 5  # times that of a window
_WHOLE_EFFORT = 0.5


class FinalWindow(NamedTuple):
    """A try for all the last cells at once, which near the end beats adding them one by one."""

    cells: int
    effort: float


def in_growing_order(problem: Problem) -> Problem:
    """The problem with its cells in short rows, from the corner that keeps the easy ones for last."""
    rows, cols = problem.puzzle.shape
    row, col = np.divmod(problem.cells, cols)
    neighbors = problem.puzzle.tables.neighbors[problem.cells]
    hard, inside = problem.modes[problem.cells] == HARD, neighbors >= 0
    ease = (inside & ~hard).sum(axis=1) - 2 * (inside & hard & (problem.tiles[neighbors] != EMPTY)).sum(
        axis=1
    )
    views = [(row, col, rows, cols)] * (rows >= cols) + [(col, row, cols, rows)] * (cols >= rows)
    orders = []
    for line, place, lines, places in views:
        for down, across in itertools.product((line, lines - 1 - line), (place, places - 1 - place)):
            in_band = down >= lines - _BAND if places > _BAND else False
            orders.append(np.lexsort((down, across, np.where(in_band, lines, down))))
    lateness = np.linspace(0, 1, len(ease)) ** 4
    order = max(orders, key=lambda order: ease[order] @ lateness)
    # A cell without a hard join takes any piece, so it waits for those that are left over.
    takes_any = ~(inside & hard).any(axis=1)
    return replace(problem, cells=problem.cells[order[np.argsort(takes_any[order], kind="stable")]])


def luby() -> Iterator[int]:
    """1, 1, 2, 1, 1, 2, 4, ...: restart lengths within a log factor of the best for any problem."""
    count = value = 1
    while True:
        yield value
        count, value = (count + 1, 1) if count & -count == value else (count, 2 * value)


class RollingHorizon:
    """Each `advance` is one solver call. With `short_calls`, their effort grows only slowly.

    Attributes:
        deepest: the tiles of the longest prefix of the problem's cells so far.
        refuted: whether the problem is known to have no solution.
        finished: whether it is solved, or refuted with little hope of a longer prefix.
    """

    def __init__(self, problem: Problem, windows: Windows, refuted: bool, short_calls: bool) -> None:
        self._problem, self._windows, self._total = problem, windows, len(problem.cells)
        self.deepest = self._prefix = problem.cells[:0]
        self.refuted, self.finished = refuted, not self._total
        self._step, self._overlap, self._effort = windows.first_step, _OVERLAP, BASE_EFFORT
        self._failed = False
        self._retreats, self._retreat_lengths = 0, luby()
        self._tries_whole = not short_calls and problem.size() <= _SMALL
        self._final_window: FinalWindow | None = None
        self._final_lengths = itertools.cycle(_FINAL_LENGTHS)

    def advance(self) -> None:
        """Makes one solver call, and chooses the window for the next."""
        final, self._final_window = self._final_window, None
        if final and not self.refuted:
            self._fill(max(self._total - final.cells, 0), self._total, final.effort)
            return
        depth = len(self._prefix)
        start, end = max(depth - self._overlap, 0), min(depth + self._step, self._total)
        outcome = self._fill(start, end, self._effort)
        if outcome.tiles is not None:
            self._adapt_to_success(was_easy=outcome.proved)
        elif outcome.proved and start == 0:
            self.finished = end == depth + 1
            self._step = max((end - depth) // 2, 1)
        elif outcome.proved:
            self._overlap += max(_OVERLAP, self._overlap // 4)
            self._step = max(self._step * 3 // 4, 1)
        elif self._step > 2:
            self._step //= 2
        else:
            self._retreat()
        self._failed = outcome.tiles is None

    def _fill(self, start: int, end: int, effort: float) -> CpOutcome:
        """Solves that stretch of the cells, and takes note of a solution or a refutation."""
        cells, tiles = self._problem.cells, self._problem.tiles.copy()
        tiles[cells[:start]] = self._prefix[:start]
        outcome = self._windows.fill(self._problem.part(tiles, cells[start:end]), effort)
        if outcome.tiles is not None:
            self._prefix = np.concatenate([self._prefix[:start], outcome.tiles])
            self.deepest = max(self.deepest, self._prefix, key=len)
            self.finished = end == self._total
        elif outcome.proved and start == 0:
            self.refuted = True
        return outcome

    def _adapt_to_success(self, was_easy: bool) -> None:
        if not self._failed:
            self._step = min(2 * self._step, self._windows.first_step)
        elif self._total - len(self._prefix) <= _FINAL_RANGE:
            self._final_window = FinalWindow(next(self._final_lengths), _FINAL_EFFORT * self._effort)
        # A longer window chooses its pieces better, so it grows for as long as the solver copes.
        if was_easy and self._overlap < _LONG_OVERLAP:
            self._overlap += 4
        else:
            self._overlap = max(self._overlap * 3 // 4, _OVERLAP)

    def _retreat(self) -> None:
        """Gives up the end of the prefix, to grow it again with other random choices."""
        length = next(self._retreat_lengths)
        self._prefix = self._prefix[: max(len(self._prefix) - int(self._overlap * length**0.5), 0)]
        self._step, self._overlap, self._effort = self._windows.first_step, _OVERLAP, BASE_EFFORT * length
        self._retreats += 1
        self.finished = self.refuted and self._retreats >= _HOPELESS_RETREATS
        if self._tries_whole and self._retreats.bit_count() == 1:
            self._final_window = FinalWindow(self._total, _WHOLE_EFFORT * self._retreats**2)
