"""Output that is redirected on Windows has a narrow encoding, so what we print is ASCII."""

import pytest

import e2vlns as e2


def test_puzzles_boards_and_results_print_as_ascii():
    solved = e2.generate_solved(3, 4, seed=1, framed=False, rotation=False, mates=True).pinned("A1")
    result = e2.PackingSearch().run(solved.without("B2"), e2.MaxIterations(0))
    count = e2.Count(3, e2.Status.STOPPED, 10, 0.1, solved)
    texts = [str(thing) for thing in (solved.puzzle, solved.without("B2"), result, result.history, count)]
    assert texts[0].startswith("<Puzzle 3x4, ") and texts[1].startswith("<Board 3x4, ")
    assert "".join([*texts, solved.to_text()]).isascii()


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: e2.generate(65),
        lambda: e2.Puzzle([[1, 1, 1, 1]], (2, 2)),
        lambda: e2.Puzzle([[0, 1, 1, 1]], (1, 1)),
        lambda: e2.Board(e2.generate(3), [0]),
        lambda: e2.generate_solved(3)["D1"],
    ],
)
def test_errors_about_sizes_print_as_ascii(mistake):
    with pytest.raises(e2.PuzzleError, match=r"\dx\d") as caught:
        mistake()
    assert str(caught.value).isascii()
