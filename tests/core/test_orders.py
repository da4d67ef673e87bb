import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import boards

import e2vlns as e2
from e2vlns.core.orders import ORDER_NAMES, checked_order

EMPTY_3X4 = e2.generate(3, 4, seed=0).empty_board()


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("rows", [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]),
        ("columns", [[0, 3, 6, 9], [1, 4, 7, 10], [2, 5, 8, 11]]),
        ("spiral", [[0, 1, 2, 3], [9, 10, 11, 4], [8, 7, 6, 5]]),
        ("shells", [[0, 1, 4, 9], [2, 3, 5, 10], [6, 7, 8, 11]]),
        ("diagonals", [[0, 1, 3, 6], [2, 4, 7, 9], [5, 8, 10, 11]]),
    ],
)
def test_named_orders(name, steps):
    assert np.argsort(checked_order(name, EMPTY_3X4)).reshape(3, 4).tolist() == steps


@given(boards(), st.sampled_from(ORDER_NAMES))
def test_an_order_holds_each_hole_once(board, name):
    cols = board.puzzle.shape[1]
    assert sorted(divmod(int(cell), cols) for cell in checked_order(name, board)) == board.holes


def test_cells_and_functions_skip_what_is_filled():
    board = e2.generate_solved(2, 2, seed=0).without([(0, 1), (1, 1)])
    assert checked_order([(1, 1), (0, 0), (0, 1)], board).tolist() == [3, 1]
    assert checked_order(lambda start: reversed(start.holes), board).tolist() == [3, 1]


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ("zigzag", "one of 'rows'"),
        (7, "a name, a sequence"),
        ([0, 1, 2], "pair"),
        ([(0, 0)], r"leaves out 11 .* \(0, 1\)"),
        ([(3, 0)], "outside"),
        (lambda board: None, "a name, a sequence"),
    ],
)
def test_bad_orders(order, cause):
    with pytest.raises(e2.PuzzleError, match=cause):
        checked_order(order, EMPTY_3X4)
