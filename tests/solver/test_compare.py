import math
import multiprocessing
import pickle
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import e2vlns as e2
from e2vlns.core.fill import fill_greedily
from e2vlns.solver.comparison import median_interval

PUZZLES = {"eight": e2.generate(8, seed=1), "nine": e2.generate(9, seed=1)}
PATIENCE = 100  # seconds; no test waits for it unless it fails
STOP = e2.MaxIterations(200)


def swap_at_random(board, rng):
    return fill_greedily(board).swap(*rng.integers(1, 7, (2, 2)))


METHODS = {"tabu": e2.TabuSearch(), "<b>$mine$": swap_at_random}


@pytest.fixture(scope="module")
def comparison():
    return e2.compare(METHODS, PUZZLES, STOP, range(7))


def test_each_row_is_the_run_that_its_seed_gives(comparison):
    frame = comparison.to_dataframe()
    assert len(frame) == len(frame.groupby(["method", "puzzle", "seed"])) == 28
    for row in frame[frame.method == "tabu"].itertuples():
        assert row.score == e2.TabuSearch().run(PUZZLES[row.puzzle], STOP, row.seed).score
    assert pickle.loads(pickle.dumps(comparison)) == comparison


def test_the_summary_agrees_with_pandas(comparison):
    expected = comparison.to_dataframe().groupby(["puzzle", "method"], sort=False).score.describe()
    columns = ["runs", "mean", "sd", "min", "lower_quartile", "median", "upper_quartile", "max"]
    assert np.allclose(comparison.summary()[columns], expected)
    assert f"{expected['50%'].iloc[0]:g}" in repr(comparison).splitlines()[1]
    assert repr(comparison).isascii() and "<span>$</span>mine" in comparison._repr_html_()
    assert "&lt;b&gt;" in comparison._repr_html_() and "<b>" not in comparison._repr_html_()


@pytest.mark.parametrize("count", [1, 5, 6, 8, 9, 10, 17, 40, 101])
def test_the_interval_agrees_with_scipy(count):
    values = np.random.default_rng(count).random(count)
    expected = stats.quantile_test(values, q=0.5).confidence_interval(0.95)
    assert np.allclose(median_interval(values.tolist()), expected, equal_nan=True)
    assert math.isnan(expected.low) == (count < 6)


def test_the_plot_has_a_line_and_a_band_for_each_method(comparison):
    ax = comparison.plot(Figure().subplots(), puzzle="nine")
    summary = comparison.summary().query("puzzle == 'nine'")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(METHODS)
    assert [line.get_ydata()[-1] for line in ax.lines] == summary["median"].tolist()
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    assert tops == summary.upper_quartile.tolist()
    assert "%" in comparison.plot(Figure().subplots()).get_ylabel()
    with pytest.raises(e2.PuzzleError, match="'eight', 'nine'"):
        comparison.plot(puzzle="ten")


@pytest.mark.parametrize(
    "make",
    [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))],
)
def test_an_executor_gives_the_same_runs(comparison, make):
    with make() as executor:
        there = e2.compare({"tabu": "tabu"}, PUZZLES, STOP, range(7), executor)
    here = [run for run in comparison.runs if run.method == "tabu"]
    assert [(*run[:3], run.result.board) for run in there.runs] == [
        (*run[:3], run.result.board) for run in here
    ]


def test_lists_go_by_their_own_names():
    runs = e2.compare(["tabu", swap_at_random], [PUZZLES["eight"]] * 2, STOP, [3]).runs
    assert [run[:3] for run in runs] == [
        (method, puzzle, 3) for puzzle in ("8×8 #0", "8×8 #1") for method in ("tabu", "swap_at_random")
    ]


class FailsAtSeed(e2.Search):
    def __init__(self, error):
        self.error = error

    def search(self, board, run):
        if run.result().seed == 2:
            raise self.error


@pytest.mark.parametrize("threads", [0, 1])
def test_ctrl_c_and_errors_keep_the_finished_runs(threads):
    with ThreadPoolExecutor(1) as pool:
        executor = pool if threads else None
        cut = e2.compare([FailsAtSeed(KeyboardInterrupt)], PUZZLES["eight"], STOP, range(5), executor)
        with pytest.raises(LookupError) as caught:
            e2.compare([FailsAtSeed(LookupError)], PUZZLES["eight"], STOP, range(5), executor)
    for kept in cut, caught.value.comparison:
        assert [run.seed for run in kept.runs] == [0, 1]
        assert "2 of 5 runs finished" in repr(kept)


class Endless(e2.Search):
    """With seed 1 it waits for its run to end. With seed 2 it is interrupted once that wait has begun."""

    def __init__(self, folder):
        self.folder = folder

    def search(self, board, run):
        if run.has_stop:  # a warm-up
            return
        if run.result().seed == 2:
            while not (self.folder / "started").exists():
                time.sleep(0.01)
            raise KeyboardInterrupt
        (self.folder / "started").touch()
        while not run.stopped() and run.runtime < PATIENCE:
            time.sleep(0.01)
        (self.folder / "ended").write_text(run.result().status)


@pytest.mark.parametrize(
    "make",
    [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))],
)
def test_ctrl_c_ends_runs_that_have_no_stop(make, tmp_path):
    with make() as executor:
        assert e2.compare([Endless(tmp_path)], PUZZLES["eight"], None, [1, 2], executor).runs == ()
    assert (tmp_path / "ended").read_text() == "interrupted"


@pytest.mark.parametrize(("outer", "inner"), [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2)])
def test_compare_works_inside_compare(outer, inner):
    def best_of(board):
        runs = e2.compare([swap_at_random], board, seeds=range(3), executor=executors[inner]).runs
        return max((run.result.board for run in runs), key=lambda board: board.score)

    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        executors = [None, first, second]
        runs = e2.compare([best_of], PUZZLES["eight"], STOP, [0, 1], executors[outer]).runs
        assert [run.result.board for run in runs] == [best_of(PUZZLES["eight"])] * 2


def test_ctrl_c_in_an_inner_comparison_ends_the_outer():
    def nested(board):
        e2.compare([FailsAtSeed(KeyboardInterrupt)], board, seeds=[2])
        return board

    assert e2.compare([nested], PUZZLES["eight"], STOP).runs == ()


def test_an_executor_that_is_shut_down_gives_its_own_error():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(RuntimeError, match="after shutdown") as caught:
        e2.compare([swap_at_random], PUZZLES, executor=executor)
    assert caught.value.comparison.runs == ()


def test_a_built_in_neighborhood_runs_in_a_local_search():
    (run,) = e2.compare([e2.SwapNeighborhood()], PUZZLES["eight"], STOP, [1]).runs
    expected = e2.LocalSearch(e2.SwapNeighborhood()).run(PUZZLES["eight"], STOP, 1)
    assert (run.method, run.result.board, run.result.iterations) == ("SwapNeighborhood", expected.board, 200)


def test_a_users_neighborhood_is_answered_with_the_line_that_runs_it():
    def swap(board, rng):
        return board.swap((1, 1), (2, 2))

    def shake(board, generator):
        return board

    for neighborhood in swap, shake:
        with pytest.raises(e2.PuzzleError, match=rf"LocalSearch\({neighborhood.__name__}\)"):
            e2.compare([neighborhood], PUZZLES, STOP)
    with pytest.warns(UserWarning, match=r"LocalSearch\(swap\)"):
        e2.compare([swap], fill_greedily(PUZZLES["eight"].empty_board()), STOP)


LOADED_FIRST = """
import sys, e2vlns as e2
loaded = []
def note(board):
    loaded.append("numba" in sys.modules)
    return board
e2.compare([e2.Pipeline(note, e2.TabuSearch())], e2.generate(8, seed=1), e2.MaxIterations(10), [1])
assert (loaded[0], loaded[-1]) == (False, True), loaded
"""


def test_kernels_are_loaded_before_the_first_timed_run():
    assert subprocess.run([sys.executable, "-c", LOADED_FIRST], timeout=240).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"methods": {}}, "at least one method"),
        ({"methods": ["tabu", "tabu"]}, "two methods are called 'tabu'"),
        ({"methods": ["taboo"]}, "must be one of"),
        ({"puzzles": []}, "at least one puzzle"),
        ({"puzzles": "pieces.txt"}, "not a str"),
        ({"seeds": 10}, r"range\(10\)"),
        ({"seeds": [1, 1]}, "none twice"),
        ({"stop": 10}, "MaxRuntime"),
        ({"executor": 2}, "executor must be"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(e2.PuzzleError, match=cause):
        e2.compare(**{"methods": METHODS, "puzzles": PUZZLES} | arguments)
