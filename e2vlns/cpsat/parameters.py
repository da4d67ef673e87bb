"""The solver parameters: our defaults, how a user's are set, and what they do to CP-SAT's proofs.

`solving.Solver` is the only caller. This module imports OR-Tools.
"""

import numbers
from collections.abc import Mapping
from typing import Any

from ortools.sat.python.cp_model import CpSolver

from e2vlns.core.errors import PuzzleError

# On our models presolve, probing, symmetry detection and the LP cost far more than they bring.
DEFAULTS = {
    "num_workers": 1,
    "absolute_gap_limit": 0,
    "catch_sigint_signal": False,
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "linearization_level": 0,
    "use_sat_inprocessing": False,
}
# From this size of a number or a sum on, parts of OR-Tools 9.15 cut off true solutions: its presolve, and
# the propagator that is switched off below. We have checked such models only under these defaults.
LARGE_NUMBER = 2**31
DEFAULTS_FOR_LARGE_NUMBERS = DEFAULTS | {"auto_detect_greater_than_at_least_one_of": False}
# These choose no algorithm, so a user may set them even then. So may any that begins with "log_".
_NEUTRAL = {"max_time_in_seconds", "max_deterministic_time", "max_number_of_conflicts", "random_seed"}
# With any of these changed, CP-SAT may say OPTIMAL or INFEASIBLE of less than the whole model.
_INEXACT = {
    "absolute_gap_limit",
    "relative_gap_limit",
    "fix_variables_to_their_hinted_value",
    "instantiate_all_variables",
    "disable_constraint_expansion",
    "use_exact_lp_reason",
    "use_optional_variables",
    "also_bump_variables_in_conflict_reasons",  # in 9.15 it refutes models that have solutions
    "subsolver_params",
}
_INEXACT_PREFIXES = ("debug_", "mip_")
# With these CP-SAT's statuses are true, but it may be left with no search that can reach one.
_LIMITING = {
    "use_lns_only",
    "use_ls_only",
    "use_probing_search",
    "filter_subsolvers",
    "ignore_subsolvers",
    "subsolver_params",
}
# The lists above cover OR-Tools 9.15. A parameter that is added later gets a higher field number.
_LAST_KNOWN_FIELD = 355


def with_current_names(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with the older name `num_search_workers` replaced by `num_workers`.

    CP-SAT refuses to get both, and our defaults hold the newer one.

    Raises:
        PuzzleError: if the user gave both, with different values.
    """
    renamed = dict(parameters)
    if "num_search_workers" in renamed:
        workers = renamed.pop("num_search_workers")
        if renamed.setdefault("num_workers", workers) != workers:
            raise PuzzleError("num_search_workers is the older name of num_workers: give only one of them")
    return renamed


def configured_solver(parameters: Mapping[str, Any]) -> CpSolver:
    """A solver with these fields of SatParameters set. Raises PuzzleError for a bad name or value."""
    solver = CpSolver()
    for name, value in parameters.items():
        try:
            current = getattr(solver.parameters, name)
            if hasattr(current, "extend"):
                current.extend([value] if isinstance(value, str) else list(value))
            elif isinstance(value, str | numbers.Integral) and hasattr(current, "__members__"):
                # From OR-Tools 9.15 on, an enum field takes only its own members, not their names or numbers.
                by_number = {int(member): member for member in current.__members__.values()}
                setattr(solver.parameters, name, {**current.__members__, **by_number}[value])
            else:
                setattr(solver.parameters, name, value)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise PuzzleError(f"CP-SAT has no parameter {name!r} that takes the value {value!r}") from None
    return solver


def keeps_proofs(parameters: Mapping[str, Any]) -> bool:
    """Whether CP-SAT's statuses and bounds hold under these parameters. An unknown one voids them."""
    return all(
        _is_known(name) and name not in _INEXACT and not name.startswith(_INEXACT_PREFIXES)
        for name in _changed(parameters)
    )


def keeps_proofs_of_large_numbers(parameters: Mapping[str, Any]) -> bool:
    """Whether these parameters leave the search as we have checked it on numbers from LARGE_NUMBER on."""
    checked = configured_solver(DEFAULTS_FOR_LARGE_NUMBERS).parameters
    return all(
        name in _NEUTRAL or name.startswith("log_") or value == getattr(checked, name)
        for name, value in parameters.items()
    )


def may_never_finish(parameters: Mapping[str, Any]) -> bool:
    """Whether these parameters can keep every call from an answer, however much effort it is given."""
    return any(name in _LIMITING or not _is_known(name) for name in _changed(parameters))


def _is_known(name: str) -> bool:
    """Whether the parameter existed when the lists above were drawn up."""
    from ortools.sat.sat_parameters_pb2 import SatParameters

    field = SatParameters.DESCRIPTOR.fields_by_name.get(name)
    return field is not None and field.number <= _LAST_KNOWN_FIELD


def _changed(parameters: Mapping[str, Any]) -> list[str]:
    """The names whose values are not CP-SAT's defaults. A gap limit of 0 is stricter, and does not count."""
    defaults = CpSolver().parameters
    return [
        name
        for name, value in parameters.items()
        if value != getattr(defaults, name) and (name, value) != ("absolute_gap_limit", 0)
    ]
