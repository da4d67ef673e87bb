"""The backtracker: exact, or with a budget of faults for high scores."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import whole_number, worker_count
from e2vlns.core.geometry import MAX_SIDE, Ints
from e2vlns.core.piece_types import PieceTypes
from e2vlns.exact.base import ExhaustiveSearch, search_tree
from e2vlns.exact.estimate import Estimate
from e2vlns.exact.shortlist import planned_shortlist, shortlists
from e2vlns.exact.symmetry import turned_copies
from e2vlns.exact.tasks import Branch
from e2vlns.exact.trees import LenientTree, Tree, fastest_tree
from e2vlns.search.run import Run
from e2vlns.search.stops import MaxIterations
from e2vlns.search.workers import WorkerPool

_LENIENT_SPAN = (0.77, 0.98)  # the shares of the holes between which a plain number of faults is spread
_LENIENT_ATTEMPT = 1 << 24  # placements before the first restart
_GLANCE = 1 << 20  # placements, so that a run that ends while the shortlist is drawn up has a board to show


@dataclass(frozen=True)
class BacktrackingSearch(ExhaustiveSearch):
    """Fills the holes one by one, depth first, and keeps the pieces that are already on the board.

    `run` ends with OPTIMAL and a perfect board, or with INFEASIBLE once it is proved that the board has no
    perfect completion; unless perfect, the result is the deepest board reached. `solutions` lists the
    perfect completions and `count` counts them.

    Args:
        order: a name, the cells, or a function of the board. By default, the scan that `estimate` favours.
        breaks: makes `run` look for a high score and give a full board. For each number in it, one more
            join may mismatch once that many pieces are on the board. A plain number of faults is spread
            over the last part of the search. A piece mismatches on at most one side as it is placed.
        workers: the number of threads; None for one on each core.

    Raises:
        PuzzleError: for a bad argument.
    """

    _: KW_ONLY
    breaks: int | Iterable[int] = 0

    name = "backtracking"

    def __post_init__(self) -> None:
        super().__post_init__()
        breaks: int | tuple[int, ...]
        if isinstance(self.breaks, Iterable):
            breaks = tuple(
                sorted(whole_number(at, "a depth in breaks", 0, MAX_SIDE**2) for at in self.breaks)
            )
        else:
            breaks = whole_number(self.breaks, "breaks", 0, MAX_SIDE**2)
        vars(self).update(breaks=breaks, gives_full_board=bool(breaks))

    def _exact_tree(self, board: Board, cells: Ints, stock: PieceTypes) -> Tree:
        return fastest_tree(board, cells, stock)

    def _tree(self, board: Board, cells: Ints, stock: PieceTypes) -> Tree:
        if not self.breaks:
            return self._exact_tree(board, cells, stock)
        steps = np.arange(len(cells))
        if isinstance(self.breaks, int):
            first_steps = (np.linspace(*_LENIENT_SPAN, self.breaks) * len(cells)).astype(int)
        else:
            first_steps = np.array(self.breaks) - board.placed
        return LenientTree(board, cells, stock, np.searchsorted(first_steps, steps, "right").astype(np.int32))

    def _try_first(self, board: Board, cells: Ints, expected: Estimate, run: Run, crew: WorkerPool) -> None:
        if self.breaks:
            return
        plan = planned_shortlist(
            expected, turned_copies(board, PieceTypes(board)), worker_count(self.workers)
        )
        if plan:
            tree = self._exact_tree(board, cells, PieceTypes(board, run.rng))
            glance = run.subrun(board, MaxIterations(_GLANCE))
            search_tree(tree, [Branch()], glance, crew)
            for branches in shortlists(tree, plan, run, crew):
                search_tree(tree, branches, run, crew)

    def _attempts(self, expected: Estimate) -> Iterator[int | None]:
        if not self.breaks:
            return super()._attempts(expected)
        return (_LENIENT_ATTEMPT * attempt for attempt in itertools.count(1))
