"""Constraints: the rules that are code, and judge a full board. Placement problems can hold them too.

A constraint is a user's function of a board, or a `ModelConstraint`, which CP-SAT models can also include.
"""

from __future__ import annotations

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from e2vlns.core.errors import PuzzleError

if TYPE_CHECKING:
    import numpy as np

    from e2vlns.core.board import Board
    from e2vlns.core.geometry import Ints
    from e2vlns.core.puzzle import Puzzle


class ModelConstraint(ABC):
    """The base of `CpConstraint`. That class lies in `cpsat`, because it needs CP-SAT to judge a board."""

    function: Callable[[Any], object]

    @abstractmethod
    def __call__(self, board: Any) -> bool:
        """Whether a full board keeps the constraint."""

    @abstractmethod
    def check_for(self, puzzle: Puzzle) -> Callable[[Ints], bool]:
        """A quicker form of that test for many boards of one puzzle. It takes their flat placements."""

    @abstractmethod
    def fill(
        self, board: Board, rng: np.random.Generator, stopped: Callable[[], bool], *, optimize: bool
    ) -> Board | None:
        """Fills a board's holes within the bans and all the CpConstraints of its puzzle, not only this one.

        It is how the searches that know nothing of CP-SAT reach it.

        Args:
            board: its pieces stay.
            rng: the random generator to draw from.
            stopped: ends the work early.
            optimize: look for the best score, which suits a few holes. Otherwise any filling will do.

        Returns:
            The full board, or None if there is none, or none was found within a limit on the work.
        """


@dataclass(frozen=True, eq=False)
class Constraint:
    """A user's constraint, as a puzzle holds it. Pickles name this class and its fields.

    Attributes:
        rule: what `with_constraint` was given.
        turns: how far the puzzle has been rotated since. A board is turned back before `rule` sees it.
        token: the same in every copy, so that a puzzle equals its pickled copy even if functions do not.
    """

    rule: Callable[[Any], object]
    turns: int = 0
    token: str = field(default_factory=lambda: uuid.uuid4().hex, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.rule) or isinstance(self.rule, type):
            raise PuzzleError(
                f"a constraint must be a function of a full board, or a CpConstraint, not {self.rule!r}"
            )

    @property
    def is_for_models(self) -> bool:
        """Whether it is a `CpConstraint`."""
        return isinstance(self.rule, ModelConstraint)

    @property
    def name(self) -> str:
        """What messages call it: the name of the user's function."""
        function = self.rule.function if isinstance(self.rule, ModelConstraint) else self.rule
        function = getattr(function, "func", function)  # of a functools.partial
        return str(getattr(function, "__name__", type(function).__name__))

    def is_kept_by(self, board: Any) -> bool:
        """Asks the rule about a full board. Raises PuzzleError if it gives no answer."""
        verdict = self.rule(board.rotated(-self.turns) if self.turns else board)
        if verdict is None:
            raise PuzzleError(
                f"the constraint {self.name} returned None, not True or False. "
                "If it adds to a CP-SAT model, wrap it in CpConstraint"
            )
        return bool(verdict)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Constraint) or self.turns != other.turns:
            return False
        return self.token == other.token or bool(self.rule == other.rule)

    def __hash__(self) -> int:
        return hash(self.turns)
