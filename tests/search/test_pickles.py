"""What version 0.1 pickled still opens."""

import pickle
from pathlib import Path

from support import assert_legal

import e2vlns as e2


def test_a_puzzle_a_board_and_a_result_of_the_first_version():
    puzzle, board, result = pickle.loads(
        (Path(__file__).parents[1] / "samples/objects_v1.pickle").read_bytes()
    )
    solved = e2.generate_solved(4, seed=1)
    assert puzzle == solved.puzzle.with_fixed({(0, 0): divmod(int(solved.placement[0, 0]), 4)})
    assert_legal(board)
    assert (result.board, result.history[-1].score, result.status) == (board, board.score, "timed_out")
    assert (result.seed, result.bound, result.remark, result.best_boards) == (None, None, "", ())
    assert pickle.loads(pickle.dumps(result)) == result
