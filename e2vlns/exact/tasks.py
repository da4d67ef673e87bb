"""A search tree cut into small tasks, and the loop that hands them to workers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from e2vlns.core.geometry import Ints
from e2vlns.exact import kernels
from e2vlns.exact.trees import Tree
from e2vlns.search.run import Run
from e2vlns.search.workers import WorkerPool

NO_RECORD = -1
_FIRST_TASK = 1 << 10  # placements; tasks start small so that the tree is soon split among the workers
_SCANS_PER_PLACEMENT = 16
_MOST_BRANCHES = 128  # in a task
_REMOTE_PACES = 32  # a task for a user's executor is this much longer, to be worth sending


class Branch(NamedTuple):
    """A part of a tree, as in `kernels.branches.Branches`. The default is all of it."""

    path: Ints = np.zeros(1, dtype=np.int32)
    floor: int = 0

    def halves(self) -> tuple[Branch, Branch]:
        """What is left at the floor, and what lies deeper. The path must be longer than floor + 1."""
        later = self.path[: self.floor + 1].copy()
        later[-1] += 1
        return Branch(later, self.floor), Branch(self.path, self.floor + 1)


class TreeTask(NamedTuple):
    tree: Tree
    branches: list[Branch]
    placements: int  # at most this many
    scans: int  # and at most about this many options looked at
    keep: int = 0  # pause after this many solutions and bring them back; with 0, only count
    record: int = NO_RECORD  # the merit that a board must beat to be brought back


class TreeOutcome(NamedTuple):
    placements: int
    solutions: int
    kept: Ints  # the moves of each solution brought back
    record: int
    best: Ints  # the moves of the board with that merit; empty unless it beat the task's record
    leftover: list[Branch]


def run_task(task: TreeTask) -> TreeOutcome:
    """A pure function of a picklable task, so it may run anywhere and any number of times."""
    steps = len(task.tree.cells)
    paths = np.zeros((len(task.branches), steps), dtype=np.int32)
    for path, branch in zip(paths, task.branches, strict=True):
        path[: len(branch.path)] = branch.path
    depths = np.array([len(branch.path) - 1 for branch in task.branches], dtype=np.int32)
    floors = np.array([branch.floor for branch in task.branches], dtype=np.int32)
    findings = kernels.branches.new_findings(steps, task.keep, task.placements, task.scans, task.record)
    task.tree.explore(kernels.branches.Branches(paths, depths, floors), findings)
    tally = findings.tally[0]
    return TreeOutcome(
        placements=int(tally["placements"]),
        solutions=int(tally["solutions"]),
        kept=findings.kept[: tally["solutions"]],
        record=int(tally["record"]),
        best=findings.best[: tally["best_length"]],
        leftover=[
            Branch(path[: depth + 1], int(floor))
            for path, depth, floor in zip(paths, depths, floors, strict=True)
            if depth != kernels.branches.FINISHED
        ],
    )


@dataclass(frozen=True)
class _WarmUp:
    """Loads the kernel of a kind of tree, by exploring the smallest one."""

    kind: type[Tree]

    def __call__(self) -> None:
        run_task(TreeTask(self.kind.smallest(), [Branch()], 1, 1))


class Exploration:
    """A walk through a tree. Iterating gives each task's outcome, until the tree or the run ends.

    Every branch is in exactly one place: waiting here, or in one task whose outcome is taken once.
    """

    def __init__(
        self,
        tree: Tree,
        run: Run,
        crew: WorkerPool,
        keep: int = 0,
        record: int = NO_RECORD,
        branches: Iterable[Branch] = (Branch(),),
    ) -> None:
        self._tree, self._run, self._crew, self._keep, self._record = tree, run, crew, keep, record
        self._waiting = list(branches)
        self._running: dict[Future[TreeOutcome], TreeTask] = {}
        self._size = _FIRST_TASK

    @property
    def is_complete(self) -> bool:
        return not self._waiting and not self._running

    @property
    def unfinished(self) -> list[Branch]:
        """The part of the tree whose outcomes have not been given."""
        return [*self._waiting, *(branch for task in self._running.values() for branch in task.branches)]

    def __iter__(self) -> Iterator[TreeOutcome]:
        self._run.prepare(_WarmUp(type(self._tree)))
        try:
            while not self.is_complete and not self._run.stopped():
                self._hand_out()
                if outcome := self._collect():
                    yield outcome
        finally:
            for future in self._running:
                future.cancel()

    def _hand_out(self) -> None:
        longest = self._tree.pace * (_REMOTE_PACES if self._crew.is_remote else 1)
        while self._waiting and (vacancies := self._crew.tasks - len(self._running)) > 0:
            promised = sum(task.placements for task in self._running.values())
            budget = self._run.batch(promised + self._size) - promised
            if budget <= 0:
                return
            self._split(vacancies)
            share = min(-(-len(self._waiting) // self._crew.tasks), _MOST_BRANCHES)
            branches = self._waiting[:share]
            task = TreeTask(
                self._tree, branches, budget, _SCANS_PER_PLACEMENT * longest, self._keep, self._record
            )
            self._running[self._crew.submit(run_task, task)] = task
            del self._waiting[:share]
            self._size = min(2 * self._size, longest)

    def _split(self, wanted: int) -> None:
        """Halves the largest branches until there are that many."""
        waiting = self._waiting
        while len(waiting) < wanted:
            floors = [
                (branch.floor, at) for at, branch in enumerate(waiting) if branch.floor < len(branch.path) - 1
            ]
            if not floors:
                return
            waiting.extend(waiting.pop(min(floors)[1]).halves())

    def _collect(self) -> TreeOutcome | None:
        if (future := self._crew.next_done(self._running)) is None:
            return None
        if (outcome := self._crew.outcome_of(future, self._run.stats)) is None:
            self._waiting += self._running.pop(future).branches
            return None
        self._waiting[:0] = outcome.leftover
        del self._running[future]
        if outcome.record <= self._record:
            outcome = outcome._replace(record=self._record, best=outcome.best[:0])
        self._record = outcome.record
        self._run.count(outcome.placements)
        self._run.stats["placements"] += outcome.placements
        return outcome
