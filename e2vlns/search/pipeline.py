"""`Pipeline`, a search that runs other searches one after another, as stages of its run."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass
from typing import Any

from e2vlns.core.checks import pair
from e2vlns.core.errors import PuzzleError, PuzzleWarning
from e2vlns.search.arrangement import SolutionT
from e2vlns.search.base import Search
from e2vlns.search.functions import as_search
from e2vlns.search.result import Status
from e2vlns.search.run import Run, lift_proof
from e2vlns.search.stops import Stop, as_stop


@dataclass(frozen=True, init=False, repr=False)
class Pipeline(Search[SolutionT]):
    """Runs each stage from the board that the one before gave, and keeps the best board of all.

    The status is that of the last stage to run. A proof becomes FEASIBLE unless it also holds for the
    pipeline's own start.

    What one stage adds through `customize` is unknown to the next, which may undo it. Making such a pipeline
    warns. A rule that is given to `Puzzle.with_constraint` holds in every stage.

    Args:
        stages: each is a search or a pair (search, stop). One without a stop gets an even share of what is
            left. A function will do for a search, as will an object with a `run` method. It takes a board
            and whichever of `run`, `stop`, `seed` and `rng` it names, and returns a Board or a Result. A
            function that takes `run` may offer its boards there and return nothing.

    Raises:
        PuzzleError: if there is no stage, or one is none of these.
    """

    stages: tuple[tuple[Search[SolutionT], Stop | None], ...]

    name = "pipeline"
    works_on = object

    def __init__(self, *stages: Any) -> None:
        if len(stages) == 1 and isinstance(stages[0], list):
            stages = tuple(stages[0])
        if not stages:
            raise PuzzleError("a pipeline needs at least one stage")
        pairs = [pair(s, "a stage", "(search, stop)") if isinstance(s, tuple) else (s, None) for s in stages]
        checked = tuple(
            (as_search(search), None if stop is None else as_stop(stop)) for search, stop in pairs
        )
        vars(self).update(
            stages=checked,
            gives_full_board=checked[-1][0].gives_full_board,
            has_own_goal=any(search.has_own_goal for search, _ in checked),
        )
        for (earlier, _), (later, _) in itertools.pairwise(checked):
            _warn_of_lost_customize(earlier._leaves()[-1], later._leaves()[0])

    def _leaves(self) -> list[Search[SolutionT]]:
        return [leaf for search, _ in self.stages for leaf in search._leaves()]

    def search(self, board: SolutionT, run: Run[SolutionT]) -> Status | None:
        start, status = board, None
        for index, (search, stop) in enumerate(self.stages):
            if run.stopped():
                return status if run.best.is_perfect else None
            result = run.stage(search, board, stop or run.share(1 / (len(self.stages) - index)))
            board, status = result.board, lift_proof(result, run, start, is_only_stage=len(self.stages) == 1)
            has_other_goals = any(later.has_own_goal for later, _ in self.stages[index + 1 :])
            if status == Status.INTERRUPTED or (board.is_perfect and not has_other_goals):
                break
            if has_other_goals and status == Status.OPTIMAL:  # a later stage wants more than joins
                status = Status.FEASIBLE
        return status

    def __repr__(self) -> str:
        return f"Pipeline({', '.join(repr((s, stop) if stop else s) for s, stop in self.stages)})"


def _warn_of_lost_customize(earlier: Search[Any], later: Search[Any]) -> None:
    """Warns if a stage has a `customize` function that the stage after it does not share."""
    customize = getattr(earlier, "customize", None)
    if customize is not None and getattr(later, "customize", None) != customize:
        warnings.warn(
            f"the stage {later.name!r} knows nothing of what customize= adds to {earlier.name!r}, and may "
            "undo it. For a rule that holds in every stage, use with_constraint(CpConstraint(function))",
            PuzzleWarning,
            stacklevel=3,
        )
