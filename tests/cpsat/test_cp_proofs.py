"""What CP-SAT claims to have proved, against brute force."""

import pytest
from support import best_completion, completions, score_of, shuffled

import e2vlns as e2
from e2vlns import CpMatchingSearch, CpSearch, GivenCells

PUZZLE = e2.generate(3, 3, 1, 2, seed=1)
PERFECT = sum(score_of(PUZZLE, grid) == PUZZLE.max_score for grid in completions(PUZZLE.empty_board()))
POOR = shuffled(e2.generate(4, seed=0))
SOFT = GivenCells([(0, 1), (0, 2), (1, 1), (1, 2), (2, 1), (2, 2)], soft=True)
BEST = best_completion(POOR.without(SOFT.cells))
UNSOLVABLE = e2.Puzzle([[0, 1, 1, 0], [0, 1, 1, 0], [0, 2, 2, 0], [0, 2, 2, 0]])


def outcomes(parameters):
    """A count, an optimum and a refutation, none with a stop."""
    return (
        CpMatchingSearch(parameters=parameters).count(PUZZLE),
        CpSearch(SOFT, parameters=parameters).run(POOR, seed=0),
        CpSearch(parameters=parameters).run(UNSOLVABLE, seed=0),
    )


@pytest.mark.parametrize(
    "parameters",
    [
        {"fix_variables_to_their_hinted_value": True},
        {"absolute_gap_limit": 100},
        {"relative_gap_limit": 10},
        {"use_exact_lp_reason": False},
        {"mip_wanted_precision": 1},
    ],
    ids=str,
)
def test_an_incomplete_search_proves_nothing(parameters):
    count, optimum, refutation = outcomes(parameters)
    assert (count.solutions, count.status) == (None, "stopped")
    assert (optimum.status, optimum.bound, refutation.status) == ("feasible", None, "stopped")


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"fix_variables_to_their_hinted_value": False, "absolute_gap_limit": 0},
        {"enumerate_all_solutions": False},
        {
            "cp_model_presolve": True,
            "symmetry_level": 2,
            "cp_model_probing_level": 2,
            "use_sat_inprocessing": True,
        },
        {"linearization_level": 2, "num_workers": 2},
        {"optimize_with_core": False},
    ],
    ids=str,
)
def test_a_complete_search_keeps_its_proofs(parameters):
    count, optimum, refutation = outcomes(parameters)
    assert (count.solutions, refutation.status) == (PERFECT, "infeasible")
    assert (optimum.status, optimum.score) == ("optimal", BEST)


@pytest.mark.parametrize(
    "name",
    [
        "use_ls_only",
        "use_probing_search",
        "max_number_of_conflicts",
        "stop_after_presolve",
        "stop_after_root_propagation",
        "stop_after_first_solution",
    ],
)
def test_a_search_whose_calls_give_up_ends(name, monkeypatch):
    monkeypatch.setattr("e2vlns.cpsat.solving._SECONDS_WITHOUT_A_STOP", 0.3)
    monkeypatch.setattr("e2vlns.cpsat.solving._EARLY_ENDS_WITHOUT_A_STOP", 10)
    count, optimum, _ = outcomes({name: 1 if name.startswith("max") else True})
    assert count.solutions in (None, PERFECT)
    assert optimum.status != "optimal" or optimum.score == BEST


def test_a_parameter_that_gives_false_refutations_voids_proofs():
    search = CpSearch(SOFT, parameters={"also_bump_variables_in_conflict_reasons": True})
    assert search.run(POOR, seed=0).status == "feasible"


def test_a_parameter_of_a_later_version_voids_proofs(monkeypatch):
    assert outcomes({"use_erwa_heuristic": True})[0].solutions == PERFECT
    monkeypatch.setattr("e2vlns.cpsat.parameters._LAST_KNOWN_FIELD", 10)
    assert outcomes({"use_erwa_heuristic": True})[0].solutions is None


def test_assumptions_void_proofs():
    def assume_a_fault(model):
        model.cp_model.add_assumption(~model.join((0, 0), (0, 1)))

    assert CpSearch(customize=assume_a_fault).run(PUZZLE, seed=0).status == "stopped"


def test_a_tiny_objective_is_not_within_a_gap_of_its_optimum():
    def customize(model):
        model.cp_model.maximize(1e-5 * model.turn((1, 1)))

    for seed in range(3):
        assert CpSearch(customize=customize).run(PUZZLE, seed=seed).board.placement[1, 1] % 4 == 3
