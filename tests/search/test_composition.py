import pickle

import pytest
from support import assert_legal, shuffled

import e2vlns as e2

PUZZLE = e2.generate(10, seed=3)
START = shuffled(PUZZLE)


def progress(runtime=0.0, iterations=0, since_best=(0.0, 0)):
    return e2.Progress(START, runtime, iterations, *since_best)


def test_stops_combine_with_each_other_and_with_functions():
    either, both = e2.MaxRuntime(5) | e2.MaxIterations(10), e2.MaxRuntime(5) & e2.MaxIterations(10)
    states = [progress(1, 1), progress(6, 1), progress(1, 10), progress(5, 10)]
    assert [either(state) for state in states] == [False, True, True, True]
    assert [both(state) for state in states] == [False, False, False, True]
    mixed = (lambda state: state.iterations == 1) & e2.MaxRuntime(5)
    assert [mixed(state) for state in states] == [False, True, False, False]
    assert e2.TargetScore(START.score)(states[0]) and not e2.TargetScore(START.score + 1)(states[0])
    assert pickle.loads(pickle.dumps(either)) == either


def test_no_improvement_counts_from_the_last_best():
    stop = e2.NoImprovement(100, seconds=2)
    assert [stop(progress(9, 999, since)) for since in [(1, 99), (2, 0), (0, 100)]] == [False, True, True]


@pytest.mark.parametrize(
    "make",
    [
        lambda: e2.MaxRuntime(-1),
        lambda: e2.MaxRuntime("10"),
        lambda: e2.MaxRuntime(float("nan")),
        lambda: e2.MaxIterations(2.5),
        lambda: e2.NoImprovement(),
        lambda: e2.MaxRuntime(1) | 5,
        lambda: e2.Pipeline(),
        lambda: e2.Pipeline(e2.TabuSearch),
        lambda: e2.TabuSearch().run(START, 10),
        lambda: e2.TabuSearch().run("board.json"),
        lambda: e2.TabuSearch().run(START, seed=1.5),
        lambda: e2.TabuSearch().run(START, on_best=3),
        lambda: e2.Pipeline(lambda board: None).run(START),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(e2.PuzzleError):
        make()


def test_a_stop_and_a_search_serve_again_with_the_same_outcome():
    search, stop = (
        e2.Pipeline((e2.BeamSearch(), e2.MaxIterations(2000)), e2.TabuSearch()),
        e2.MaxIterations(5000),
    )
    first, second = (search.run(PUZZLE, stop, seed=4) for _ in range(2))
    assert first.board == second.board
    assert (first.iterations, first.status) == (5000, "stopped")


def test_the_history_is_what_the_callback_saw():
    seen = []
    result = e2.TabuSearch().run(START, e2.MaxIterations(500), seed=1, on_best=seen.append)
    scores = [state.score for state in seen]
    assert scores == sorted(set(scores)) and seen[-1].board == result.board
    frame = result.history.to_dataframe()
    assert frame["score"].tolist() == [START.score, *scores]
    assert set(frame["stage"]) == {"start", "tabu"}
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_users_function_or_object_is_a_stage():
    calls = []

    class Polish:
        def run(self, board, stop, seed):
            calls.append(board)
            return e2.TabuSearch().run(board, stop, seed)

    move = e2.MatchingNeighborhood()
    result = e2.Pipeline(lambda _: START, (Polish(), e2.MaxIterations(300)), move).run(PUZZLE, seed=1)
    assert calls == [START]
    assert result.score > START.score and result.iterations == 302
    assert_legal(result.board)


def test_a_pipeline_keeps_the_best_of_all_its_stages():
    result = e2.Pipeline(lambda _: START, lambda board: board.without([(4, 4), (0, 0)])).run(PUZZLE)
    assert result.board == START


def test_a_pipeline_without_a_stop_ends_by_its_stages_own_rules():
    result = e2.Pipeline(e2.BeamSearch(), e2.TabuSearch(intensifications=1), e2.BeamSearch()).run(
        PUZZLE, seed=1
    )
    assert result.status in ("feasible", "optimal")


def test_a_users_stage_in_a_pipeline_without_a_stop_ends_too():
    result = e2.Pipeline(lambda board, stop: e2.BeamSearch(10).run(board, stop, seed=1)).run(PUZZLE)
    assert result.status == "feasible"


def test_a_board_of_another_puzzle_is_refused():
    with pytest.raises(e2.PuzzleError, match="another puzzle"):
        e2.Pipeline(lambda _: e2.generate_solved(10, seed=4)).run(PUZZLE)


def test_an_exception_in_a_callback_carries_the_best_board():
    def fail(state):
        raise RuntimeError(state.board)

    with pytest.raises(RuntimeError) as raised:
        e2.TabuSearch().run(START, seed=1, on_best=fail)
    assert raised.value.result.board == raised.value.args[0]


def test_an_interrupt_gives_a_full_board():
    def interrupt(_):
        raise KeyboardInterrupt

    result = e2.Pipeline(interrupt, e2.TabuSearch()).run(PUZZLE, on_best=interrupt)
    assert result.status == "interrupted"
    assert_legal(result.board)


def test_searches_are_silent_unless_asked(capsys):
    e2.TabuSearch().run(START, e2.MaxIterations(10))
    assert capsys.readouterr() == ("", "")
    result = e2.TabuSearch().run(START, e2.MaxIterations(10), progress=True)
    out, err = capsys.readouterr()
    assert not out and f"{result.score}/180" in err
