"""What the exhaustive searches share: finding, listing and counting perfect boards."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import Seed, random_generator, worker_count
from e2vlns.core.geometry import Ints
from e2vlns.core.orders import Order, stored_order
from e2vlns.core.puzzle import Puzzle
from e2vlns.core.stock import Stock
from e2vlns.exact.estimate import Estimate, planned_order
from e2vlns.exact.symmetry import all_turns, starts, turned_copies
from e2vlns.exact.tasks import Branch, Crew, Exploration, hired_crew
from e2vlns.exact.trees import Tree
from e2vlns.search.base import Search, starting_board
from e2vlns.search.executors import ExecutorLike, as_pool
from e2vlns.search.result import Count, Status
from e2vlns.search.run import Run
from e2vlns.search.stops import MaxIterations, StopLike, as_stop

_SHORTEST_ATTEMPT = 1 << 18  # placements; a restart costs at least as much
_ATTEMPT_GROWTH = 1.25
_SOLUTIONS_PER_TASK = 64


class ExhaustiveSearch(Search):
    """A search of a whole tree. An iteration is a placement."""

    _is_lenient = False  # in `run`

    def __init__(self, order: Order | None = None, *, workers: int | None = 1) -> None:
        self._order = None if order is None else stored_order(order)
        self._workers = None if workers is None else worker_count(workers)

    def count(
        self, board: Board | Puzzle, stop: StopLike | None = None, *, executor: ExecutorLike | None = None
    ) -> Count:
        """Counts the perfect completions of `board`. A stop or Ctrl-C gives a Count without `solutions`.

        Args:
            executor: a `concurrent.futures.Executor` or a Dask client, to run the tasks instead of threads.
                All its workers are kept busy, or `workers` of them if that is above the default of 1.
        """
        pool = None if executor is None else as_pool(executor, None if self._workers == 1 else self._workers)
        start = starting_board(board)
        run = Run(self._name, start, as_stop(stop), random_generator(0))
        found, solution, status = int(start.is_perfect), None, None
        try:
            trees, copies = self._solvable_trees(start, None)
            with hired_crew(self._workers, pool) as crew:
                for tree in trees:
                    exploration, weight = Exploration(tree, run, crew), copies * tree.stock.multiplicity
                    for outcome in exploration:
                        found += weight * outcome.solutions
                        if len(outcome.best) and (deepest := tree.board_after(outcome.best)).is_perfect:
                            solution = deepest  # not offered, since a perfect board ends a run
                        elif len(outcome.best):
                            run.offer(deepest)
                    if not exploration.is_complete:
                        break
                else:
                    status = Status.OPTIMAL if found else Status.INFEASIBLE
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        result = run.result()
        return Count(
            found, status or result.status, result.iterations, result.runtime, solution or result.board
        )

    def solutions(self, board: Board | Puzzle, seed: Seed = None) -> Iterator[Board]:
        """Every perfect completion of `board`, each once, searched for as they are asked for."""
        start, rng = starting_board(board), random_generator(seed)
        if start.is_perfect:
            return iter([start])
        return self._solutions(*self._solvable_trees(start, rng), Run(self._name, start, as_stop(None), rng))

    def _solutions(self, trees: list[Tree], copies: int, run: Run) -> Iterator[Board]:
        with hired_crew(self._workers) as crew:
            for tree in trees:
                for outcome in Exploration(tree, run, crew, keep=_SOLUTIONS_PER_TASK):
                    for options in outcome.kept:
                        for tiles in tree.stock.lookalikes(options):
                            yield from all_turns(tree.board_with(tiles), copies)

    def _search(self, board: Board, run: Run) -> Status | None:
        if board.is_full:
            return Status.INFEASIBLE  # `Run.result` turns this into OPTIMAL for a perfect board
        cells, expected = planned_order(board, self._order, self._is_lenient)
        with hired_crew(self._workers) as crew:
            self._try_first(board, cells, expected, run, crew)
            for limit in self._attempts(expected):
                attempt = run.stage(self._name, board, None if limit is None else MaxIterations(limit))
                trees = (self._tree(*start) for start in starts(board, cells, attempt.rng))
                if all(search_tree(tree, [Branch()], attempt, crew) for tree in trees):
                    return Status.INFEASIBLE
                if run.stopped():
                    return None
        return Status.INFEASIBLE

    def _try_first(self, board: Board, cells: Ints, expected: Estimate, run: Run, crew: Crew) -> None:
        """A search that proves nothing, ahead of the attempts."""

    def _attempts(self, expected: Estimate) -> Iterator[int | None]:
        """The placements for each fresh start. The last has no limit, unless a proof needs no search.

        Where solutions are many, a bad first choice can cost far more than the rest of the search. Restarts
        end while they are still cheap beside the whole tree.
        """
        if expected.log10_solutions == -math.inf:
            yield _SHORTEST_ATTEMPT  # only to have a board to show
            return
        limit = max(2 * expected.placements_to_first, _SHORTEST_ATTEMPT)
        while limit < min(expected.placements / 100, 2**62):
            yield int(limit)
            limit *= _ATTEMPT_GROWTH
        yield None

    def _solvable_trees(self, board: Board, rng: np.random.Generator | None) -> tuple[list[Tree], int]:
        """The trees that hold the solutions, and how many turned copies each of those stands for."""
        cells, expected = planned_order(board, self._order)
        if board.is_full or expected.log10_solutions == -math.inf:
            return [], 1
        trees = [self._exact_tree(*start) for start in starts(board, cells, rng)]
        return trees, turned_copies(board, Stock(board))

    @abstractmethod
    def _exact_tree(self, board: Board, cells: Ints, stock: Stock) -> Tree:
        """The tree of the fault-free ways to fill the cells."""

    def _tree(self, board: Board, cells: Ints, stock: Stock) -> Tree:
        """The tree for `run`, which must hold the exact one."""
        return self._exact_tree(board, cells, stock)

    def _settings(self) -> dict[str, object]:
        order = f"<{len(self._order)} cells>" if isinstance(self._order, tuple) else self._order
        return {"order": order, "workers": self._workers}

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings().items())
        return f"{type(self).__name__}({settings})"


def search_tree(tree: Tree, branches: list[Branch], run: Run, crew: Crew) -> bool:
    """Offers the best boards of those branches. Tells whether they were searched to the end."""
    exploration = Exploration(tree, run, crew, keep=1, branches=branches)
    for outcome in exploration:
        if len(outcome.best):
            run.offer(tree.board_after(outcome.best))
    return exploration.is_complete
