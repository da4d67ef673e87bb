"""`place`: the command that solves a placement problem. `searching.py` and `outputs.py` do most of its work.

`e2vlns.placement` loads on first use, so the other commands do not wait for networkx.
"""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import e2vlns
from e2vlns.cli.console import Exit
from e2vlns.cli.inputs import source_of
from e2vlns.cli.outputs import OutputKind
from e2vlns.cli.searching import check_numbers, search_and_save
from e2vlns.search.arrangement import start_of

if TYPE_CHECKING:
    from e2vlns.placement import Placement, PlacementResult


def place(arguments: Namespace) -> int:
    """Searches for the cheapest placement, saves and reports it, and gives the exit status.

    That is 1 if no full placement was found that keeps the rules.
    """
    check_numbers(arguments)
    thing: Any = e2vlns.placement.load(source_of(arguments.file))
    result, status = search_and_save(e2vlns.placement.solve, start_of(thing), arguments, _PLACEMENTS)
    return status if result.board.is_full else Exit.FAILED


def _facts(result: PlacementResult) -> dict[str, Any]:
    """The cost, any proved lower limit on it, and each node with its object."""
    bound = None if result.bound is None else 0 - result.bound
    return {"cost": result.cost, "bound": bound, "assignment": list(result.assignment.items())}


def _cost_line(board: Placement) -> str:
    if board.is_full:
        return f"cost: {board.cost}"
    return f"cost: {board.cost}, with {board.placed} of {board.placement.size} slots filled"


def _earlier(path: Path, board: Placement) -> Placement | None:
    """The placement in a file, if it holds one of the same problem."""
    thing = e2vlns.placement.load(path)
    return thing if isinstance(thing, e2vlns.placement.Placement) and thing.problem == board.problem else None


_PLACEMENTS = OutputKind("placement", "costing", _facts, _cost_line, _earlier, lambda board: board.cost)
