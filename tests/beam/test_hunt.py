"""The beam past its memory: in parts, in a checkpoint, and shared between workers."""

import json
import shutil
import tracemalloc
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_legal, boards

import e2vlns as e2
from e2vlns.beam.key_counts import KeyCounts
from e2vlns.beam.order import default_order
from e2vlns.beam.prefixes import Prefixes
from e2vlns.beam.ranking import Ranking
from e2vlns.beam.supply import Supply
from e2vlns.beam.sweep import Sweep

PUZZLE = e2.generate(12, seed=5)
SAMPLE = Path(__file__).parents[1] / "samples" / "checkpoint_v2.json"


def hunt(path=None, iterations=5_000_000, puzzle=PUZZLE, **options):
    options.setdefault("stop", e2.MaxIterations(iterations))
    return e2.solve(puzzle, None, 1, options.pop("workers", 1), memory=1e6, checkpoint=path, **options)


def state_in(path, kind):
    state = json.loads(path.read_text())["checkpoint"]["state"]
    return next(value for key, value in state.items() if key.startswith(kind))


def test_a_tree_walked_in_parts_has_the_same_leaves(monkeypatch):
    board = e2.generate_solved(6, seed=1).without([(row, col) for row in range(3) for col in range(5)])
    ranking = Ranking(Supply(board), default_order(board, np.random.default_rng(0)), 0)
    ranking.plan.steps["drops_duplicates"] = False
    leaves, splits = [], []
    for capacity in (100_000, 60):
        sweep, waiting, found = Sweep(ranking, capacity, keeps_histograms=True), [None], Counter()
        sweep.beam.cuts[:], sweep.head["max_faults"], sweep.head["may_overflow"] = -np.inf, 3, True
        splits.append(0)
        while waiting:
            sweep.start(waiting.pop())
            while not sweep.advance(15, 1):
                waiting.append(sweep.halve())
                splits[-1] += 1
            if sweep.count:
                found.update(sweep.boards(np.arange(len(sweep.faults()))))
        leaves.append(found)
    assert leaves[0] == leaves[1] and len(leaves[0]) > 20
    assert splits[0] == 0 and splits[1] > 5


def test_passes_begin_apart_and_then_rank_alike():
    board = PUZZLE.empty_board()
    shared = Ranking(Supply(board), default_order(board, np.random.default_rng(0)), 0)
    Sweep(shared, 100, keeps_histograms=True).advance(144, 50)
    before, rough, own = shared.plan.steps.copy(), shared.plan.exact_from, shared.copy()
    sweep, reached = Sweep(own, 100, keeps_histograms=True), []
    for seed in (1, 2, 1):
        own.begin(seed)
        sweep.start()
        sweep.advance(rough + 10, 50)
        reached.append(set(sweep.boards(np.arange(len(sweep.faults())))))
        assert (own.plan.steps["merits"][rough:] == before["merits"][rough:]).all()
    assert reached[0] == reached[2] and not reached[0] & reached[1]
    assert (shared.plan.steps["merits"] == before["merits"]).all()


def test_an_advance_is_not_taken_back_once_states_have_new_values():
    solved = e2.generate_solved(12, seed=5)
    rows = np.arange(144, dtype=np.int32)
    rough = Ranking(Supply(solved.puzzle.empty_board()), rows, 0).plan.exact_from
    clues = [30, rough + 6]  # the cell before the second is exact, and has a rough one above it
    board = solved.without([divmod(cell, 12) for cell in range(144) if cell not in clues])
    ranking = Ranking(Supply(board), np.delete(rows, clues), 0)
    Sweep(ranking, 100, keeps_histograms=True).advance(142, 50)
    early, late = clues[0] - 1, clues[1] - 2  # the steps just before the clues
    assert late - 12 < ranking.plan.exact_from <= late
    assert ranking.plan.steps["refund"][early] and not ranking.plan.steps["refund"][late]


def test_the_cut_leaves_as_many_keys_as_wanted():
    rng, counts, keys = np.random.default_rng(1), None, []
    for center in (5.0, 6.0, 4.5):
        keys.append(center + rng.exponential(size=20_000))
        lowest = np.array([int(12 * center) - 24])
        histogram = np.bincount(np.minimum(12 * keys[-1] - lowest, 127).astype(int), minlength=128)
        more = KeyCounts.of_histograms(lowest, histogram[None])
        counts = counts.plus(more) if counts else more
    for wanted in (500.0, 10_000.0, 50_000.0):
        cut = counts.cuts(np.array([wanted]))
        assert (np.array(keys) >= cut).sum() == pytest.approx(wanted, rel=0.03)
        assert counts.centered_on(cut).cuts(np.array([wanted])) == cut


@pytest.mark.parametrize("workers", [1, 2])
def test_a_hunt_outgrows_its_memory_and_repeats(workers):
    e2.BeamSearch(2).run(PUZZLE)
    tracemalloc.start()
    first = hunt(workers=workers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_legal(first.board)
    assert (first.board, first.iterations) == (hunt(workers=workers).board, 5_000_000)
    assert first.stats["width"] > 1e6 / 300 and peak < 1e7  # much of that is reserved and never touched


@settings(max_examples=15)
@given(boards(max_side=9), st.integers(0, 9))
def test_any_board_can_be_hunted(board, seed):
    with ThreadPoolExecutor(1) as thread:
        result = e2.solve(
            board, None, seed, method="beam", stop=e2.MaxIterations(400_000), memory=1e6, executor=thread
        )
    assert_legal(result.board)


def test_calls_add_up_in_the_checkpoint(tmp_path):
    path, widths, seconds = tmp_path / "run.json", [], []
    for _ in range(3):
        result = hunt(path)
        widths.append(state_in(path, "beam")["width"])
        seconds.append(state_in(path, "tally")["core_seconds"])
    assert widths[0] <= widths[1] <= widths[2] == result.stats["width"] > widths[0]
    assert seconds[0] < seconds[1] < seconds[2]
    assert state_in(path, "tally")["found"][0][:2] == [
        result.score,
        result.stats[f"boards_of_{result.score}"],
    ]
    assert result.board in result.best_boards and len(set(result.best_boards)) == len(result.best_boards)
    assert {board.score for board in result.best_boards} == {result.score}
    assert hunt(path, 1).best_boards == result.best_boards


def test_the_second_version_still_resumes(tmp_path):
    path, board = Path(shutil.copy(SAMPLE, tmp_path)), e2.load_board(SAMPLE)
    before = state_in(path, "beam")
    assert before["waiting"]
    assert hunt(path, puzzle=board.puzzle).score >= board.score
    after = state_in(path, "beam")
    assert after["seed"] == before["seed"] and after["width"] > before["width"]


def test_a_changed_state_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "run.json"
    path.write_text(text := SAMPLE.read_text().replace('"width": ', '"width": 1'))
    with pytest.raises(e2.PuzzleError, match="has been changed"):
        hunt(path, puzzle=e2.load(SAMPLE))
    assert path.read_text() == text


def test_a_checkpoint_keeps_the_best_of_many_waiting_states():
    board = PUZZLE.empty_board()
    sweep = Sweep(Ranking(Supply(board), default_order(board, np.random.default_rng(0)), 0), 500)
    sweep.advance(30, 400)
    every = sweep.prefixes()
    best = list(sweep.boards(np.sort(np.argsort(every.values)[-20:])))
    sweep.start(Prefixes.from_document(every.document(20)))
    assert list(sweep.boards(np.arange(sweep.count))) == best


def test_prefixes_that_would_upset_a_kernel_are_refused():
    board = PUZZLE.empty_board()
    sweep = Sweep(Ranking(Supply(board), default_order(board, np.random.default_rng(0)), 0), 50)
    sweep.advance(5, 20)
    good = sweep.prefixes()
    for change in ({"tiles": good.tiles + 5000}, {"parents": good.parents + 99}, {"values": good.values[1:]}):
        with pytest.raises(e2.PuzzleError, match="do not fit"):
            replace(good, **change).check(sweep._plan)
    repeated = np.append(good.tiles[:1], np.full(len(good.tiles) - 1, good.tiles[-1]))
    with pytest.raises(e2.PuzzleError, match="twice"):
        sweep.start(replace(good, tiles=repeated))


class Flaky:
    """Loses every third task, and notes the waiting states that each was given and gave back."""

    _max_workers = 3

    def __init__(self):
        self.sent, self.made, self.walked = 0, [], []

    def submit(self, function, task):
        self.sent += 1
        future = Future()
        if self.sent % 3:
            future.set_result(outcome := function(task))
            self.made += [each for each in outcome.waiting if each not in task.waiting]
            self.walked += [each for each in task.waiting if each not in outcome.waiting]
        else:
            future.set_exception(ConnectionError())
        return future


def test_a_lost_task_loses_no_waiting_state(tmp_path):
    executor, path = Flaky(), tmp_path / "run.json"
    result = hunt(path, 12_000_000, executor=executor, workers=None)
    left = [each.document(10**6) for each in executor.made if each not in executor.walked]
    assert result.stats["lost_tasks"] > 5 and len(set(executor.walked)) == len(executor.walked) > 5
    assert sorted(map(str, left)) == sorted(map(str, state_in(path, "beam")["waiting"]))


def test_the_progress_line_tells_a_hunter_the_rest(monkeypatch, capsys):
    monkeypatch.setattr("e2vlns.beam.tally._SECONDS_BEFORE_A_NOTE", 0)
    result = hunt(progress=True)
    line = capsys.readouterr().err.splitlines()[-1]
    assert f"core-h; {result.stats[f'boards_of_{result.score}']}×{result.score}" in line
    assert f"rough estimate for {result.score + 1}" in line


def test_a_count_goes_on_from_its_checkpoint(tmp_path):
    puzzle, path, calls = e2.generate(5, 6, 2, 5, seed=1), tmp_path / "count.json", 0
    whole = e2.BacktrackingSearch().count(puzzle)
    while True:
        calls += 1
        try:
            found = e2.count_solutions(puzzle, stop=e2.MaxIterations(whole.placements // 4), checkpoint=path)
            break
        except TimeoutError:
            assert calls < 6
    assert (found, calls > 3) == (whole.solutions, True)
    assert json.loads(path.read_text())["checkpoint"]["iterations"] == whole.placements
    assert e2.count_solutions(puzzle, stop=e2.MaxIterations(1), checkpoint=path) == found
