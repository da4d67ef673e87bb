"""DIMACS files, against real solvers."""

import io
import textwrap

import numpy as np
import pytest
from hypothesis import given
from pysat.examples.rc2 import RC2
from pysat.formula import CNF, WCNF
from pysat.solvers import Solver
from support import assert_legal, best_completion, boards, completions, score_of, shuffled

import e2vlns as e2
from e2vlns.cli import main

PUZZLE = e2.generate(4, seed=0)
few_holes = boards(max_side=3).filter(lambda board: len(board.holes) <= 4)


def written(thing, format):
    file = io.StringIO()
    e2.save(thing, file, format=format)
    return file.getvalue()


def models(thing):
    with Solver("cadical153", bootstrap_with=CNF(from_string=written(thing, "cnf")).clauses) as solver:
        while solver.solve():
            yield (model := solver.get_model())
            solver.add_clause([-literal for literal in model])


def best_model(thing):
    with RC2(WCNF(from_string=written(thing, "wcnf"))) as solver:
        return solver.compute(), solver.cost


def answer(model):
    words = [*map(str, model), "0"]
    lines = ("v " + " ".join(words[start : start + 10]) for start in range(0, len(words), 10))
    return "\n".join(["c a solver's chatter", "s SATISFIABLE", *lines, "c more of it", ""])


def read(text, puzzle=PUZZLE, format="cnf"):
    return e2.load_board(io.StringIO(text), puzzle, format=format)


@given(few_holes)
def test_the_models_are_the_perfect_completions(board):
    puzzle = board.puzzle
    expected = [grid for grid in completions(board) if score_of(puzzle, grid) == puzzle.max_score]
    found = list(models(board))
    assert len(found) == len(expected)
    assert all(read(answer(model), puzzle).placement.tolist() in expected for model in found[:3])


@given(few_holes)
def test_the_least_cost_is_the_fewest_faults(board):
    model, cost = best_model(board)
    best = read(answer(model), board.puzzle, "wcnf")
    assert_legal(best)
    assert best.without(board.holes) == board
    assert best.score == best_completion(board) == board.puzzle.max_score - cost


@pytest.mark.parametrize("rules", [{}, {"mates": True}, {"framed": False, "rotation": False}])
def test_a_solver_counts_what_we_count(rules):
    puzzle = e2.generate(4, 4, 2, 3, seed=1, **rules)
    assert len(list(models(puzzle))) == e2.count_solutions(puzzle)


def test_a_solver_solves_brendan_owens_6x6(data):
    puzzle = e2.load(data / "brendan" / "set1" / "pieces_06x06.txt")
    assert read(answer(next(models(puzzle))), puzzle).is_perfect


@pytest.mark.parametrize("format", ["cnf", "wcnf"])
def test_the_header_and_legend_are_true(format):
    planted = e2.generate_solved(4, seed=0)
    lines = [line.split() for line in written(planted, format).splitlines()]
    header = next(line for line in lines if line[0] == "p")
    clauses = [list(map(int, line[format == "wcnf" :])) for line in lines if line[0] not in ("c", "p")]
    assert all(clause.index(0) == len(clause) - 1 > 0 for clause in clauses)
    assert header[1:4] == [format, str(max(map(max, clauses))), str(len(clauses))]
    model = set(next(models(planted)))
    for row, col, first, *tiles in (map(int, line[2:]) for line in lines if line[:2] == ["c", "cell"]):
        assert [tile for var, tile in enumerate(tiles, first) if var in model] == [
            planted.placement[row, col]
        ]


def test_each_style_of_answer():
    model = next(models(PUZZLE))
    board, words = read(answer(model)), " ".join(map(str, model))
    assert board.is_perfect
    assert read(answer(model), format=None) == read(f"SAT\n{words} 0\n") == board
    assert read(answer([*model, len(model) + 1])) == board
    poor, best = best_model(shuffled(PUZZLE))[0], best_model(board)[0]
    for style in (lambda m: "".join("01"[v > 0] for v in m), lambda m: " ".join(map(str, m))):
        assert read(f"o 15\nv {style(poor)}\ns UNKNOWN\n") == shuffled(PUZZLE)
        assert read(f"o 15\nv {style(poor)}\no 0\nv {style(best)}\ns OPTIMUM FOUND\n") == board


def test_the_format_of_2022_has_the_same_clauses_and_no_header():
    board = shuffled(PUZZLE).without([(1, 1), (1, 2), (2, 2)])
    text = written(board, "wcnf-2022")
    assert {line.split()[0] for line in text.splitlines()} == {"c", "h", "1"}
    new, classic = WCNF(from_string=text), WCNF(from_string=written(board, "wcnf"))
    assert (new.hard, new.soft, new.wght) == (classic.hard, classic.soft, classic.wght)
    with RC2(new) as solver:
        assert read(answer(solver.compute()), format="wcnf-2022").score == best_completion(board)
    with pytest.raises(e2.PuzzleError, match="not the solver's answer"):
        read(text)


def test_bits_may_be_split_over_lines():
    board = e2.generate_solved(4, seed=0)
    poor, best = ("".join("01"[v > 0] for v in best_model(b)[0]) for b in (shuffled(PUZZLE), board))
    for width in (7, 80, len(best) - 1):
        first, last = ("".join(f"v {line}\n" for line in textwrap.wrap(bits, width)) for bits in (poor, best))
        for text in (last, f"o 15\n{first}o 0\n{last}", f"{first}o 15\n{last}o 0\n", first + last):
            assert read(f"{text}s OPTIMUM FOUND\n") == board
        with pytest.raises(e2.PuzzleError, match="cut short"):
            read(f"o 15\n{first}o 0\n{last[:-30]}")


def test_an_answer_that_is_cut_short():
    text = answer(next(models(PUZZLE)))
    for length in np.linspace(1, text.rindex(" 0\n") - 8, 25, dtype=int):
        with pytest.raises(e2.PuzzleError, match="cut short"):
            read(text[:length])


@pytest.mark.parametrize("other", [e2.generate(4, seed=1), e2.generate(3, seed=0), e2.generate(5, seed=0)])
def test_an_answer_for_another_puzzle(other):
    for model in (next(models(PUZZLE)), best_model(shuffled(PUZZLE))[0]):
        with pytest.raises(e2.PuzzleError, match="is for another puzzle"):
            read(answer(model), other)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("c\ns UNSATISFIABLE\n", "unsatisfiable"),
        ("UNSAT\n", "unsatisfiable"),
        ("s UNKNOWN\n", "gave up"),
        ("s SATISFIABLE\n", "no v lines"),
        ("s SATISFIABLE\nv 1 two 0\n", "'two'"),
        ("s SATISFIABLE\nv 1 99999999999999999999 0\n", "not a literal"),
        ("p cnf 1 1\n1 0\n", "not the solver's answer"),
    ],
)
def test_answers_without_a_board(text, cause):
    with pytest.raises(e2.PuzzleError, match=cause):
        read(text)


def test_what_cannot_be_done():
    with pytest.raises(e2.PuzzleError, match="needs its puzzle"):
        read("s SATISFIABLE\nv 1 0\n", None)
    with pytest.raises(e2.PuzzleError, match="limit"):
        written(e2.generate(40, seed=0), "cnf")


def test_the_command_goes_both_ways(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    puzzle = PUZZLE.with_fixed({(1, 1): divmod(int(e2.generate_solved(4, seed=0).placement[1, 1]), 4)})
    e2.save(puzzle, "puzzle.json")
    assert main(["convert", "puzzle.json", "--to", "wcnf"]) == 0
    assert capsys.readouterr().out == written(puzzle, "wcnf")
    assert main(["convert", "puzzle.json", "puzzle.cnf"]) == 0
    assert (tmp_path / "puzzle.cnf").read_text() == written(puzzle, "cnf")
    (tmp_path / "answer.txt").write_text(answer(next(models(puzzle))))
    assert main(["convert", "answer.txt", "board.json", "--puzzle", "puzzle.json"]) == 0
    assert e2.load_board("board.json", puzzle).is_perfect
