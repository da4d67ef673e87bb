import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_legal, recount, sides_of

import e2vlns as e2


def distinct_tiles(puzzle):
    return len({tuple(sides_of(puzzle, tile)) for tile in range(4 * len(puzzle.pieces))})


@given(st.integers(1, 7), st.integers(1, 7), st.booleans(), st.booleans(), st.integers(0, 99))
def test_the_planted_solution_is_perfect(rows, cols, framed, rotation, seed):
    board = e2.generate_solved(rows, cols, seed=seed, framed=framed, rotation=rotation)
    assert_legal(board)
    assert recount(board) == 2 * rows * cols - rows - cols
    assert board.puzzle == e2.generate(rows, cols, seed=seed, framed=framed, rotation=rotation)


@pytest.mark.parametrize("seed", range(3))
def test_the_default_has_the_statistics_of_eternity_2(seed):
    puzzle = e2.generate(seed=seed)
    assert sorted(puzzle.color_counts.values()) == [24] * 5 + [48] * 5 + [50] * 12
    assert distinct_tiles(puzzle) == 1024
    assert not puzzle.is_official


def test_pieces_are_distinct_even_when_colours_are_few():
    assert distinct_tiles(e2.generate(8, 8, frame_colors=3, inner_colors=4, seed=1)) == 256


def test_the_largest_puzzle():
    puzzle = e2.generate(64, 64, frame_colors=55, inner_colors=200, seed=1)
    assert len(puzzle.color_counts) == 255


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rows": 0}, "rows"),
        ({"rows": 65}, "limit"),
        ({"inner_colors": 0}, "inner_colors"),
        ({"frame_colors": 100, "inner_colors": 156}, "limit of 255"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(e2.PuzzleError, match=cause):
        e2.generate(**arguments)
