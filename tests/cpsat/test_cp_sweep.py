"""Sweeping the regions of a board, as a call and as a command."""

import _thread
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_legal, best_completion, boards, shuffled

import e2vlns as e2
from e2vlns.cli import main

POOR = shuffled(e2.generate(6, seed=0))


def cells_of(corner, shape):
    return [(corner[0] + row, corner[1] + col) for row, col in np.ndindex(shape)]


def polished(board, size):
    while (report := e2.sweep_regions(board, size, seed=0, workers=1)).improved:
        board = report.board
    return board


@pytest.fixture(scope="module")
def stuck():
    """Faulty, but at its best in every 2×2."""
    board = polished(shuffled(e2.generate(4, seed=0)), 2)
    assert board.faults
    return board


@given(boards(max_side=3, full=True), st.sampled_from([(1, 1), (1, 2), (2, 1), (2, 2)]), st.integers(1, 2))
def test_a_sweep_agrees_with_brute_force(board, shape, workers):
    shape = tuple(np.minimum(shape, board.puzzle.shape).tolist())
    corners = np.ndindex(*np.subtract(board.puzzle.shape, shape) + 1)
    best = {corner: best_completion(board.without(cells_of(corner, shape))) for corner in corners}
    report = e2.sweep_regions(board, shape, seed=0, workers=workers)
    assert_legal(report.board)
    assert all(best[region.corner] == board.score for region in report.proved)
    assert all(bound is None or bound >= best[region.corner] for region, bound in report.undecided.items())
    if max(best.values()) == board.score:
        assert (report.status, report.board, report.improved, report.undecided) == (
            "optimal",
            board,
            None,
            {},
        )
    else:
        cells = cells_of(report.improved.corner, shape)
        assert report.status == "feasible" and report.board.score > board.score
        assert report.board.without(cells) == board.without(cells)


def test_a_sweep_that_is_cut_short_proves_no_more_than_it_did(stuck):
    whole = e2.sweep_regions(stuck, 2)
    late = e2.sweep_regions(stuck, 2, e2.MaxRuntime(0))
    hasty = e2.sweep_regions(stuck, 2, region_stop=e2.MaxIterations(0))
    assert (late.status, hasty.status, late.proved, hasty.proved) == ("timed_out", "stopped", (), ())
    assert late.undecided == dict.fromkeys(whole.proved)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_report(stuck, workers):
    pressed = []

    def press_once(progress):
        if progress.iterations >= 7 and not pressed:
            pressed.append(True)
            _thread.interrupt_main()

    report = e2.sweep_regions(stuck, 2, press_once, workers=workers)
    assert report.board == stuck and report.proved and pressed
    assert report.status == ("interrupted" if report.undecided else "optimal")


def test_a_record_board_is_proved(data):
    board = e2.load_board(data / "urls" / "bucas_Joshua_Blackwood_470.url")
    result = e2.CpSearch(e2.Region((0, 8), (6, 6), soft=True)).run(board, seed=0)
    assert (result.status, result.score, result.bound) == ("optimal", 470, 470)


@pytest.mark.parametrize(
    ("board", "shape", "cause"),
    [
        (POOR.puzzle, 2, "must be a Board"),
        (POOR.without([(0, 0)]), 2, "full board"),
        (e2.Board(POOR.puzzle, POOR.placement[::-1]), 2, "frame"),
        (POOR, (2, 7), "does not fit"),
        (POOR, 0, "at least 1"),
    ],
)
def test_bad_input(board, shape, cause):
    with pytest.raises(e2.PuzzleError, match=cause):
        e2.sweep_regions(board, shape)


def test_the_command(stuck, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    e2.save(stuck, "stuck.json")
    assert main(["sweep", "stuck.json", "--size", "2"]) == 0
    assert "no 2x2 region can be improved" in capsys.readouterr().out
    assert main(["sweep", "stuck.json", "--size", "2", "--time-limit", "0", "--json"]) == 1
    facts = json.loads(capsys.readouterr().out)
    assert (facts["status"], facts["proved"], facts["undecided"][0]["bound"]) == ("timed_out", [], None)
    assert [path.name for path in tmp_path.iterdir()] == ["stuck.json"]

    assert main(["sweep", "stuck.json", "--size", "4x4", "--out", "better.json", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["improved"] == [0, 0] and facts["score"] == e2.load_board("better.json").score > stuck.score
    assert main(["sweep", "stuck.json", "--size", "2", "--region-limit", "-1"]) == 2
