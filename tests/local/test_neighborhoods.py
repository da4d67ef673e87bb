import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_legal, boards, shuffled

import e2vlns as e2
from e2vlns import MatchingNeighborhood, MixedNeighborhood, SwapNeighborhood

NEVER_WORSE = [
    MatchingNeighborhood(),
    MatchingNeighborhood(3, cells="random"),
    MatchingNeighborhood(cells="checkerboard"),
    MatchingNeighborhood(cells=[(0, 0)]),
    SwapNeighborhood(),
    SwapNeighborhood("full"),
    MixedNeighborhood([MatchingNeighborhood(), SwapNeighborhood()]),
]


@given(boards(), st.integers(0, 999))
def test_every_neighborhood_keeps_the_rules(board, seed):
    for neighborhood in [*NEVER_WORSE, SwapNeighborhood("random")]:
        moved = neighborhood(board, np.random.default_rng(seed))
        assert_legal(moved)
        assert moved == neighborhood(board, np.random.default_rng(seed))
        assert moved.score >= board.score or neighborhood not in NEVER_WORSE


@given(boards(max_side=3, full=True))
def test_swaps_equal_brute_force(board):
    movable = board.puzzle.empty_board().holes
    pairs = list(itertools.combinations_with_replacement(movable, 2))
    best = {}
    for one, other in pairs:
        grid = board.placement.copy()
        scores = [board.score]
        for first, second in itertools.product(range(4 if board.puzzle.rotation else 1), repeat=2):
            grid[one] = board.placement[other] // 4 * 4 + first
            grid[other] = board.placement[one] // 4 * 4 + second
            if not (swapped := e2.Board(board.puzzle, grid)).rim_errors:
                scores.append(swapped.score)
        best[one, other] = max(scores)
    assert SwapNeighborhood("full")(board, 0).score == max(best.values(), default=board.score)

    faults = {cell: sum(cell in join for join in board.faults) for cell in movable}
    worst = [cell for cell in movable if faults[cell] == max(faults.values())]
    possible = {max(score for pair, score in best.items() if cell in pair) for cell in worst}
    assert SwapNeighborhood()(board, 0).score in (possible or {board.score})


def test_a_mix_follows_its_weights_in_python_and_in_a_compiled_loop():
    board, calls = shuffled(e2.generate(8, seed=1)), []

    def recorder(name):
        return lambda board, rng: calls.append(name) or board

    inner = MixedNeighborhood([recorder("b"), recorder("c"), recorder("never")], [1, 1, 0])
    mix = MixedNeighborhood([recorder("a"), inner], [3, 2])
    for search in (e2.LocalSearch(mix), e2.TabuSearch(mix)):
        calls.clear()
        search.run(board, e2.MaxIterations(600), seed=1)
        assert [calls.count(name) / 600 for name in "abc"] == pytest.approx([0.6, 0.2, 0.2], abs=0.06)
        assert "never" not in calls


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SwapNeighborhood("best"), "mode"),
        (lambda: MixedNeighborhood([]), "at least one"),
        (lambda: MixedNeighborhood(SwapNeighborhood()), "list"),
        (lambda: MixedNeighborhood([SwapNeighborhood]), "neighbourhood"),
        (lambda: MixedNeighborhood([SwapNeighborhood()], [1, 2]), "weights"),
        (lambda: MixedNeighborhood([SwapNeighborhood()], [-1]), "weight"),
        (lambda: MixedNeighborhood([SwapNeighborhood()], [np.inf]), "weight"),
        (lambda: MixedNeighborhood([SwapNeighborhood()], [0]), "above 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(e2.PuzzleError, match=message):
        call()
