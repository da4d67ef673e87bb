"""Which states the beam keeps.

A state is worth the log of its expected number of completions, less a price for each fault. Late in a
pass that is the pairing term, exact for each state, with a look at two later cells. Early on, states differ
so little in their colours that one bonus per tile serves them all, at half the cost.

The constants were fitted on 16×16 puzzles. Those that change do so with `progress`.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from e2vlns import jit
from e2vlns.beam.pairing import CLOSE, gains_of
from e2vlns.beam.plan import Plan
from e2vlns.beam.sites import NO_SLOT, Sites
from e2vlns.beam.supply import Supply
from e2vlns.beam.targets import target_colors
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Cell, Ints
from e2vlns.core.puzzle import Puzzle

Floats = NDArray[np.float64]
Bonus = Callable[[Puzzle, Cell], ArrayLike]

FEW_HOLES = 64  # up to here a pass may well keep every partial board, and so prove its board the best
_EXACT_FROM = 0.58
_HARDEST_BRANCHING = 2.7  # tiles that fit a cell of an empty board, if about one solution is expected

# (progress, value) curves.
_PRICE = (0.3, 0.57, 0.58, 0.66, 1.0), (12.0, 8.5, 4.5, 4.3, 3.8)
_TARGET_SCALE = (0.35, 0.7), (1.0, 0.0)
_UNPAIRED = (0.65, 1.0), (0.46, 0.58)
_LOOKAHEAD = (0.65, 1.0), (0.62, 1.23)
_NO_CANDIDATE = (0.65, 1.0), (0.1, 0.2)
_REACH = (0.57, 0.58), (2.0, 4.0)
_WIDTH = (0.3, 0.57, 0.58, 0.8, 0.92, 0.97, 1.0), (0.4, 1.4, 0.9, 1.1, 1.1, 0.4, 0.05)

_PAIRING_WEIGHT = 0.92
_TARGET_PIECE, _TARGET_SIDE, _RAREST_SIDE = 0.55, 0.05, 0.15
_PAID_ON_OPENING = 0.25  # the share of a join's cost that the rough ranking charges when it opens
_CLUE_WEIGHT, _CLUE_FLOOR, _CLUE_LOOKAHEAD = 0.7, 0.3, 0.8
_NOOK_WEIGHT, _NOOK_FLOOR = 0.95, 0.15
_NOISE = 0.03
_MERIT_DEVIATIONS = 1.5  # above the merit of the average tile
_MOST_BONUS = 1_000_000
_REFRESH_ROUGH, _REFRESH_EXACT = 1 / 48, 1 / 20  # of the board, between updates of the tables
_SWELL_PER_END, _SWELL_ENDS = 0.45, (-3, 1.5)  # in the log of the width, within that many ends of the trend
_SWELL_STEPS = 5  # the standard deviation of the window that gives the trend
_DUPLICATES_FROM = 0.75
_STEPS_PER_DUPLICATE_CHECK = 8  # before that


class Ranking:
    """Writes the ranking into a plan's steps, a stretch of cells at a time.

    Args:
        seed: for the target colours and the noise that breaks ties.

    Attributes:
        ready: the number of steps that have their ranking.
        leftovers: what each stretch was given, so that the same ranking can be made again.
    """

    def __init__(self, supply: Supply, order: Ints, seed: int, bonus: Bonus | None = None) -> None:
        self._progress = progress = _progress(supply, order)
        self.plan = plan = Plan(
            supply, order, min(int(np.searchsorted(progress, _EXACT_FROM)), len(order) - 1)
        )
        self._supply, self._user_bonus = supply, bonus
        self._original: Ranking | None = None  # of a copy: it owns the tables of the exact steps
        widths = np.interp(progress, *_WIDTH) * (_swell(plan.sites) if len(order) > FEW_HOLES else 1)
        plan.steps["share"], plan.steps["price"] = widths / widths.mean(), np.interp(progress, *_PRICE)
        plan.steps["reach"] = np.interp(progress, *_REACH) if len(order) > FEW_HOLES else np.inf
        is_due = np.arange(len(order)) % _STEPS_PER_DUPLICATE_CHECK == 0
        plan.steps["drops_duplicates"] = is_due | (progress > _DUPLICATES_FROM)
        self.begin(seed)

    def copy(self) -> Ranking:
        """Of a ranking that is ready to its end. The copy keeps the exact steps when it begins again."""
        twin = copy.copy(self)
        twin.plan, twin._original = copy.copy(self.plan), self
        twin.plan.steps = self.plan.steps.copy()
        return twin

    def begin(self, seed: int) -> None:
        """Starts again from the first step."""
        plan, supply = self.plan, self._supply
        self.ready = len(plan.steps) if self._original and not plan.exact_from else 0
        self.seed, self._rng = seed, np.random.default_rng(seed)
        self.leftovers: list[Floats] = []
        self._noise = _NOISE * self._rng.random(2 * len(supply.sides))
        on_target = np.isin(supply.pools, target_colors(supply, self._rng) if plan.exact_from else []).sum(1)
        self._target_bonus = _TARGET_PIECE * (on_target > 0) + _TARGET_SIDE * on_target
        self._advances: dict[int, Floats] = {}  # per place on the frontier, by colour
        self._tables: list[NDArray[np.float32]] = []

    def terms(self, depth: int) -> Floats:
        return self.plan.codes.terms(_PAIRING_WEIGHT, self._along(_UNPAIRED, depth))

    def extend(self, left: Floats, keep_earlier: bool) -> None:
        """Ranks the next stretch. `left` tells how many of each piece a typical state has."""
        plan, first, cells = self.plan, self.ready, self._supply.board.placement.size
        is_exact = first >= plan.exact_from
        length = max(4, int(cells * (_REFRESH_EXACT if is_exact else _REFRESH_ROUGH)))
        end = min(first + length, len(plan.steps) if is_exact else plan.exact_from)
        steps = plan.steps[first:end]
        steps["refund"] = 0  # a try that Ctrl-C broke off may have left one
        if not keep_earlier:
            self._tables.clear()
        if is_exact:
            candidates = np.arange(len(left) + 1) + self._along(_NO_CANDIDATE, first)
            worth = self._along(_LOOKAHEAD, first) * np.log(candidates)
            far_worth = _NOOK_WEIGHT * self._along(_LOOKAHEAD, first) * np.log(candidates + _NOOK_FLOOR)
            steps["far"]["worth"] = self._address(far_worth)
            steps["gains"], steps["most_unlisted"] = self._address(gains_of(self.terms(first))), np.inf
            steps["closing_gains"] = steps["gains"] + 4 * CLOSE * plan.codes.count
        else:
            self._refresh_rough(first, left)
            worth = _CLUE_LOOKAHEAD * np.log(np.minimum(np.arange(len(left) + 1), 3) + 0.1)
            steps["most_unlisted"] = worth.max() * (steps["near"]["fits"] != 0)
        steps["near"]["worth"] = self._address(worth)
        self._add_merits(first, end, left)
        steps["likely_gain"][(steps["gains"] != 0) | (steps["near"]["fits"] != 0)] = np.nan
        self.leftovers.append(left)
        self.ready = end
        if end == plan.exact_from:
            self._advances.clear()  # states get new values there, so nothing is left to take back
            self.ready = len(plan.steps) if self._original else end

    def _add_merits(self, first: int, end: int, left: Floats) -> None:
        """Steps of a kind share their merits, unless advances or the user's bonus set one apart."""
        plan, sites = self.plan, self.plan.sites
        closing = ((sites.closes[first:end] != NO_SLOT) | (sites.faced[first:end] > 0)).tolist()
        beyond = sites.beyond[first:end]
        # The look-ahead sees the next cell, so that one needs no advance.
        pays = (beyond > np.arange(first, end)[:, None] + 1) & sites.faced[beyond].any(axis=2)
        bonuses: dict[object, Floats] = {}
        shared: dict[object, tuple[int, float]] = {}
        merits = []
        for depth, known, pay in zip(range(first, end), closing, pays.tolist(), strict=True):
            if self._advances:
                self._add_refund(depth)
            if (usual := (plan.lists[depth], *known)) not in bonuses:
                bonuses[usual] = self._bonus(depth, known)
            kind = depth if any(pay) or self._user_bonus else usual
            if kind not in shared:
                bonus = bonuses[usual]
                if self._user_bonus:
                    bonus = bonus + _checked_bonus(self._user_bonus, self._supply, int(plan.order[depth]))
                for side in itertools.compress(range(4), pay):
                    advance = _suitability(self._supply, sites, sites.beyond[depth, side], side ^ 2, left)
                    self._advances[int(sites.opens[depth, side])] = advance
                    bonus = bonus + advance[self._supply.sides[:, side]]
                listed = bonus[plan.listed[plan.lists[depth]]]
                legal = listed[: -jit.intrinsics.LANES]
                shared[kind] = self._address(listed - legal.max()), _likely(legal) - legal.max()
            merits.append(shared[kind])
        plan.steps["merits"][first:end], plan.steps["likely_gain"][first:end] = zip(*merits, strict=True)

    def _bonus(self, depth: int, known: list[bool]) -> Floats:
        start = self._rng.integers(len(self._supply.sides))
        bonus = self._noise[start : start + len(self._supply.sides)]
        if depth < self.plan.exact_from:
            shares = np.where(known, 1 - _PAID_ON_OPENING, _PAID_ON_OPENING)
            bonus = bonus + self._piece_bonus + (self._join_costs * shares).sum(axis=1)
        return bonus

    def _add_refund(self, depth: int) -> None:
        """Takes back the advances of the ends that close at this step."""
        slots = self.plan.sites.closes[depth].tolist()
        if self._advances.keys() & slots:
            nothing = np.zeros(self._supply.colors)
            refund = np.array([self._advances.pop(slot, nothing) for slot in slots])
            self.plan.steps["refund"][depth] = self._address(refund)

    def _address(self, table: NDArray[Any]) -> int:
        self._tables.append(np.ascontiguousarray(table, dtype=np.float32))
        return self._tables[-1].ctypes.data

    def _along(self, curve: tuple[tuple[float, ...], tuple[float, ...]], depth: int) -> float:
        return float(np.interp(self._progress[depth], *curve))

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


def _swell(sites: Sites) -> Floats:
    """A factor for each step's width, which follows the frontier's length about its trend.

    Cells that open more joins than they close give many children that no ranking can tell apart, so the
    beam needs room after them. Just before them it needs little, since they will fill it again.
    """
    closed = (sites.closes != NO_SLOT) | (sites.faced > 0)
    ends = np.cumsum((sites.opens != NO_SLOT).sum(axis=1) - closed.sum(axis=1))
    ends[:-1] = np.minimum(ends[:-1], ends[1:])  # the look-ahead feels a closing one step early
    bell = np.exp(-0.5 * np.linspace(-3, 3, 6 * _SWELL_STEPS + 1) ** 2)
    padded = np.pad(ends, len(bell) // 2, "reflect", reflect_type="odd")
    trend = np.convolve(padded, bell / bell.sum(), "valid")
    swell: Floats = np.exp(_SWELL_PER_END * (ends - trend).clip(*_SWELL_ENDS))
    return swell


def _likely(merits: Floats) -> float:
    """The most that a tile is taken to add, when judging whether one with a fault could make the cut."""
    return float(min(merits.max(), merits.mean() + _MERIT_DEVIATIONS * merits.std()))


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


def _suitability(supply: Supply, sites: Sites, step: int, side: int, left: Floats) -> Floats:
    """The advance for opening each colour towards that side of a cell beside a placed piece.

    It is the log of how much more often than usual a tile with that colour suits the piece.
    """
    legal, faced = left.repeat(4) * (supply.rim == sites.rims[step]), sites.faced[step]
    suited = legal * ((supply.sides == faced) | (faced == 0)).all(axis=1)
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
