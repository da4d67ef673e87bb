import pytest
from exact_support import fault_free_fillings, small_boards
from hypothesis import assume, given
from support import assert_legal, boards

import e2vlns as e2
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.exact.packing import PackingSearch
from e2vlns.local.tabu import TabuSearch

HARD = e2.generate(12, 12, seed=1)


@given(boards())
def test_the_only_faults_left_are_between_fixed_pieces(board):
    packed = PackingSearch().run(board, e2.MaxIterations(20_000), seed=0).board
    assert_legal(packed, full=False)
    assert packed.faults == board.puzzle.empty_board().faults
    assert board.faults or packed.without(board.holes) == board


@given(small_boards(max_holes=4))
def test_small_boards_get_the_most_pieces_possible(board):
    assume(not board.faults)
    most = max(sum(tile >= 0 for tile in tiles) for tiles in fault_free_fillings(board, gaps=True))
    assert PackingSearch().run(board, seed=0).board.placed == most


def test_goes_far_beyond_the_backtracker_and_tabu_can_follow():
    stop = e2.MaxIterations(300_000)
    result = PackingSearch().run(HARD, stop, seed=0)
    assert (result.board.faults, result.iterations) == ([], 300_000)
    assert result.board == PackingSearch().run(HARD, stop, seed=0).board
    assert result.board.placed > BacktrackingSearch().run(HARD, stop, seed=0).board.placed + 10
    polished = TabuSearch().run(result.board, e2.MaxIterations(200), seed=0)
    assert polished.board.is_full
    assert polished.score > result.score


def test_official_set(official):
    board = PackingSearch().run(official.with_official_clues(1), e2.MaxIterations(3 * 10**6), seed=0).board
    assert_legal(board, full=False)
    assert not board.faults
    assert board.placed >= 240


def test_bad_order():
    with pytest.raises(e2.PuzzleError, match="order"):
        PackingSearch("zigzag")
