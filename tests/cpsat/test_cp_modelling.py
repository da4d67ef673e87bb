"""A puzzle inside the user's own model, and the bounds of a search."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ortools.sat.python import cp_model
from support import best_completion, boards, completions, score_of, shuffled

import e2vlns as e2
from e2vlns import CpSearch, GivenCells, GivenJoins, PuzzleModel, Region

FORMS = ["boolean", "table", "element"]
forms = pytest.mark.parametrize("form", FORMS)
few_holes = boards(max_side=3).filter(lambda board: 0 < len(board.holes) <= 4)
PUZZLE = e2.generate(3, 3, 1, 2, seed=1)


def solved(model):
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.catch_sigint_signal = False
    assert solver.solve(model) == cp_model.OPTIMAL
    return solver


@forms
def test_two_puzzles_share_a_model(form):
    model = cp_model.CpModel()
    own = model.new_int_var(0, 99, "own")
    first, second = (PuzzleModel(PUZZLE, form=form, model=model, prefix=prefix) for prefix in "ab")
    for cell in first.cells:
        model.add(first.tile(cell) != second.tile(cell))
    model.add(own == first.piece((0, 0)) + second.piece((0, 0)))
    solver = solved(model)
    one, other = first.board(solver), second.board(solver)
    assert first.cp_model is model and one.is_perfect and other.is_perfect
    assert (one.placement != other.placement).all()
    assert solver.value(own) == one.placement[0, 0] // 4 + other.placement[0, 0] // 4
    with pytest.raises(e2.PuzzleError, match="another model"):
        second.board(solved(PuzzleModel(e2.generate(2, seed=0), form=form).cp_model))


@forms
def test_the_users_objective_and_hints_stay(form):
    model, planted = cp_model.CpModel(), e2.generate_solved(3, seed=0, mates=True)
    own = model.new_int_var(0, 9, "own")
    model.minimize(own)
    model.add_hint(own, 7)
    objective, start = str(model.proto.objective), planted.without([(0, 1), (1, 1), (1, 2)])
    puzzle = PuzzleModel(start, GivenCells([(1, 1)], soft=True), form=form, model=model, prefix="p")
    model.add_hint(puzzle.piece((1, 1)), 0)
    puzzle.hint(shuffled(planted.puzzle))
    puzzle.hint(planted)
    hints = list(zip(model.proto.solution_hint.vars, model.proto.solution_hint.values, strict=True))
    assert str(model.proto.objective) == objective
    assert hints[0] == (own.index, 7) and len(hints) == len(dict(hints)) > 1
    assert puzzle.piece((1, 1)).index not in dict(hints)

    model.add(puzzle.score + puzzle.color((0, 0), "E") + puzzle.holds((1, 1), 3, 2) >= 0)
    names = [variable.name for variable in model.proto.variables][1:]
    assert all(name.startswith("p_") for name in names) and len(set(names)) == len(names)
    assert puzzle.piece((1, 1)).name == "p_piece(1,1)"


@given(few_holes, st.sampled_from(FORMS), st.booleans())
def test_score_joins_and_placements_describe_the_board(board, form, maximize):
    model = cp_model.CpModel()
    puzzle = PuzzleModel(board, GivenCells(board.holes, soft=True), form=form, model=model)
    (model.maximize if maximize else model.minimize)(puzzle.score)
    joins = {join: puzzle.join(*join) for join in puzzle.joins}
    asked = [(cell, 0, turn) for cell in puzzle.cells for turn in (None, 0, 1)]
    flags = [puzzle.holds(*each) for each in asked]
    for flag in flags:
        model.add_bool_or([flag, ~flag])
    solver = solved(model)
    found, scores = puzzle.board(solver), [score_of(board.puzzle, grid) for grid in completions(board)]
    assert solver.value(puzzle.score) == found.score == (max if maximize else min)(scores)
    assert len(joins) == board.puzzle.max_score
    assert [join for join, match in joins.items() if not solver.value(match)] == found.faults
    for (cell, _, turn), flag in zip(asked, flags, strict=True):
        assert solver.value(flag) == (found.placement[cell] in (range(4) if turn is None else [turn]))


def test_the_score_leaves_out_cells_that_stay_empty():
    model = PuzzleModel(PUZZLE, GivenCells([(1, 1)]) | GivenJoins([((0, 0), (0, 1))]))
    model.cp_model.minimize(model.score)
    solver = solved(model.cp_model)
    assert (len(model.joins), solver.objective_value) == (8, model.board(solver).score)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: PuzzleModel(PUZZLE, model=PuzzleModel(PUZZLE)), "CpModel, not a PuzzleModel"),
        (lambda: PuzzleModel(PUZZLE, prefix=1), "prefix"),
        (lambda: PuzzleModel(PUZZLE).holds((0, 0), 9), "piece must be from 0 to 8"),
        (lambda: PuzzleModel(PUZZLE).holds((0, 0), 0, 4), "turn"),
    ],
)
def test_bad_input(build, cause):
    with pytest.raises(e2.PuzzleError, match=cause):
        build()


@given(few_holes, st.sampled_from(FORMS), st.integers(1, 4), st.sampled_from([None, lambda model: None]))
def test_a_bound_holds_whenever_the_search_ends(board, form, iterations, customize):
    search = CpSearch(GivenCells(board.holes, soft=True), form=form, customize=customize)
    best, early, late = (
        best_completion(board),
        search.run(board, e2.MaxIterations(iterations), 0),
        search.run(board, seed=0),
    )
    assert early.bound is None or early.bound >= best
    assert (late.score, late.bound, late.objective) == (best, best, None)


def test_a_bound_allows_for_dropped_joins():
    planted = e2.generate_solved(4, 4, 1, 2, seed=0)
    start = planted.without([(1, 1), (1, 2), (2, 1), (2, 2)])
    relax = GivenJoins([((1, 1), (1, 2))], soft=True) | GivenJoins([((2, 1), (2, 2)), ((2, 0), (2, 1))])
    assert CpSearch(relax).run(start, seed=0).bound == planted.score


def test_an_open_gap_is_shown():
    board = shuffled(e2.generate(6, seed=0))
    result = CpSearch(Region((0, 0), (5, 5), soft=True)).run(board, e2.MaxIterations(3), seed=0)
    assert result.score < result.bound < board.puzzle.max_score
    assert f"gap {result.bound - result.score}" in repr(result)


@pytest.mark.parametrize("weight", [3, -3, 0.5])
def test_an_own_objective_has_a_value_and_a_bound(weight, capsys):
    def customize(model):
        model.cp_model.minimize(weight * model.turn((1, 1)) + 10)

    result = CpSearch(customize=customize).run(PUZZLE, seed=0, progress=True)
    least = 10 + min(0, 3 * weight)
    assert (result.status, result.objective, result.objective_bound) == ("optimal", least, least)
    assert f"12/12, objective {least:g}, bound {least:g}, gap 0" in capsys.readouterr().err
