"""`CpConstraint`, a rule of a puzzle that is written for CP-SAT, and the check of a board against it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np

from e2vlns import cpsat
from e2vlns.core.board import Board
from e2vlns.core.constraints import ModelConstraint
from e2vlns.core.errors import PuzzleError
from e2vlns.cpsat.model import encode_whole, model_around
from e2vlns.cpsat.problem import DROPPED, Problem

if TYPE_CHECKING:
    from e2vlns.cpsat.solving import Decodable


@dataclass(frozen=True)
class CpConstraint(ModelConstraint):
    """A rule for `Puzzle.with_constraint` that is written once, as constraints on a CP-SAT model.

    CP-SAT's models include it. Other searches check their boards against it, and so can you: call it with a
    full board. The board keeps it if the model has a solution once every cell is fixed.

    Args:
        function: gets a `PuzzleModel`, as `customize` does, and adds variables and constraints to its
            `cp_model`. It is called for each model and each check. Any objective that it sets is ignored.

    Raises:
        PuzzleError: if `function` is not a function.
    """

    function: Callable[[Any], object]

    def __post_init__(self) -> None:
        if not callable(self.function) or isinstance(self.function, type | ModelConstraint):
            raise PuzzleError(f"a CpConstraint takes a function of a PuzzleModel, not {self.function!r}")

    def __call__(self, board: Any) -> bool:
        """Whether a full board keeps the constraint. Raises PuzzleError for anything but a full board."""
        encoding, view = fixed_model(board)

        def add_constraints() -> None:
            if isinstance(self.function(view), bool | np.bool_):
                raise PuzzleError(
                    "a CpConstraint's function must add to model.cp_model, not return True or False. "
                    "Give a function of a board to with_constraint as it is"
                )
            encoding.model.clear_objective()  # type: ignore[no-untyped-call]

        solver = cpsat.solving.Solver({}, np.random.default_rng(0), lambda: None, Counter())
        solver.customize(encoding.model, add_constraints)
        return solver.solve(encoding, math.inf).tiles is not None


@singledispatch
def fixed_model(board: object) -> tuple[Decodable, object]:
    """A model in which all of a full board is constant, and the user's view of that model.

    Another kind of problem registers its own kind of board here.
    """
    raise PuzzleError(f"a CpConstraint judges a full Board, not a {type(board).__name__}")


@fixed_model.register(Board)
def _fixed_model_of_board(board: Board) -> tuple[Decodable, object]:
    if not board.is_full:
        raise PuzzleError(f"a CpConstraint judges a full board, and this one has {len(board.holes)} holes")
    tiles = board.placement.flatten()
    modes = np.full((len(tiles), 4), DROPPED, dtype=np.uint8)
    encoding = encode_whole("boolean", Problem(board.puzzle, tiles, np.zeros(0, dtype=np.int32), modes))
    return encoding, model_around(encoding)
