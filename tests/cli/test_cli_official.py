"""Loose clues and wrong pieces, on the official set and on a generated set that stands in for it."""

import io
import json
import re
import unicodedata
import warnings
from pathlib import Path

import numpy as np
import pytest

import e2vlns as e2
from e2vlns.cli import main
from e2vlns.core import checksums
from e2vlns.core import official as recognition
from e2vlns.io import warn_of_loose_clues


@pytest.fixture(params=["stand-in", "real"])
def board(request, monkeypatch, tmp_path):
    """A full board in the viewers' colours, with five clues in place and none fixed."""
    monkeypatch.chdir(tmp_path)
    if request.param == "real":
        return e2.load_board(request.getfixturevalue("data") / "urls/bucas_5clue_460.url")
    solved = e2.generate_solved(16, 16, 5, 17, seed=1)
    monkeypatch.setattr(recognition, "ETERNITY_II", recognition.fingerprint(solved.edges))
    return e2.load_board(url_of(solved.edges))


@pytest.fixture
def starts(monkeypatch):
    """Stands in for the search, and records where it would start."""
    asked = []

    def solve(start, **_):
        warn_of_loose_clues(start)
        asked.append(start)
        return e2.Result(start, e2.Status.TIMED_OUT, 1.0)

    monkeypatch.setattr(e2, "solve", solve)
    return asked


def url_of(edges):
    return "https://e2.bucas.name/#board_edges=" + "".join(chr(97 + max(color, 0)) for color in edges.flat)


def without_clues(board, cells):
    tiles = board.placement.copy()
    for row, col in cells:
        tiles[[row, row + 1], col] = tiles[[row + 1, row], col]
    return e2.Board(board.puzzle, tiles)


def test_the_fingerprint_is_that_of_the_real_set(data):
    board = e2.load_board(data / "urls/bucas_5clue_460.url")
    assert recognition.fingerprint(board.edges) == recognition.ETERNITY_II


LOST = {5: [], 3: [(2, 2), (2, 13)], 1: [(2, 2), (2, 13), (13, 2), (13, 13)]}


@pytest.mark.parametrize("kept", LOST)
def test_the_advised_line_of_python_fixes_the_clues(board, kept):
    names = {"e2vlns": e2, "board": without_clues(board, LOST[kept])}
    with pytest.warns(e2.PuzzleWarning, match="in place but not fixed") as caught:
        warn_of_loose_clues(names["board"])
    exec(str(caught[0].message).partition("run: ")[2], names)
    assert len(names["board"].puzzle.fixed) == kept
    with warnings.catch_warnings(action="error"):
        warn_of_loose_clues(names["board"])
        warn_of_loose_clues(without_clues(board, [*LOST[1][1:], (8, 7)]))


def test_a_ban_may_keep_a_clue_from_its_cell(board, capsys):
    clue, _ = board[2, 2]
    moved = without_clues(board, [(2, 2)])
    moved = e2.Board(moved.puzzle.with_forbidden([clue], [(2, 2)]), moved.placement)
    with pytest.warns(e2.PuzzleWarning, match="4 official clues"):
        assert e2.solve(moved, time_limit=0).board.keeps_rules
    e2.save(moved, "moved.json")
    assert main(["verify", "moved.json", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["clues_kept"] == 4
    piece, turns = moved[5, 5]
    Path("hints.txt").write_text(f"{piece + 1} 5 5 {turns}\n")
    with warnings.catch_warnings(action="ignore"):
        assert e2.load_hints("hints.txt", moved.puzzle, format="hints").fixed == {(5, 5): (piece, turns)}


def test_solve_warns_before_it_searches(board):
    with warnings.catch_warnings(action="error"), pytest.raises(e2.PuzzleWarning, match="5 official clues"):
        e2.solve(board, time_limit=0)


@pytest.mark.parametrize(
    ("kept", "options"), [(5, []), (1, []), *((kept, ["--from-board"]) for kept in LOST)]
)
def test_the_advised_option_fixes_the_clues(board, starts, capsys, kept, options):
    command = ["solve", e2.to_url(without_clues(board, LOST[kept])), "--quiet", *options]
    assert main(command) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    advice, lines = re.fullmatch(".*: add ([^,]*)(?:,.*: (.*))?", warning).groups("")
    Path("FILE").write_text(lines.replace("; ", "\n"))
    assert main([*command, *advice.split()]) == 0
    assert (len(starts[-1].puzzle.fixed), capsys.readouterr().err) == (kept, "")


@pytest.mark.parametrize("command", ["verify", "show"])
def test_looking_at_loose_clues_gives_no_warning(board, capsys, command):
    assert main([command, e2.to_url(board)]) == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("source", ["url", "url and list", "grid and list"])
def test_verify_names_repeated_and_missing_pieces(board, capsys, source):
    cells = [(4, col) for col in range(4, 9)]
    repeated, *missing = (int(board.placement[cell]) // 4 for cell in cells)
    tiles = board.placement.copy()
    tiles[4, 4:9] = tiles[4, 4]
    grid = "\n".join(" ".join(f"{tile // 4 + 1}/{tile % 4}" for tile in row) for row in tiles)
    Path("board").write_text(grid if "grid" in source else url_of(board.puzzle.tables.edges[tiles]))
    e2.save(board.puzzle, "list.txt")
    command = ["verify", "board", *["--puzzle", "list.txt"] * ("list" in source)]
    assert main(command) == 1
    out = capsys.readouterr().out
    assert f"repeated: piece {repeated} at E5 E6 E7 E8 E9" in out
    assert "legal: no" in out
    assert main([*command, "--json"]) == 1
    facts = json.loads(capsys.readouterr().out)
    assert (facts["legal"], facts["missing"]) == (False, sorted(missing))


def test_verify_names_a_foreign_piece(board, capsys):
    edges = board.edges.copy()
    edges[4, 4] = [6, 6, 6, 6]
    assert main(["verify", url_of(edges), "--json"]) == 1
    facts = json.loads(capsys.readouterr().out)
    assert (facts["foreign"], facts["missing"]) == ([[4, 4]], [board.placement[4, 4] // 4])


def test_verify_finds_a_repeat_on_half_a_board(board, capsys):
    edges = board.edges.copy()
    edges[:8] = 0
    assert main(["verify", url_of(edges)]) == 0
    edges[10, 4] = edges[10, 5]
    assert main(["verify", url_of(edges)]) == 1
    assert "repeated: one piece at K5 K6" in capsys.readouterr().out


def test_twins_are_legal_in_another_puzzle():
    edges = e2.generate_solved(16, 16, 5, 17, seed=2).edges.copy()
    edges[4, 4] = edges[4, 5]
    assert main(["verify", url_of(edges)]) == 0


@pytest.mark.parametrize("errors", [0, 1, 7, 12, 13])
def test_checksums_mend_up_to_half_as_many_errors(errors):
    numbers = (1 + np.random.default_rng(errors).choice(23**4, 270, replace=False)).tolist()
    true, copy = numbers[:256], numbers[errors // 2 : 256 + errors - errors // 2]
    assert checksums.corrected(copy, checksums.power_sums(true, 24)) == (
        sorted(true) if errors < 13 else None
    )


def test_only_a_link_that_is_asked_for_warns_of_motifs(capsys, tmp_path):
    many = e2.generate_solved(10, 10, 3, 20, seed=1)
    with pytest.warns(e2.PuzzleWarning, match="22 motifs .* 23 colours"):
        url = e2.to_url(many)
    assert main(["show", url, "--json"]) == main(["convert", url, "--to", "dev-json"]) == 0
    assert capsys.readouterr().err == ""
    assert main(["convert", url, "--to", "url"]) == 0
    assert "22 motifs" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_few_colours_with_high_numbers_get_letters_that_have_motifs():
    solved = e2.generate_solved(4, 4, 2, 3, seed=1)
    board = e2.Board(e2.Puzzle(solved.puzzle.pieces * 5), solved.placement).without([(0, 0)])
    url = e2.to_url(board)
    assert max(re.search("board_edges=([a-z]+)", url)[1]) <= "w"
    assert e2.load_board(url, board.puzzle) == e2.load_board(url_of(board.edges), board.puzzle) == board


@pytest.mark.parametrize("text", ["\ufdfa" * 5_000_000, "\u0301\u0316" * 150_000], ids=["wide", "accents"])
def test_costly_text_is_not_normalised_in_bulk(monkeypatch, text):
    lengths, normalize = [], unicodedata.normalize
    monkeypatch.setattr(
        unicodedata, "normalize", lambda form, run: lengths.append(len(run)) or normalize(form, run)
    )
    with pytest.raises(e2.PuzzleError):
        e2.load(io.StringIO(text))
    assert max(lengths, default=0) < 100
    assert sum(lengths) < 500_000
