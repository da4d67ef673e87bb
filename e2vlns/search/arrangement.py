"""What a run needs of the things that it keeps. They are boards, or the arrangements of another problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Protocol, Self, cast

from typing_extensions import TypeVar

from e2vlns.core.board import Board, checked_board, legal_part
from e2vlns.core.errors import PuzzleError
from e2vlns.core.fill import fill_greedily
from e2vlns.core.geometry import Ints
from e2vlns.core.puzzle import starting_board

if TYPE_CHECKING:
    from e2vlns.search.result import Result

# With the default, a plain `Run`, `Search` or `Result` is one of boards.
SolutionT = TypeVar("SolutionT", bound="Board | Arrangement", default=Board)
Laid_co = TypeVar("Laid_co", bound="Board | Arrangement", default=Board, covariant=True)


class Startable(Protocol[Laid_co]):
    """A puzzle or a problem, which as the start of a search stands for its empty board."""

    def empty_board(self) -> Laid_co: ...


class ArrangementProblem(ABC):
    """What a `Puzzle` is to a `Board`.

    Attributes:
        max_score: a score that no arrangement exceeds.
    """

    max_score: Any

    @abstractmethod
    def empty_board(self) -> Arrangement:
        """The arrangement that holds only what is fixed."""


class Arrangement(ABC):
    """What stands in for a `Board` in a problem of least cost. It is immutable and hashable.

    Attributes:
        puzzle: its problem.
        placement: a number for what lies in each place, or -1.
        score: minus the cost, as an int or a float. While a place is empty it is minus infinity.
        placed: the number of places that are filled.
    """

    puzzle: ArrangementProblem
    placement: Ints
    score: Any
    placed: int

    @property
    def is_full(self) -> bool:
        """Whether no place is empty."""
        return self.placed == self.placement.size

    @property
    def is_perfect(self) -> bool:
        """Whether it reaches the problem's `max_score`."""
        return bool(self.score >= self.puzzle.max_score)

    @abstractmethod
    def filled(self) -> Self:
        """A full arrangement that keeps what it can of this one, made without compiled code."""

    @abstractmethod
    def describe(self) -> str:
        """A few words for the progress line."""

    @abstractmethod
    def result_type(self) -> type[Result[Any]]:
        """The class of the results that hold it."""


def start_of(start: SolutionT | Startable[SolutionT]) -> SolutionT:
    """What a search begins with, when it is given `start`."""
    if isinstance(start, ArrangementProblem):
        return cast(SolutionT, start.empty_board())
    return cast(SolutionT, start if isinstance(start, Arrangement) else starting_board(cast(Board, start)))


def check_alike(board: object, name: str, other: Board | Arrangement) -> None:
    """Raises PuzzleError unless `board` belongs to the same puzzle or problem as `other`."""
    if isinstance(other, Board):
        checked_board(board, name, other.puzzle)
    elif not isinstance(board, type(other)):
        raise PuzzleError(f"{name} must be a {type(other).__name__}, not a {type(board).__name__}")
    elif board.puzzle != other.puzzle:
        raise PuzzleError(f"{name} belongs to another problem")


def legal(board: SolutionT) -> SolutionT:
    """The part that breaks no rule. Only a Board can break one."""
    return cast(SolutionT, legal_part(board)) if isinstance(board, Board) else board


def filled(board: SolutionT) -> SolutionT:
    """The board or arrangement with its holes filled."""
    return cast(SolutionT, fill_greedily(board) if isinstance(board, Board) else board.filled())
