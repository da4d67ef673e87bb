"""One pass of the beam over the holes."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from e2vlns import jit
from e2vlns.beam import kernels
from e2vlns.beam.expansion import PROBE, Expansion, Precedent, StepTables
from e2vlns.beam.plan import Plan
from e2vlns.beam.ranking import Ranking
from e2vlns.beam.threads import Threads
from e2vlns.core.board import Board

HEADROOM = 1.25  # a step may keep this many times the width it aimed at
_CHILDREN_PER_STATE = 1.25  # room for the error of the sampled cut
_LINKS_PER_STATE = 12  # the pruned tree takes about 7
_QUICK_WIDTH = 32
_CODES_PER_CALL = 1 << 14
_BLOCKS_PER_CALL = 256


def max_capacity(plan: Plan, memory: float) -> int:
    """The most states that fit in `memory` bytes, with a share left for tables and the interpreter."""
    children = kernels.records.CHILD.itemsize * (1 + _CHILDREN_PER_STATE)
    per_state = 2 * plan.exact.size + children + 6 * _LINKS_PER_STATE + 12  # 12 to sort by
    return max(1, min(int(0.85 * memory / per_state), 2**31))


class Sweep:
    """Fills the holes of a plan cell by cell, keeping at most `capacity` states."""

    def __init__(
        self,
        ranking: Ranking,
        capacity: int,
        max_faults: int,
        threads: Threads,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self.depth, self.count, self.capacity = 0, 1, capacity
        self.exhaustive = True  # so far, no state within `max_faults` was left out
        self.is_intact = True  # false while Ctrl-C would leave a step half taken
        self._plan = plan = ranking.plan
        self._ranking, self._max_faults, self._stopped, self._threads = ranking, max_faults, stopped, threads
        data, tiles, levels = kernels.records, len(plan.supply.sides), len(plan.sites)
        self._beam = data.Beam(
            jit.intrinsics.aligned_bytes(capacity * plan.exact.size),
            jit.intrinsics.aligned_bytes(capacity * plan.exact.size),
            np.zeros(capacity, data.CHILD),
            np.empty(int(capacity * _CHILDREN_PER_STATE) + 2 * PROBE * tiles, data.CHILD),
            np.empty(capacity // data.BLOCK + 1, data.SEGMENT),
            np.zeros(1, np.int64),
            np.zeros(1, np.int64),
        )
        self._beam.parents[: plan.rough.size] = plan.root()
        self._scratches = [data.new_scratch(tiles) for _ in range(threads.count)]
        links = capacity * _LINKS_PER_STATE + 2 * levels
        self._tree = kernels.ancestry.Ancestry(
            np.empty(links, np.uint32),
            np.empty(links, np.uint16),
            np.zeros(levels + 1, np.int64),
            np.zeros(levels, np.int64),
        )
        self._format, self._last = plan.rough, plan.no_move
        self._precedents: dict[tuple[int, ...], Precedent] = {}

    @property
    def is_over(self) -> bool:
        return self.depth == len(self._plan.sites) or not self.count

    def advance(self, width: int) -> float:
        """Places the next cell and keeps about `width` states. Gives the seconds that grow with the width."""
        plan, depth = self._plan, self.depth
        self.is_intact = False
        if depth >= plan.exact_from and not self._format.exact:
            self._add_codes()
        step, ahead = self._ranking.at(depth, self._pieces_left)
        site, move = plan.sites[depth], plan.move(depth)
        tables = StepTables(self._format, self._last, move, plan.cell(depth), ahead, step)
        limit = self._room(min(int(HEADROOM * width), len(self._beam.chosen)))
        width = max(1, min(width, int(0.95 * limit)))
        self.is_intact = True

        expansion = Expansion(
            tables, self._beam, self.count, self._max_faults, self._threads, self._scratches, self._stopped
        )
        kind = site.rim, len(site.slots), len(site.faced), self._format.exact
        self._precedents[kind] = guess = expansion.sample(
            width, depth, self._precedents.get(kind, Precedent())
        )
        began = time.perf_counter()
        cut, all_reach_it = expansion.complete(width, limit, guess.cut)

        self.is_intact = False
        self.exhaustive &= cut == -math.inf
        self._choose(
            kernels.ancestry.Choice(depth, cut, limit, cut if cut > -math.inf else 0.0), all_reach_it
        )
        self._turn_over(move)
        self.depth += 1
        self.is_intact = True
        return time.perf_counter() - began

    def warm_up(self) -> None:
        """Calls every kernel once."""
        self.advance(1)
        kernels.ancestry.prune(self._tree, self.depth)

    def finish_quickly(self) -> None:
        """Drops all but the best few states and places the remaining cells."""
        self._stopped, self.exhaustive = lambda: False, False
        if self.count > _QUICK_WIDTH:
            chosen, tree = self._beam.chosen, self._tree
            best = np.sort(np.argpartition(-chosen["key"][: self.count], _QUICK_WIDTH)[:_QUICK_WIDTH])
            chosen[:_QUICK_WIDTH], self.count = chosen[best], _QUICK_WIDTH
            start = tree.starts[self.depth - 1]
            tree.starts[self.depth] = end = start + _QUICK_WIDTH
            tree.parent[start:end], tree.tile[start:end] = tree.parent[start + best], tree.tile[start + best]
        while not self.is_over:
            self.advance(_QUICK_WIDTH)

    def board(self) -> Board | None:
        """The board so far with the fewest faults, unless every state went past `max_faults`."""
        if not self.count:
            return None
        supply, tree = self._plan.supply, self._tree
        index = int(self._beam.chosen["faults"][: self.count].argmin())
        tiles = supply.board.placement.flatten()
        for depth in reversed(range(self.depth)):
            link = tree.starts[depth] + index
            tiles[self._plan.order[depth]], index = supply.tiles[tree.tile[link]], int(tree.parent[link])
        return Board(supply.board.puzzle, tiles)

    def _turn_over(self, move: kernels.records.TileEffects) -> None:
        self._beam = self._beam._replace(parents=self._beam.states, states=self._beam.parents)
        self._last = move

    def _pieces_left(self) -> NDArray[np.float64]:
        """How many of each piece a typical state has left."""
        supply, format = self._plan.supply, self._format
        sample = self._beam.chosen["parent"][: self.count : -(-self.count // 16)].astype(np.int64)
        bits = self._beam.parents[format.size * sample[:, None] + np.arange(format.frontier)]
        offered = np.unpackbits(bits, axis=1, count=len(supply.pieces), bitorder="little")
        left: NDArray[np.float64] = offered.mean(axis=0) * supply.copies
        return left

    def _add_codes(self) -> None:
        plan, codes = self._plan, self._plan.codes
        terms = self._ranking.terms(self.depth).astype(np.float32).ravel()
        census = kernels.records.Census(
            codes.base, plan.supply.pools[::4].copy(), plan.supply.pool_of, codes.amounts, terms
        )

        def add(first: int, end: int) -> None:
            kernels.states.add_codes(
                plan.rough, plan.exact, self._last, self._beam, census, codes.base.copy(), first, end
            )

        self._threads.split(add, self.count, _CODES_PER_CALL)
        values = self._beam.chosen["value"][: self.count]
        values -= values[0]
        self._format = plan.exact
        self._turn_over(plan.no_move)

    def _room(self, wanted: int) -> int:
        """Prunes the tree if it is nearly full. If that frees too little, the beam has to narrow."""
        tree, ahead = self._tree, len(self._plan.sites) - self.depth
        if tree.starts[self.depth] + 2 * wanted + ahead > len(tree.parent):
            kernels.ancestry.prune(tree, self.depth)
        return max(1, min(wanted, int(len(tree.parent) - tree.starts[self.depth] - ahead) // 2))

    def _choose(self, choice: kernels.ancestry.Choice, takes_all: bool) -> None:
        """Makes children the chosen. If all are taken, each block's place is known and threads can help."""
        beam, tree, blocks = self._beam, self._tree, -(-self.count // kernels.records.BLOCK)
        if takes_all and self._threads.count > 1 and blocks > _BLOCKS_PER_CALL:
            before = np.concatenate([[0], beam.segments["count"][:blocks].cumsum()])
            self._threads.split(
                lambda first, end: kernels.ancestry.choose(beam, tree, choice, first, end, before[first]),
                blocks,
                _BLOCKS_PER_CALL,
            )
            self.count = int(before[-1])
        else:
            self.count = kernels.ancestry.choose(beam, tree, choice, 0, blocks, 0)
        tree.starts[self.depth + 1] = tree.starts[self.depth] + self.count
