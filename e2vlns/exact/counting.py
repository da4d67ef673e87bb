"""How far a count has come, in a form that a checkpoint can keep."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from e2vlns.core.errors import PuzzleError
from e2vlns.exact.tasks import Branch, Exploration
from e2vlns.exact.trees import Tree
from e2vlns.search.run import Run
from e2vlns.search.workers import WorkerPool


class CountProgress:
    """For each tree of a count, its solutions so far and the branches that are left."""

    def __init__(self, given: int) -> None:
        self._given, self._copies = given, 1
        self._trees: list[Tree] = []
        self._parts: list[tuple[int, list[Branch]]] = []

    @property
    def found(self) -> int:
        parts = zip(self._trees, self._parts, strict=False)
        return self._given + sum(self._copies * tree.stock.multiplicity * count for tree, (count, _) in parts)

    def attach(self, trees: list[Tree], copies: int, run: Run) -> None:
        """Takes up the run's saved count of these very trees, if it has one."""
        digest = hashlib.sha256()
        for tree in trees:
            digest.update(
                repr((type(tree).__name__, tree.board.placement.tolist(), tree.cells.tolist())).encode()
            )
        key = f"count {digest.hexdigest()[:16]}"
        saved = run.recall(key)
        self._parts = _checked_parts(saved, trees) if saved else [(0, [Branch()]) for _ in trees]
        self._trees, self._copies = trees, copies
        run.remember(key, self._document)

    def explore(self, run: Run, crew: WorkerPool) -> bool:
        """Counts until the run stops. Tells whether the count is complete."""
        for index, tree in enumerate(self._trees):
            count, branches = self._parts[index]
            exploration = Exploration(tree, run, crew, branches=branches)
            for outcome in exploration:
                count += outcome.solutions
                self._parts[index] = count, exploration.unfinished  # in one step, so that a save sees both
                if len(outcome.best):
                    run.offer(tree.board_after(outcome.best))
            if not exploration.is_complete:
                return False
        return True

    def _document(self) -> list[dict[str, Any]]:
        return [
            {"solutions": count, "branches": [[branch.floor, *branch.path.tolist()] for branch in branches]}
            for count, branches in self._parts
        ]


def _checked_parts(saved: Any, trees: list[Tree]) -> list[tuple[int, list[Branch]]]:
    try:
        parts = []
        for tree, part in zip(trees, saved, strict=True):
            branches = [Branch(np.array(path, np.int32), int(floor)) for floor, *path in part["branches"]]
            for path, floor in branches:
                options, designs = (
                    len(tree.stock.sides),
                    np.bincount(path[:-1] // 4, minlength=len(tree.stock.twins)),
                )
                fits = 0 <= floor < len(path) <= len(tree.cells) and 0 <= path[-1] <= options
                if not fits or (designs > tree.stock.twins).any():
                    raise ValueError("a branch is not in the tree")
            parts.append((int(part["solutions"]), branches))
    except (KeyError, OverflowError, TypeError, ValueError) as error:
        raise PuzzleError(f"the count in the checkpoint is damaged: {error}") from None
    return parts
