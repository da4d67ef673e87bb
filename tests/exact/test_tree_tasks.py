"""A long task for an executor, which works in slices, against the same work done at once."""

import numpy as np
import pytest

import e2vlns as e2
from e2vlns.core.piece_types import PieceTypes
from e2vlns.exact.tasks import Branch, TreeTask, run_in_slices, run_task
from e2vlns.exact.trees import fastest_tree
from e2vlns.search.cancellation import CancellationToken

NO_LIMIT = 10**9


@pytest.fixture
def tree(monkeypatch):
    """A tree whose whole search takes about ten slices."""
    board = e2.generate(4, 4, 2, 3, seed=1).empty_board()
    tree = fastest_tree(board, np.arange(16, dtype=np.int32), PieceTypes(board))
    whole = run_task(TreeTask(tree, [Branch()], NO_LIMIT, NO_LIMIT))
    monkeypatch.setattr(type(tree), "pace", whole.placements // 10)
    return tree


@pytest.mark.parametrize("keep", [0, 7, 100_000])
def test_slices_find_the_same_solutions(tree, keep):
    task = TreeTask(tree, [Branch()], NO_LIMIT, NO_LIMIT, keep)
    sliced, whole = run_in_slices(task), run_task(task)
    assert (sliced.solutions, sliced.record) == (whole.solutions, whole.record)
    assert sliced.solutions >= 7 and bool(sliced.leftover) == (keep == 7)
    assert np.array_equal(sliced.kept, whole.kept) and np.array_equal(sliced.best, whole.best)


def test_a_cancelled_task_ends_after_one_slice_and_loses_no_branch(tree):
    task, token = TreeTask(tree, [Branch()], NO_LIMIT, NO_LIMIT), CancellationToken(crosses_processes=False)
    token.cancel()
    with token.watched():
        first = run_in_slices(task)
    rest = run_task(task._replace(branches=first.leftover))
    assert 0 < first.placements <= tree.pace
    assert first.solutions + rest.solutions == run_task(task).solutions
