"""Which states the beam keeps.

A state is worth the log of its expected number of completions, less a price for each fault. Late in a
pass that is the pairing term, exact for each state, with a look at the next cell. Early on, states differ
so little in their colours that one bonus per tile serves them all, at half the cost.

The constants were fitted on 16×16 puzzles. Those that change do so with `progress`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from e2vlns.beam import kernels
from e2vlns.beam.pairing import gains_of
from e2vlns.beam.plan import Plan
from e2vlns.beam.sites import Site
from e2vlns.beam.supply import Supply
from e2vlns.beam.targets import target_colors
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Cell, Ints
from e2vlns.core.puzzle import Puzzle

Floats = NDArray[np.float64]
PiecesLeft = Callable[[], Floats]
Bonus = Callable[[Puzzle, Cell], ArrayLike]

_EXACT_FROM = 0.66
_HARDEST_BRANCHING = 2.7  # tiles that fit a cell of an empty board, if about one solution is expected

# (progress, value) curves.
_PRICE = (0.3, 0.65, 0.66, 1.0), (12.0, 7.5, 4.3, 3.6)
_TARGET_SCALE = (0.35, 0.7), (1.0, 0.0)
_UNPAIRED = (0.65, 1.0), (0.46, 0.58)
_LOOKAHEAD = (0.65, 1.0), (0.67, 1.23)
_NO_CANDIDATE = (0.65, 1.0), (0.1, 0.2)
_WIDTH = (0.65, 0.66, 0.92, 1.0), (0.9, 1.0, 1.0, 0.1)

_PAIRING_WEIGHT = 0.92
_TARGET_PIECE, _TARGET_SIDE, _RAREST_SIDE = 0.55, 0.05, 0.15
_PAID_ON_OPENING = 0.15  # the share of a join's cost that the rough ranking charges when it opens
_CLUE_WEIGHT, _CLUE_FLOOR, _CLUE_LOOKAHEAD = 0.7, 0.3, 0.6
_NOISE = 0.03
_MOST_BONUS = 1_000_000
_REFRESH_ROUGH, _REFRESH_EXACT = 1 / 48, 1 / 20  # of the board, between updates of the tables
_DUPLICATES_FROM = 0.75
_STEPS_PER_DUPLICATE_CHECK = 8  # before that


class Ranking:
    """The kernel's `Step` for each cell of an order."""

    def __init__(
        self, supply: Supply, order: Ints, rng: np.random.Generator, bonus: Bonus | None = None
    ) -> None:
        self._user_bonus = bonus
        self._progress = progress = _progress(supply, order)
        self.plan = plan = Plan(
            supply, order, min(int(np.searchsorted(progress, _EXACT_FROM)), len(order) - 1)
        )
        self.widths = np.interp(progress, *_WIDTH)  # relative to each other
        self._supply, self._rng = supply, rng
        self._prices = np.interp(progress, *_PRICE).tolist()
        self._noise = (_NOISE * rng.random(2 * len(supply.sides))).astype(np.float32)
        on_target = np.isin(supply.pools, target_colors(supply, rng) if plan.exact_from else []).sum(axis=1)
        self._target_bonus = _TARGET_PIECE * (on_target > 0) + _TARGET_SIDE * on_target
        self._site_of = {site.cell: site for site in plan.sites}
        self._advances: dict[int, Floats] = {}  # per place on the frontier, by colour
        self._no_rows = self._gains = np.zeros((0, 4), dtype=np.float32)
        self._refresh_at = 0

    def terms(self, depth: int) -> Floats:
        return self.plan.codes.terms(_PAIRING_WEIGHT, self._along(_UNPAIRED, depth))

    def at(
        self, depth: int, pieces_left: PiecesLeft
    ) -> tuple[kernels.records.Step, kernels.records.Lookahead]:
        """Depths come in order. `pieces_left` tells how many of each piece a typical state has."""
        plan, site = self.plan, self.plan.sites[depth]
        exact = depth >= plan.exact_from
        if depth >= self._refresh_at or depth == plan.exact_from:
            if exact:
                self._refresh_exact(depth)
            else:
                self._refresh_rough(depth, pieces_left())
            cells = self._supply.board.placement.size
            self._refresh_at = depth + max(4, int(cells * (_REFRESH_EXACT if exact else _REFRESH_ROUGH)))
        start = self._rng.integers(len(self._supply.sides))
        bonus = self._noise[start : start + len(self._supply.sides)]
        if not exact:
            bonus = bonus + self._rough_bonus((*site.slots, *site.faced))
        if self._user_bonus:
            bonus = bonus + _checked_bonus(self._user_bonus, self._supply, site.cell)
        bonus, refund = self._with_advances(depth, bonus, pieces_left)
        drop_duplicates = self._progress[depth] > _DUPLICATES_FROM or depth % _STEPS_PER_DUPLICATE_CHECK == 0
        step = kernels.records.Step(
            self._gains, bonus, refund, self._worth, self._prices[depth], bool(drop_duplicates)
        )
        return step, plan.lookahead(depth) if exact or plan.sites[depth + 1].faced else plan.no_lookahead

    def _along(self, curve: tuple[tuple[float, ...], tuple[float, ...]], depth: int) -> float:
        return float(np.interp(self._progress[depth], *curve))

    def _refresh_exact(self, depth: int) -> None:
        self._gains = gains_of(self.terms(depth))
        candidates = np.arange(len(self._supply.pieces) + 1) + self._along(_NO_CANDIDATE, depth)
        self._worth = (self._along(_LOOKAHEAD, depth) * np.log(candidates)).astype(np.float32)

    def _refresh_rough(self, depth: int, left: Floats) -> None:
        """To first order, a join of a colour with n sides left takes log n off the pairing term."""
        supply = self._supply
        sides = supply.pools[::4]
        rarity = -np.log(np.bincount(sides.ravel(), left.repeat(4), supply.colors) + 2)
        rarity[0] = 0
        self._join_costs = _PAIRING_WEIGHT * rarity[supply.pools]
        # Rim and inner colours are rare each on a scale of their own.
        kinds = supply.is_rim_color[1:].astype(np.int64)
        is_pool = supply.pool_of[1:] == np.arange(1, supply.colors)
        rarity[1:] -= (np.bincount(kinds, rarity[1:] * is_pool) / np.bincount(kinds, is_pool).clip(1))[kinds]
        rarity[0] = rarity.min()
        self._piece_bonus = self._along(_TARGET_SCALE, depth) * self._target_bonus
        self._piece_bonus += _RAREST_SIDE * rarity[sides].max(axis=1).repeat(4)
        self._rough_bonuses: dict[tuple[int, ...], NDArray[np.float32]] = {}
        candidates = np.minimum(np.arange(len(supply.pieces) + 1), 3) + 0.1
        self._worth = (_CLUE_LOOKAHEAD * np.log(candidates)).astype(np.float32)

    def _rough_bonus(self, closing: tuple[int, ...]) -> NDArray[np.float32]:
        if closing not in self._rough_bonuses:
            shares = [1 - _PAID_ON_OPENING if side in closing else _PAID_ON_OPENING for side in range(4)]
            self._rough_bonuses[closing] = (self._piece_bonus + self._join_costs @ shares).astype(np.float32)
        return self._rough_bonuses[closing]

    def _with_advances(
        self, depth: int, bonus: NDArray[np.float32], pieces_left: PiecesLeft
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Pays in advance for opening a colour that suits a cell beside a placed piece.

        Gives the bonus with those advances, and the refund of the advances whose ends close here.
        """
        supply, site, refund = self._supply, self.plan.sites[depth], self._no_rows
        for side, slot in site.slots.items():
            if slot in self._advances:
                refund = refund if len(refund) else np.zeros((4, supply.colors), dtype=np.float32)
                refund[side] = self._advances.pop(slot)
        for side, slot in site.opens.items():
            beyond = self._site_of[int(supply.board.puzzle.tables.neighbors[site.cell, side])]
            if beyond.faced and beyond is not self.plan.sites[depth + 1]:  # the look-ahead sees the next
                self._advances[slot] = advance = _suitability(supply, beyond, side ^ 2, pieces_left())
                bonus = bonus + advance.astype(np.float32)[supply.sides[:, side]]
        return bonus, refund


def _checked_bonus(bonus: Bonus, supply: Supply, index: int) -> NDArray[np.float32]:
    """The user's bonus for each tile of the supply, in the cell with that index."""
    puzzle = supply.board.puzzle
    cell, shape = divmod(index, puzzle.shape[1]), (len(puzzle.pieces), 4)
    given = np.asarray(bonus(puzzle, cell))
    if given.shape != shape or given.dtype.kind not in "biuf":
        raise PuzzleError(
            f"bonus must give numbers of shape {shape}, and at {cell} gave {given.dtype} of {given.shape}"
        )
    if not (np.abs(given) <= _MOST_BONUS).all():
        raise PuzzleError(f"bonus must give numbers within ±{_MOST_BONUS:,}, and for {cell} did not")
    return np.asarray(given.ravel()[supply.tiles], dtype=np.float32)


def _suitability(supply: Supply, site: Site, side: int, left: Floats) -> Floats:
    """Per colour on that side: the log of how much more often than usual such a tile suits what it faces."""
    legal = left.repeat(4) * (supply.rim == site.rim)
    suited = legal * (supply.sides[:, list(site.faced)] == list(site.faced.values())).all(axis=1)
    expected = np.bincount(supply.sides[:, side], legal, supply.colors) * suited.sum() / max(legal.sum(), 1)
    found = np.bincount(supply.sides[:, side], suited, supply.colors)
    advance: Floats = _CLUE_WEIGHT * np.log((found + _CLUE_FLOOR) / (expected + _CLUE_FLOOR))
    return advance


def _progress(supply: Supply, order: Ints) -> Floats:
    """From 0 to 1: the share of the board that is filled, or more where tiles fit less often than usual."""
    cells, left = supply.board.placement.size, np.arange(len(order), 0, -1, dtype=np.float64)
    inner = supply.sides[supply.rim == 0]
    branching = 0.0
    if len(inner):
        north, west = (np.square(np.bincount(inner[:, side]) / len(inner)).sum() for side in (0, 3))
        # Placed pieces add to the two sides that a cell usually has to match.
        branching = len(inner) * (north * west) ** (1 + np.count_nonzero(supply.faced) / (4 * len(order)))
    return 1 - left * min(1 / cells, branching / _HARDEST_BRANCHING / len(order))
