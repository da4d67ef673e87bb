"""The passes of one run of the beam: how wide each is, and when they give way to a hunt."""

from __future__ import annotations

import contextlib
import hashlib
import math
import time
from dataclasses import dataclass

import numpy as np

from e2vlns.beam import kernels
from e2vlns.beam.hunt import Hunt
from e2vlns.beam.order import default_order
from e2vlns.beam.pace import MEAN_COST, Pace, state_costs
from e2vlns.beam.ranking import FEW_HOLES, Bonus, Ranking
from e2vlns.beam.supply import Supply
from e2vlns.beam.sweep import HEADROOM, Sweep, max_capacity
from e2vlns.beam.tally import Tally, faultless_score, finds_of
from e2vlns.beam.threads import Threads
from e2vlns.core.board import Board
from e2vlns.core.orders import Order, checked_order
from e2vlns.core.puzzle import Puzzle
from e2vlns.search.run import Run
from e2vlns.search.workers import open_pool

_WIDTH_WITHOUT_STOP = 10_000
_SPEED_MARGIN = 2.0
_PACINGS = 64  # in a pass, and more near its end
# More time is set aside for the last cells, since running out there loses the pass.
_RESERVE = (0.85, 1.0), (1.0, 1.3)
_FEWEST_HOLES_TO_HUNT = 20
_WIDEST_FIRST_PASS = 5000  # before a hunt that is shared or resumed, whose first boards take a while
_PASSES_WORTH_A_HUNT = 8
_PASSES_PER_WORKER = 3  # at least, in a hunt


@dataclass
class Passes:
    """See `BeamSearch` for the settings."""

    width: int | None
    order: Order | None
    bonus: Bonus | None
    memory: float
    run: Run
    threads: Threads
    first_base: Board

    def __post_init__(self) -> None:
        base = self.first_base
        is_given = not (self.order is None or callable(self.order))
        order = checked_order(self.order or (), base).tobytes() if is_given else b""
        self._key = hashlib.sha256(base.placement.astype("<i4").tobytes() + order).hexdigest()[:8]
        self._pace, self._tally = Pace(self.run, len(base.holes)), Tally(self.run, f"tally {self._key}")
        if base.placed == len(base.puzzle.fixed):  # a run may rebuild any number of other boards
            self._tally.keep()
        self._has_made_one = self._has_filled_memory = False

    def make_next(self, base: Board, may_hunt: bool) -> bool:
        """Makes one pass, or hunts to the end. Tells whether that proved the best to be unbeatable here."""
        run, supply = self.run, Supply(base)
        max_faults = faultless_score(base) - run.best.score - 1
        if 2 * max_faults < supply.unpaired_sides:  # a fault accounts for two of them at most
            return True
        if max_faults == 1 and base.puzzle.framed and not supply.unpaired_sides:
            max_faults = 0  # and a single one would leave two
        order = default_order(base, run.rng) if self.order is None else checked_order(self.order, base)
        ranking = Ranking(supply, order, int(run.rng.integers(2**53)), self.bonus)
        width = self.width or (self._pace.next_width(len(order)) if run.has_stop else _WIDTH_WITHOUT_STOP)
        try:
            if may_hunt and run.has_stop and self._is_time_to_hunt(ranking, width):
                self._hunt(ranking)
                return False
            self._has_made_one = True
            return self._make_pass(ranking, width, max_faults)
        except MemoryError:
            if (memory := self.memory / 2) < 1000:
                raise
            self.memory = memory
            return False

    def _is_time_to_hunt(self, ranking: Ranking, width: float) -> bool:
        """One pass is best while it fits the memory, and a few such passes do as well as a hunt."""
        run, steps = self.run, len(ranking.plan.steps)
        widest = max_capacity(ranking.plan, self.memory) / HEADROOM
        if steps < _FEWEST_HOLES_TO_HUNT or not self._has_made_one or (self.width or math.inf) <= widest:
            return False
        if steps > FEW_HOLES and (run.pool or run.recall(f"beam {self._key}")):
            return width > _WIDEST_FIRST_PASS
        is_grown = self._has_filled_memory or (steps > FEW_HOLES and width > widest / _PASSES_WORTH_A_HUNT)
        return (
            is_grown and self._affordable(steps) + self._tally.states / steps > _PASSES_WORTH_A_HUNT * widest
        )

    def _affordable(self, steps: int) -> float:
        by_time = self.threads.count * self._pace.affordable(steps, steps, MEAN_COST * steps)
        return min(by_time, self.run.iterations_left() / steps)

    def _hunt(self, ranking: Ranking) -> None:
        run, base, key = self.run, ranking.plan.supply.board, f"beam {self._key}"
        with open_pool(self.threads.count, run.pool, long_tasks=True) as crew:
            steps = len(ranking.plan.steps)
            by_time = self._pace.affordable(steps, 1, MEAN_COST * steps)
            most_width = max(min(by_time, run.iterations_left() / steps / crew.size) / _PASSES_PER_WORKER, 16)
            can_be_saved = self.bonus is None and not callable(self.order)
            saved = run.recall(key) if can_be_saved else None
            hunt = Hunt.resume(saved, base) if saved else Hunt.begin(ranking, self.bonus, most_width)
            if can_be_saved:
                run.remember(key, hunt.document)
                self._tally.keep()
            hunt.go_on(run, crew, self._tally, self.memory, most_width)

    def _make_pass(self, ranking: Ranking, width: float, max_faults: int) -> bool:
        run, pace, plan, started = self.run, self._pace, ranking.plan, time.perf_counter()
        steps, shares = len(plan.steps), plan.steps["share"]
        costs, reserve = state_costs(plan), np.interp(np.arange(steps) / steps, *_RESERVE)
        states_left, work_left = (np.cumsum(each[::-1])[::-1] for each in (shares, shares * costs * reserve))
        # The speed is known only roughly beforehand. Memory that the pass does not need stays untouched.
        likely = self.width or min(width, _SPEED_MARGIN * self._affordable(steps))
        capacity = int(min(HEADROOM * likely * shares.max() + 16, most := max_capacity(plan, self.memory)))
        self._has_filled_memory = capacity == most
        sweep = Sweep(ranking, capacity, self.memory, self.threads)
        sweep.head["max_faults"], sweep.head["salt"] = max_faults, run.rng.integers(2**31)
        try:
            while not sweep.is_over and not run.stopped():
                depth, expanded, began = sweep.depth, int(sweep.head["expanded"]), time.perf_counter()
                affordable = pace.affordable(steps - depth, states_left[depth], work_left[depth])
                until = depth + max(1, min(steps // _PACINGS, (steps - depth) // 12))
                sweep.advance(until, self.width or min(width, affordable), run.stopped)
                states, seconds = int(sweep.head["expanded"]) - expanded, time.perf_counter() - began
                pace.record(sweep.depth - depth, states, costs[depth:until].mean(), seconds)
        except KeyboardInterrupt:
            with contextlib.suppress(KeyboardInterrupt):
                self._conclude(sweep, plan.supply.board, started)
            raise
        self._conclude(sweep, plan.supply.board, started)
        return bool(sweep.head["is_exhaustive"])

    def _conclude(self, sweep: Sweep, base: Board, started: float) -> None:
        """Offers the pass's boards. One that was cut short is finished by a very narrow beam."""
        run = self.run
        if not sweep.is_over:
            sweep.finish_quickly()
        run.stats["passes"] += 1
        run.stats["width"] = max(run.stats["width"], int(sweep.head["widest"]))
        finds = [finds_of(sweep, faultless_score(base), run.best.score)] if sweep.count else []
        self._tally.add(
            finds, int(sweep.head["expanded"]), self.threads.count * (time.perf_counter() - started)
        )


def load_kernels() -> None:
    """Calls every kernel once."""
    board = Puzzle([[0, 1, 0, 0], [0, 0, 0, 1]]).empty_board()
    sweep = Sweep(Ranking(Supply(board), checked_order("rows", board), 0), capacity=4)
    sweep.advance(2, 1)
    kernels.expand.expand_tasks(sweep.beam, sweep.scratches[0])
    sweep.prefixes()
