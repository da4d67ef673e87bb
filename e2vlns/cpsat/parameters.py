"""The user's solver parameters: how they are set, and what they do to CP-SAT's proofs."""

from collections.abc import Mapping
from typing import Any

from ortools.sat.python.cp_model import CpSolver

from e2vlns.core.errors import PuzzleError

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
_INEXACT_PREFIXES = ("debug_", "mip_")  # the second round a floating-point objective
# With these its statuses are true, but it may be left with no search that can reach one.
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


def configured_solver(parameters: Mapping[str, Any]) -> CpSolver:
    """A solver with these fields of SatParameters set, enums by name. Raises PuzzleError for a bad one."""
    solver = CpSolver()
    for name, value in parameters.items():
        try:
            current = getattr(solver.parameters, name)
            if hasattr(current, "extend"):
                current.extend([value] if isinstance(value, str) else list(value))
            elif isinstance(value, str) and hasattr(current, "__members__"):
                setattr(solver.parameters, name, current.__members__[value])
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


def may_never_finish(parameters: Mapping[str, Any]) -> bool:
    """Whether these parameters can keep every call from an answer, however much effort it is given."""
    return any(name in _LIMITING or not _is_known(name) for name in _changed(parameters))


def _is_known(name: str) -> bool:
    from ortools.sat.sat_parameters_pb2 import SatParameters

    field = SatParameters.DESCRIPTOR.fields_by_name.get(name)
    return field is not None and field.number <= _LAST_KNOWN_FIELD


def _changed(parameters: Mapping[str, Any]) -> list[str]:
    """The names whose values are not CP-SAT's own. A gap of 0 only asks for more than it does."""
    defaults = CpSolver().parameters
    return [
        name
        for name, value in parameters.items()
        if value != getattr(defaults, name) and (name, value) != ("absolute_gap_limit", 0)
    ]
