"""`solve(board, region=...)`, and cells by label, Region or mask wherever they are taken."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_legal, boards, fits_frame, score_of, shuffled

import e2vlns as e2

SOLVED = e2.generate_solved(6, seed=1).pinned("C3")
MUDDLED = shuffled(SOLVED.puzzle)
BOX = e2.Region("B2", (3, 3))


def best_by_brute_force(board, cells):
    board = board.without(cells)
    grid, cells = board.placement.tolist(), [cell for cell in cells if board[cell] is None]
    scores = []
    for pieces in itertools.permutations(board.unused, len(cells)):
        options = [
            [tile for tile in range(4 * piece, 4 * piece + 4) if fits_frame(board.puzzle, tile, *cell)]
            for piece, cell in zip(pieces, cells, strict=True)
        ]
        for tiles in itertools.product(*options):
            for (row, col), tile in zip(cells, tiles, strict=True):
                grid[row][col] = tile
            scores.append(score_of(board.puzzle, grid))
    return max(scores)


@settings(max_examples=30)
@given(boards(max_side=3), st.data())
def test_a_small_region_gets_its_best_and_nothing_else_changes(board, data):
    everywhere = list(np.ndindex(board.puzzle.shape))
    cells = data.draw(st.lists(st.sampled_from(everywhere), max_size=3, unique=True))
    announced = []
    result = e2.solve(board, 200, 1, 1, region=cells, on_best=lambda now: announced.append(now.board))
    for found in [*announced, result.board]:
        assert found.without(cells) == board.without(cells)
    assert_legal(result.board, full=False)
    assert not set(cells) & set(result.board.holes)
    assert result.score == best_by_brute_force(board, cells)
    assert result.status == ("optimal" if result.board.is_perfect else "feasible")
    assert result.stats["best_in_region"] and "proved_best" not in result.stats
    assert (result.start, result.remark) == (board, "")
    assert [step.score for step in result.history] == [each.score for each in (board, *announced)]


@pytest.mark.parametrize("method", ["auto", "tabu", "backtracking"])
def test_no_proof_about_the_region_is_passed_off_as_one_about_the_puzzle(method):
    seen = []
    stop = e2.MaxIterations(2000) | (lambda now: seen.append(now.board.puzzle))
    result = e2.solve(MUDDLED.without(BOX), None, 1, 1, method, region=BOX, stop=stop)
    assert result.status in ("feasible", "stopped") and result.bound is None
    assert result.board.is_full and result.board.without(BOX) == MUDDLED.without(BOX)
    assert set(seen) == {SOLVED.puzzle}


def test_a_mended_region_can_make_the_board_perfect():
    result = e2.solve(SOLVED.swap("B2", "D4").turn("B3"), 200, 1, 1, region=BOX)
    assert (result.status, result.board) == ("optimal", SOLVED)


def test_a_large_region_leaves_the_outer_holes_empty():
    puzzle, top = e2.generate(8, seed=1), e2.Region("A1", (5, 8))
    result = e2.solve(puzzle, None, 1, 1, region=top, stop=e2.MaxIterations(50_000))
    assert result.board.holes == list(e2.Region("F1", (3, 8)))
    assert result.score > 60


def test_a_region_with_a_checkpoint_and_an_executor(tmp_path):
    first = e2.solve(MUDDLED, 200, 1, 1, region=BOX, checkpoint=tmp_path / "run.json")
    with ThreadPoolExecutor(1) as executor:
        assert e2.solve(MUDDLED, 200, 1, region=BOX, executor=executor).score == first.score > MUDDLED.score
    assert e2.solve(MUDDLED, 0, region=BOX, checkpoint=tmp_path / "run.json").board == first.board
    with pytest.raises(e2.PuzzleError, match="puzzle"):
        e2.solve(MUDDLED, 0, region="B2", checkpoint=tmp_path / "run.json")


def test_an_exception_carries_a_board_of_the_users_puzzle():
    with pytest.raises(ZeroDivisionError) as caught:
        e2.solve(MUDDLED, 200, 1, 1, region=BOX, on_best=lambda now: 1 / 0)
    assert caught.value.result.board.puzzle == MUDDLED.puzzle
    assert caught.value.result.score > MUDDLED.score


def test_a_rim_error_outside_the_region_is_refused():
    with pytest.raises(e2.PuzzleError, match="A1 breaks the frame"):
        e2.solve(SOLVED.turn("A1"), region=BOX)
    assert e2.solve(SOLVED.turn("A1"), 200, workers=1, region="A1").board == SOLVED


MASK = np.zeros((6, 6), dtype=bool)
MASK[3, 3] = True
USES = {
    "beam": lambda board, cells: e2.BeamSearch(10, region=cells).run(board, seed=1).board,
    "matching": lambda board, cells: e2.MatchingNeighborhood(cells=cells)(board, 1),
    "table": lambda board, cells: e2.MatchingTable(board, cells).solve(),
    "region": lambda board, cells: e2.RegionNeighborhood(cells=cells, effort=10)(board, 1),
    "given": lambda board, cells: e2.CpSearch(e2.GivenCells(cells, soft=True)).run(board).board,
    "chosen": lambda board, cells: e2.complete(e2.CpSearch(lambda *_: cells).run(board.without("D4")).board),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("cells", ["D4", [(3, 3)], ["D4"], e2.Region("D4", (1, 1)), MASK], ids=type)
def test_cells_are_taken_in_every_spelling(use, cells):
    assert USES[use](SOLVED.turn("D4"), cells) == SOLVED


def test_an_order_and_a_model_take_labels():
    start = SOLVED.without(["B2", "B3"])
    assert e2.BeamSearch(10, order=["B3", "B2"]).run(start).board == SOLVED
    model = e2.PuzzleModel(start)
    assert model.piece("B2") is model.piece((1, 1))


def test_a_kept_mask_must_still_fit_the_board():
    search = pickle.loads(pickle.dumps(e2.BeamSearch(10, region=MASK)))
    with pytest.raises(e2.PuzzleError, match=r"mask of shape \(6, 6\) does not fit the 7x7"):
        search.run(e2.generate(7, seed=1))
