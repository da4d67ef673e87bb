"""What a search gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from e2vlns.core.board import Board
from e2vlns.core.display import Drawable


class Status(StrEnum):
    """Why a search ended. Members equal their lower-case names."""

    OPTIMAL = "optimal"  # proved: a perfect board, or the optimum of the model that was asked for
    FEASIBLE = "feasible"  # the search did what it set out to do, with no proof that nothing is better
    INFEASIBLE = "infeasible"  # proved: no perfect board, or no solution of the model, exists
    TIMED_OUT = "timed_out"
    STOPPED = "stopped"  # by a stop other than a time limit
    INTERRUPTED = "interrupted"  # by Ctrl-C, or by an exception that carries this result


class Improvement(NamedTuple):
    """A new best board: when it came, and from which search."""

    runtime: float
    iteration: int
    score: int
    placed: int
    stage: str


class History(tuple[Improvement, ...]):
    """The start of a run and each improvement on it."""

    __slots__ = ()

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row per improvement."""
        import pandas

        return pandas.DataFrame(list(self), columns=Improvement._fields)

    def __repr__(self) -> str:
        span = f", score {self[0].score} to {self[-1].score}" if self else ""
        return f"<History of {len(self)} boards{span}>"


@dataclass(frozen=True, repr=False)
class Result(Drawable):
    """The best board of a run, and how the run went.

    Attributes:
        runtime: seconds for the whole call, any first compilation left out.
        stats: counters of the searches that took part, such as placements or beam width.
    """

    board: Board
    status: Status
    runtime: float
    iterations: int = 0
    history: History = field(default_factory=History)
    stats: Mapping[str, float] = field(default_factory=dict)

    @property
    def score(self) -> int:
        return self.board.score

    def __repr__(self) -> str:
        board = self.board
        filled = "" if board.is_full else f", {board.placed}/{board.placement.size} pieces"
        return f"<Result {self.score}/{board.puzzle.max_score}{filled}, {self.status}, {self.runtime:.1f} s>"


@dataclass(frozen=True)
class Count:
    """The outcome of counting. Turned copies, and exchanges of identical pieces, count separately.

    Attributes:
        found: the solutions met so far, a lower bound.
        status: OPTIMAL or INFEASIBLE (no solution) if the count is complete; if not, why it ended.
        board: a solution, or else the deepest board reached.
    """

    found: int
    status: Status
    placements: int
    runtime: float
    board: Board

    @property
    def solutions(self) -> int | None:
        """The number of solutions, or None if the count was cut short."""
        return self.found if self.status in (Status.OPTIMAL, Status.INFEASIBLE) else None
