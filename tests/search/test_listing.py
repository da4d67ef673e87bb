"""`solutions` takes the same arguments on every search."""

import numpy as np
import pytest

import e2vlns as e2

PUZZLE = e2.generate(3, 3, 1, 2, seed=1)
SEARCHES = [e2.CpSearch(), e2.CpMatchingSearch(), e2.BacktrackingSearch(), e2.CheckerboardSearch()]


@pytest.mark.parametrize("search", SEARCHES, ids=lambda search: search.name)
def test_the_stop_and_the_seed_come_in_either_order(search):
    def stop(progress):
        return progress.board.is_perfect or progress.iterations >= 40

    first = list(search.solutions(PUZZLE, stop=stop, seed=5))
    assert 0 < len(first) < e2.count_solutions(PUZZLE)
    assert list(search.solutions(PUZZLE, stop, 5)) == first
    assert list(search.solutions(PUZZLE, 5, stop=stop)) == first
    assert list(search.solutions(PUZZLE, stop, seed=np.random.default_rng(5))) == first
    assert list(search.solutions(board=PUZZLE, seed=5, stop=stop)) == first
    assert next(search.solutions(PUZZLE, 5)) == next(search.solutions(PUZZLE, None, 5)) == first[0]


@pytest.mark.parametrize("search", SEARCHES, ids=lambda search: search.name)
def test_two_seeds_or_two_stops_are_refused(search):
    with pytest.raises(e2.PuzzleError, match="read as a seed"):
        search.solutions(PUZZLE, 10, 1)
    with pytest.raises(e2.PuzzleError, match="read as a stop"):
        search.solutions(PUZZLE, e2.MaxRuntime(1), stop=e2.MaxRuntime(2))
