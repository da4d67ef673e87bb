"""Several neighbourhoods as one."""

import sys
from collections.abc import Iterable

from e2vlns.core.board import Board
from e2vlns.core.checks import Seed, random_generator, real_number
from e2vlns.core.errors import PuzzleError
from e2vlns.local.neighborhood import Member, Neighborhood, checked_neighborhood, members_of


class MixedNeighborhood:
    """Draws one of `neighborhoods` for each move, in proportion to `weights` (by default, evenly)."""

    def __init__(self, neighborhoods: Iterable[Neighborhood], weights: Iterable[float] | None = None) -> None:
        if not isinstance(neighborhoods, Iterable) or not isinstance(weights, Iterable | None):
            raise PuzzleError("a mix takes a list of neighbourhoods and, if you like, a list of weights")
        self._neighborhoods = [checked_neighborhood(neighborhood) for neighborhood in neighborhoods]
        count = len(self._neighborhoods)
        given = [1] * count if weights is None else list(weights)
        if len(given) != count:
            raise PuzzleError(f"{count} neighbourhoods need {count} weights, not {len(given)}")
        self._weights = [real_number(weight, "a weight", 0, sys.float_info.max / count) for weight in given]
        if not any(self._weights):
            raise PuzzleError("a mix needs at least one neighbourhood with a weight above 0")
        total = sum(self._weights)
        self._shares = [weight / total for weight in self._weights]

    def __call__(self, board: Board, rng: Seed = None) -> Board:
        rng = random_generator(rng)
        return self._neighborhoods[rng.choice(len(self._shares), p=self._shares)](board, rng)

    def _members(self, cells: int) -> list[Member]:
        return [
            member._replace(weight=member.weight * share)
            for neighborhood, share in zip(self._neighborhoods, self._shares, strict=True)
            for member in members_of(neighborhood, cells)
            if share
        ]

    def __repr__(self) -> str:
        return f"MixedNeighborhood({self._neighborhoods}, weights={self._weights})"
