"""The models and relaxations, against brute force and published counts."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ortools.sat.python import cp_model
from support import assert_legal, best_completion, boards, completions, score_of

import e2vlns as e2
from e2vlns import (
    CheckerboardCells,
    CpSearch,
    GivenCells,
    GivenJoins,
    NoRelaxation,
    PuzzleModel,
    RandomCells,
    Region,
)

FORMS = ["boolean", "table", "element"]
NAMES = {name: getattr(e2, name) for name in e2.__all__ if name[0].isupper()}
forms = pytest.mark.parametrize("form", FORMS)
few_holes = boards(max_side=3).filter(lambda board: len(board.holes) <= 4)


def solved(model):
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.catch_sigint_signal = False
    return solver, solver.solve(model.cp_model)


def relaxed_cells(board, relax, seed=0):
    cells = PuzzleModel(board, relax, seed=seed).cells
    return sorted(set(np.ndindex(board.puzzle.shape)) - set(cells))


@pytest.mark.parametrize("method", [*FORMS, "hybrid"])
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("set1/pieces_03x03", 16),
        ("set2/pieces_03x03", 8),
        ("set1/pieces_04x03", 32),
        ("set2/pieces_04x03", 80),
        ("set1/pieces_04x04", 36),
        ("set2/pieces_04x04", 48),
        ("set2/pieces_05x05", 4),
    ],
)
def test_published_counts(data, method, name, count):
    search = e2.CpMatchingSearch() if method == "hybrid" else CpSearch(form=method)
    found = list(search.solutions(e2.load(data / "brendan" / f"{name}.txt"), seed=0))
    assert len(set(found)) == len(found) == count
    assert all(board.is_perfect for board in found)


@given(few_holes, st.sampled_from(FORMS), st.sampled_from(["auto", "first-fail"]))
def test_solutions_are_the_perfect_completions(board, form, branching):
    puzzle = board.puzzle
    expected = [grid for grid in completions(board) if score_of(puzzle, grid) == puzzle.max_score]
    found = CpSearch(form=form, branching=branching).solutions(board, seed=0)
    assert sorted(each.placement.tolist() for each in found) == sorted(expected)


@given(few_holes, st.sampled_from(FORMS))
def test_soft_joins_reach_the_best_completion(board, form):
    result = CpSearch(GivenCells(board.holes, soft=True), form=form).run(board, seed=0)
    assert_legal(result.board)
    assert result.score == best_completion(board)
    assert result.status == "optimal" or not board.holes


@forms
def test_variables_describe_the_board(form):
    plain = e2.generate_solved(3, 4, 2, 3, seed=2)
    fixed = {(1, 1): divmod(int(plain.placement[1, 1]), 4)}
    puzzle = e2.Puzzle(plain.puzzle.pieces * 1000, (3, 4), fixed)  # colours are the user's, however sparse
    loose = [((0, 0), (0, 1)), ((1, 1), (1, 2)), ((2, 2), (2, 3)), ((1, 2), (2, 2)), ((0, 0), (1, 0))]
    model = PuzzleModel(puzzle, GivenJoins(loose), form=form)
    variables = {
        cell: [model.tile(cell), model.piece(cell), model.turn(cell), *(model.color(cell, s) for s in "NESW")]
        for cell in model.cells
    }
    joins = {join: model.join(*join) for join in [*loose, ((2, 1), (1, 1)), ((0, 2), (0, 3))]}
    model.cp_model.minimize(sum(joins.values()))
    solver, status = solved(model)
    board = model.board(solver)
    assert status == cp_model.OPTIMAL
    assert_legal(board)
    assert board.faults and set(board.faults) <= set(loose)
    for cell, own in variables.items():
        tile = int(board.placement[cell])
        assert [solver.value(each) for each in own] == [tile, *divmod(tile, 4), *board.edges[cell]]
    assert {join for join, match in joins.items() if not solver.value(match)} == set(board.faults)


@forms
def test_a_model_follows_its_hint(form):
    planted = e2.generate_solved(4, 4, 1, 2, seed=0)
    model = PuzzleModel(planted.puzzle, form=form)
    model.hint(planted)
    solver = cp_model.CpSolver()
    solver.parameters.fix_variables_to_their_hinted_value = True
    solver.parameters.catch_sigint_signal = False
    solver.solve(model.cp_model)
    assert model.board(solver) == planted


def test_a_model_gives_no_board_without_a_solution():
    model = PuzzleModel(e2.generate(3, seed=0))
    with pytest.raises(e2.PuzzleError, match="has solved"):
        model.board(cp_model.CpSolver())
    model.cp_model.add(model.piece((0, 0)) == model.piece((0, 2)))
    solver, status = solved(model)
    assert status == cp_model.INFEASIBLE
    with pytest.raises(e2.PuzzleError, match="no solution"):
        model.board(solver)


def test_which_cells_are_relaxed():
    board = e2.generate(4, seed=0).empty_board()
    assert relaxed_cells(board, NoRelaxation()) == []
    assert relaxed_cells(board, Region((1, 2), (2, 2))) == [(1, 2), (1, 3), (2, 2), (2, 3)]
    assert relaxed_cells(board, Region((1, 2), (2, 2), soft=True)) == []
    assert relaxed_cells(board, CheckerboardCells(0)) == [c for c in np.ndindex(4, 4) if sum(c) % 2 == 0]
    assert relaxed_cells(board, GivenCells([(0, 0)]) | (lambda board, rng: [(3, 3)])) == [(0, 0), (3, 3)]
    assert relaxed_cells(board, lambda board, rng: Region((0, 0), (1, 1))) == [(0, 0)]
    assert relaxed_cells(board, lambda board, rng: [((0, 0), (0, 1)), (2, 2)]) == [(2, 2)]


@pytest.mark.parametrize("count", [0, 5, 13])
def test_random_cells_never_touch(count):
    board = e2.generate(5, seed=0).empty_board()
    for seed in range(5):
        cells = relaxed_cells(board, RandomCells(count), seed)
        assert len(cells) == count
        assert not any((row + 1, col) in cells or (row, col + 1) in cells for row, col in cells)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda p: PuzzleModel(p, RandomCells(6)), "cannot relax 6"),
        (lambda p: PuzzleModel(p, Region((2, 2), (2, 2))), "outside"),
        (lambda p: PuzzleModel(p, GivenJoins([((2, 2), (2, 3))])), "outside"),
        (lambda p: PuzzleModel(p, lambda board, rng: 3), "must return"),
        (lambda p: PuzzleModel(p, RandomCells), "relax must be"),
        (lambda p: PuzzleModel(p, form="sat"), "form"),
        (lambda p: PuzzleModel(p, GivenCells([(0, 0)])).piece((0, 0)), "relaxed"),
        (lambda p: PuzzleModel(p).color((0, 0), "up"), "side"),
        (lambda p: PuzzleModel(p).join((0, 0), (1, 1)), "not adjacent"),
        (lambda p: PuzzleModel(e2.generate(30, seed=0)), "past the limit"),
        (lambda p: RandomCells(-1), "at least 0"),
        (lambda p: GivenJoins([((0, 0), (0, 2))]), "not adjacent"),
        (lambda p: GivenCells([(0.5, 1)]), "whole number"),
    ],
)
def test_bad_input(build, cause):
    with pytest.raises(e2.PuzzleError, match=cause):
        build(e2.generate(3, seed=0))


class Diagonal(e2.Relaxation):
    def parts(self, board, rng):
        return [Region((index, index), (1, 1)) for index in range(board.puzzle.shape[0])]


def test_a_relaxation_of_your_own(monkeypatch):
    board = e2.generate(3, seed=0).empty_board()
    assert relaxed_cells(board, Diagonal() | GivenCells([(0, 2)])) == [(0, 0), (0, 2), (1, 1), (2, 2)]
    for wrong in (None, [(0, 0)]):
        monkeypatch.setattr(Diagonal, "parts", lambda *_, wrong=wrong: wrong)
        with pytest.raises(e2.PuzzleError, match="other relaxations"):
            PuzzleModel(board, Diagonal())


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (NoRelaxation, {}),
        (GivenCells, {"cells": ((0, 1), (2, 2)), "soft": True}),
        (GivenJoins, {"joins": (((0, 1), (0, 2)),), "soft": True}),
        (RandomCells, {"count": 3, "soft": True}),
        (CheckerboardCells, {"parity": 0, "soft": True}),
        (Region, {"corner": (1, 2), "shape": (3, 4), "soft": True}),
        (e2.RegionNeighborhood, {"size": 9, "cells": "window", "effort": 0.5}),
        (e2.RegionNeighborhood, {"size": None, "cells": ((0, 1),)}),
    ],
)
def test_settings_read_back_print_and_compare(kind, settings):
    thing = kind(**settings)
    assert {name: getattr(thing, name) for name in settings} == settings
    assert all(f"{name}={value!r}" in repr(thing) for name, value in settings.items())
    for each in [thing, thing | Region((0, 0), (1, 1))] if isinstance(thing, e2.Relaxation) else [thing]:
        copy = pickle.loads(pickle.dumps(each))
        assert (copy, hash(copy)) == (each, hash(each)) == (eval(repr(each), NAMES), hash(each))


def test_settings_pickle_and_need_no_ortools():
    search = CpSearch(RandomCells(3) | GivenCells([(0, 0)], soft=True), form="table")
    assert repr(pickle.loads(pickle.dumps(search))) == repr(search)
    script = "import pickle, sys; pickle.loads(sys.stdin.buffer.read()); assert 'ortools' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], input=pickle.dumps(search), check=True)
