"""The stop for a target cost. Users' pickles also look here for `Placement` and `PlacementResult`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from e2vlns.core.checks import real_number
from e2vlns.core.errors import PuzzleError
from e2vlns.placement.board import Placement as Placement
from e2vlns.placement.board import PlacementResult as PlacementResult
from e2vlns.search.stops import Progress, Stop


@dataclass(frozen=True)
class TargetCost(Stop):
    """Stops when a full placement costs no more than this.

    Raises:
        PuzzleError: unless `cost` is a number.
    """

    cost: float

    def __post_init__(self) -> None:
        real_number(self.cost, "the target cost", -math.inf)

    def __call__(self, progress: Progress[Any]) -> bool:
        if not isinstance(progress.board, Placement):
            raise PuzzleError("TargetCost is for placement problems; for a puzzle, use TargetScore")
        return progress.board.is_full and progress.board.cost <= self.cost
