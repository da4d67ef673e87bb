"""A checkpoint of any size opens as a board, and a huge file of another kind is not read."""

import io
import json
import tracemalloc

import pytest

import e2vlns as e2
from e2vlns.cli import main
from e2vlns.io import json_text, read_checkpoint, to_document

BOARD = e2.generate_solved(4, seed=1)
STATES = {
    "long": lambda: "x" * 17_000_000,
    "many values": lambda: [0] * 600_000,
    "deep": lambda: json.loads("[" * 50 + "]" * 50),
}


def checkpoint(board, state):
    return json_text(to_document(board) | {"checkpoint": {"version": 2, "state": {"mine": state}}}) + "\n"


@pytest.mark.parametrize("kind", STATES)
def test_the_state_of_the_search_may_pass_every_limit(tmp_path, capsys, kind):
    text = checkpoint(BOARD, STATES[kind]())
    (path := tmp_path / "run.json").write_text(text)
    assert e2.load_board(path) == e2.load_board(io.StringIO(text), BOARD.puzzle) == BOARD
    assert read_checkpoint(path) == path.read_bytes()
    assert main(["verify", str(path)]) == 0
    assert "score: 24/24" in capsys.readouterr().out


def test_the_largest_board_is_found_before_a_long_state():
    board = e2.generate_solved(64, seed=1)
    board = board.pinned([(row, col) for row in range(64) for col in range(64)])
    assert e2.load_board(io.StringIO(checkpoint(board, STATES["long"]()))) == board


def test_a_checkpoint_that_is_cut_short_is_reported():
    with pytest.raises(e2.PuzzleError, match="bad JSON"):
        e2.load_board(io.StringIO(checkpoint(BOARD, "x" * 100)[:-50]))


@pytest.mark.parametrize("start", ["", '{"format": "e2vlns", ', checkpoint(BOARD, "")], ids=len)
def test_a_huge_wrong_file_is_not_read(tmp_path, start):
    with open(path := tmp_path / "huge", "w") as file:
        file.write(start)
        file.truncate(300_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(e2.PuzzleError, match=r"some other file|end is missing"):
            read_checkpoint(path)
        if "checkpoint" not in start:
            with pytest.raises(e2.PuzzleError, match="16 MB"):
                e2.load_board(path)
        assert tracemalloc.get_traced_memory()[1] < 40_000_000
    finally:
        tracemalloc.stop()
