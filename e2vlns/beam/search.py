"""The beam as a search: which cells to fill, in how many passes, how wide."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from e2vlns.beam.order import default_order
from e2vlns.beam.pace import Pace, cost_of
from e2vlns.beam.ranking import Bonus, Ranking
from e2vlns.beam.supply import Supply
from e2vlns.beam.sweep import HEADROOM, Sweep, max_capacity
from e2vlns.beam.threads import Threads
from e2vlns.core.board import Board
from e2vlns.core.cells import Cells, stored_cells
from e2vlns.core.checks import whole_number, worker_count
from e2vlns.core.errors import PuzzleError, StoppedError
from e2vlns.core.fill import fill_greedily
from e2vlns.core.geometry import EMPTY, join_table
from e2vlns.core.orders import Order, checked_order, stored_order
from e2vlns.core.puzzle import Puzzle
from e2vlns.search.base import Search
from e2vlns.search.memory import checked_memory
from e2vlns.search.result import Status
from e2vlns.search.run import Run

CellsToRebuild = Cells | Callable[[Board, np.random.Generator], Cells]

_WIDTH_WITHOUT_STOP = 10_000
_SPEED_MARGIN = 1.5
_FAULT_MARGIN = 3
_QUICK_FINISH_STEPS = 300  # a few tenths of a second


@dataclass(frozen=True)
class BeamSearch(Search):
    """Fills the holes cell by cell, keeping the partial boards that have the most ways to be finished.

    It repeats with wider passes until stopped, or until a pass has left nothing out. An iteration is one
    partial board extended by a cell.

    Args:
        width: the mean number of partial boards kept. By default it follows from the time or iterations
            left. Without a stop there is a single pass.
        order: the fill order: a name, a sequence of cells, or a function of the board that gives one.
        region: cells to empty and rebuild, or a function of (best board, rng) that gives them for each
            pass. For a full board the default is a box round its faults.
        memory: the cap on the beam's memory, in bytes. By default, `Run.memory`.
        workers: threads that share the beam; None for one per core.
        bonus: your own term in the ranking. `bonus(puzzle, (row, col))` gives an array of shape (pieces, 4):
            what each piece, in each turn, adds in that cell. A fault costs 12 early in a pass, and 4 late.

    Raises:
        PuzzleError: for a bad argument.
    """

    width: int | None = None
    _: KW_ONLY
    order: Order | None = None
    region: CellsToRebuild | None = None
    memory: float | None = None
    workers: int | None = 1
    bonus: Bonus | None = None

    name = "beam"
    gives_full_board = True

    def __post_init__(self) -> None:
        region = self.region
        if not (region is None or callable(region) or isinstance(region, Iterable)):
            raise PuzzleError(f"region must be cells or a function of (board, rng), not {region!r}")
        if not (self.bonus is None or callable(self.bonus)):
            raise PuzzleError(f"bonus must be a function of a puzzle and a cell, not {self.bonus!r}")
        if isinstance(region, Iterable) and not callable(region):
            region = stored_cells(region)
        vars(self).update(
            width=None if self.width is None else whole_number(self.width, "width", 1, 1e300),
            order=None if self.order is None else stored_order(self.order),
            region=region,
            memory=checked_memory(self.memory),
            workers=None if self.workers is None else worker_count(self.workers),
        )

    def search(self, board: Board, run: Run) -> Status | None:
        base = self._opened(board, run)
        if not run.stopped():
            run.offer(fill_greedily(board))
        if run.stopped():
            return None
        run.prepare(_load_kernels)
        pace = Pace(run)
        with Threads(worker_count(self.workers)) as threads:
            while True:  # even if loading took all the time, a very narrow pass is worth its moment
                exhaustive = base.is_full or self._sweep(base, run, pace, threads)
                if exhaustive and base.placed == len(base.puzzle.fixed):
                    run.prove_limit(run.best.score)
                    return Status.OPTIMAL
                if run.stopped():
                    return None
                if not run.has_stop or (exhaustive and not callable(self.region)):
                    return Status.FEASIBLE
                if callable(self.region):
                    run.count()  # even an empty region brings an iteration limit nearer
                    base = self._opened(run.best, run)

    def _opened(self, board: Board, run: Run) -> Board:
        """The board with the cells to rebuild emptied."""
        if self.region is not None:
            return board.without(self.region(board, run.rng) if callable(self.region) else self.region)
        if board.is_full and (faults := board.faults):
            cells = np.reshape(faults, (-1, 2))
            low, high = cells.min(axis=0) - _FAULT_MARGIN, cells.max(axis=0) + _FAULT_MARGIN
            everywhere = np.argwhere(board.placement != EMPTY)
            return board.without(everywhere[((low <= everywhere) & (everywhere <= high)).all(axis=1)])
        return board

    def _sweep(self, base: Board, run: Run, pace: Pace, threads: Threads) -> bool:
        """Makes one pass and offers its board. Tells whether that proved the best to be unbeatable here."""
        supply, max_faults = Supply(base), _faultless_score(base) - run.best.score - 1
        if 2 * max_faults < supply.unpaired_sides:  # a fault accounts for two of them at most
            return True
        if max_faults == 1 and base.puzzle.framed and not supply.unpaired_sides:
            max_faults = 0  # and a single one would leave two
        order = default_order(base, run.rng) if self.order is None else checked_order(self.order, base)
        ranking = Ranking(supply, order, run.rng, self.bonus)
        steps = len(order)
        is_exact = np.arange(steps) >= ranking.plan.exact_from
        shares = ranking.widths / ranking.widths.mean()
        states_left, work_left = (
            np.cumsum(each[::-1])[::-1] for each in (shares, shares * list(map(cost_of, is_exact)))
        )

        width = self.width or (pace.next_width(steps) if run.has_stop else _WIDTH_WITHOUT_STOP)
        # The speed is known only roughly beforehand. Memory that the pass does not need stays untouched.
        likely = self.width or min(
            width, _SPEED_MARGIN * threads.count * pace.affordable(steps, steps, work_left[0])
        )
        memory = (self.memory or run.memory) * pace.memory_share
        capacity = int(min(HEADROOM * likely * shares.max() + 1, max_capacity(ranking.plan, memory)))
        sweep = _largest_sweep(capacity, lambda room: Sweep(ranking, room, max_faults, threads, run.stopped))
        capacity = sweep.capacity
        try:
            while not sweep.is_over and not run.stopped():
                depth, states = sweep.depth, sweep.count
                mean = self.width or min(
                    width, pace.affordable(steps - depth, states_left[depth], work_left[depth])
                )
                began = time.perf_counter()
                of_states = sweep.advance(math.ceil(min(mean * shares[depth], capacity)))
                pace.record(states, is_exact[depth], time.perf_counter() - began, of_states)
                run.stats["width"] = max(run.stats["width"], sweep.count)
        except StoppedError:
            pass
        except MemoryError:
            pace.memory_share /= 2
            if not sweep.is_intact:
                return False
        except KeyboardInterrupt:
            if sweep.is_intact:
                _conclude(sweep, run, steps)
            raise
        _conclude(sweep, run, steps)
        return sweep.is_over and sweep.exhaustive


def _largest_sweep(capacity: int, allocate: Callable[[int], Sweep]) -> Sweep:
    """Halves the capacity for as long as the allocation fails."""
    while capacity > 1:
        with contextlib.suppress(MemoryError):
            return allocate(capacity)
        capacity //= 2
    return allocate(1)


def _conclude(sweep: Sweep, run: Run, steps: int) -> None:
    """Offers the pass's board. One that was cut short is finished by a narrow beam, or else greedily."""
    if not sweep.is_over and steps - sweep.depth <= _QUICK_FINISH_STEPS:
        sweep.finish_quickly()
    run.stats["passes"] += 1
    if found := sweep.board():
        run.offer(found if found.is_full else fill_greedily(found))


def _faultless_score(board: Board) -> int:
    """The score if every join of a hole came out matched."""
    cell, _, other = join_table(board.puzzle.shape).T
    empty = board.placement.ravel() == EMPTY
    return board.score + int(np.count_nonzero(empty[cell] | empty[other]))


def _load_kernels() -> None:
    board = Puzzle([[0, 1, 0, 0], [0, 0, 0, 1]]).empty_board()
    ranking = Ranking(Supply(board), checked_order("rows", board), np.random.default_rng(0))
    Sweep(ranking, capacity=4, max_faults=0, threads=Threads(1)).warm_up()
