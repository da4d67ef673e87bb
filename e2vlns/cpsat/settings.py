"""What a user chooses about the models and the solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from e2vlns.core.board import Board, checked_board
from e2vlns.core.checks import one_of
from e2vlns.core.errors import PuzzleError
from e2vlns.cpsat.model import PuzzleModel
from e2vlns.cpsat.problem import FORMS

Customize = Callable[[PuzzleModel], object]


@dataclass(frozen=True)
class Settings:
    """See `CpSearch`."""

    form: str = "boolean"
    branching: str = "auto"
    hint: Board | None = None
    customize: Customize | None = None
    parameters: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        one_of(self.form, "form", FORMS)
        one_of(self.branching, "branching", ("auto", "first-fail"))
        if self.hint is not None:
            checked_board(self.hint, "the hint")
        if self.customize is not None and not callable(self.customize):
            raise PuzzleError(f"customize must be a function of a PuzzleModel, not {self.customize!r}")
        if self.parameters is not None:
            if not isinstance(self.parameters, Mapping):
                raise PuzzleError(f"parameters must map names to values, not be {self.parameters!r}")
            object.__setattr__(self, "parameters", dict(self.parameters))

    @property
    def first_fail(self) -> bool:
        """Whether to branch as the paper does."""
        return self.branching == "first-fail"
