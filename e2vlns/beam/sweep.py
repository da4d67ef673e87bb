"""One pass of the beam over the holes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from e2vlns import jit
from e2vlns.beam import kernels
from e2vlns.beam.plan import Plan
from e2vlns.beam.prefixes import Prefixes
from e2vlns.beam.ranking import Ranking
from e2vlns.beam.threads import Threads
from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError

HEADROOM = 1.25  # a step may keep this many times the width it aimed at
_CHILDREN_PER_STATE = 1.4  # threads leave gaps
_FEWEST_LINKS, _MOST_LINKS = 12, 48  # per state. The pruned ancestry takes about 7; more room saves pruning
_LINK_BYTES = 6
_QUICK_WIDTH, _QUICK_EFFORT = 8192, 2e6


def max_capacity(plan: Plan, memory: float, links: float = _FEWEST_LINKS) -> int:
    """The most states that fit in `memory` bytes, with a share left for tables and the interpreter."""
    return max(1, min(int(0.85 * memory / (_state_bytes(plan) + _LINK_BYTES * links)), 2**31))


def _state_bytes(plan: Plan) -> float:
    return 2 * (plan.exact_size + 2 + 8 * _CHILDREN_PER_STATE)


class Sweep:
    """Fills the holes of a plan cell by cell, with at most `capacity` states. It can be used again and again.

    Args:
        keeps_histograms: whether to count the keys at each step, and keep the ranking's tables.
        given_links: the most links of any prefixes that it will start from.

    Attributes:
        head: the kernels' record of where the pass stands, and of its settings.
    """

    def __init__(
        self,
        ranking: Ranking,
        capacity: int,
        memory: float = math.inf,
        threads: Threads | None = None,
        keeps_histograms: bool = False,
        given_links: int = 0,
    ) -> None:
        self._plan = plan = ranking.plan
        self._ranking, self._threads, self._keeps_tables = ranking, threads, keeps_histograms
        records, tiles, levels = kernels.records, len(plan.looks), len(plan.steps)
        crew = threads.count if threads else 1
        children = int(capacity * _CHILDREN_PER_STATE) + (crew + 2) * records.PAGE
        spare_links = (0.85 * memory / capacity - _state_bytes(plan)) / _LINK_BYTES
        links = int(capacity * np.clip(spare_links, _FEWEST_LINKS, _MOST_LINKS)) + 2 * levels + given_links
        self.scratches = [_new_scratch(tiles) for _ in range(crew)]
        sample = 2 * (int(math.sqrt(36 * capacity * tiles)) + 64) + len(self.scratches[0].keys)
        state_bytes = -(-capacity * plan.exact_size // 64) * 64
        self.beam = records.Beam(
            np.zeros(1, records.HEAD),
            plan.steps,
            plan.looks,
            plan.supply.next_twin,
            plan.pools,
            plan.supply.pool_of.astype(np.uint8),
            jit.intrinsics.aligned_bytes(2 * state_bytes).reshape(2, -1),
            np.empty((2, capacity), np.uint16),
            np.empty((2, children), np.uint32),
            np.empty((2, children), np.float32),
            np.empty((2, capacity // records.BLOCK + 1), records.SEGMENT),
            records.Ancestry(
                np.empty(links, np.uint32), np.empty(links, np.uint16), *np.zeros((2, levels + 1), np.int64)
            ),
            np.empty(sample, np.float32),
            np.empty(plan.steps["kind"].max() + 1, records.PRECEDENT),
            np.full(levels, np.nan, np.float32),
            np.full(levels, records.NO_BIN),
            np.zeros((levels * keeps_histograms, records.BINS), np.float32),
        )
        self.head = head = self.beam.head[0]
        head["capacity"], head["threads"], head["colors"] = capacity, crew, plan.supply.colors
        head["bit_bytes"], head["frontier_end"] = plan.bit_bytes, plan.frontier_end
        head["fit_words"], head["max_faults"] = plan.fit_words, 4 * levels
        head["has_twins"] = not plan.supply.is_first_twin.all()
        self.start()

    @property
    def depth(self) -> int:
        return int(self.head["depth"])

    @property
    def count(self) -> int:
        return int(self.head["count"])

    @property
    def is_over(self) -> bool:
        return self.depth == len(self._plan.steps) or not self.count

    def start(self, prefixes: Prefixes | None = None) -> None:
        """Begins a pass, from the empty holes or from checked prefixes that fit the capacity."""
        beam, head, plan = self.beam, self.head, self._plan
        beam.precedents[:] = -len(plan.steps) - 100, np.nan, 0
        head["phase"], head["side"], head["last_cut"] = kernels.records.PLANNING, 0, -np.inf
        head["depth"], head["count"] = (prefixes.depth, len(prefixes.values)) if prefixes else (0, 1)
        head["is_exhaustive"] = prefixes is None
        beam.states[0, : plan.exact_size], beam.faults[0, 0] = plan.root(), 0
        if prefixes:
            links = len(prefixes.tiles)
            beam.ancestry.parent[:links], beam.ancestry.tile[:links] = prefixes.parents, prefixes.tiles
            beam.ancestry.starts[: len(prefixes.starts)] = prefixes.starts
        if not kernels.states.replay(beam, self._size, plan.rough_size):
            raise PuzzleError("a saved search places a piece twice")
        beam.values[head["side"], : self.count] = prefixes.values if prefixes else 0
        self._has_codes = False
        if self.depth >= plan.exact_from:
            self._add_codes(revalue=False)

    def advance(self, until: int, width: float, stopped: Callable[[], bool] = lambda: False) -> bool:
        """Places cells up to that depth, keeping about `width` states where no cut is given.

        It returns early if `stopped()`. It returns False if a given cut leaves more states than fit.
        """
        records, ranking, plan = kernels.records, self._ranking, self._plan
        self.head["width"] = width
        while self.depth < until and not self.is_over:
            if self.depth == ranking.ready:
                ranking.extend(self._pieces_left(), self._keeps_tables)
            end = min(until, ranking.ready, len(plan.steps) if self._has_codes else plan.exact_from)
            outcome = kernels.stepping.advance(self.beam, self.scratches[0], end)
            if outcome == records.OVERFLOWED:
                return False
            if outcome == records.SHARE:
                self._share_step(stopped)
            if self.depth == plan.exact_from and not self._has_codes:
                self._add_codes(revalue=True)
            if outcome != records.ARRIVED and stopped():
                break
        return True

    def finish_quickly(self) -> None:
        """Places the remaining cells within moments: the more are left, the narrower the beam."""
        self.beam.cuts[:], self.head["is_exhaustive"] = np.nan, False
        steps = len(self._plan.steps)
        self.advance(steps, max(1, min(_QUICK_WIDTH, _QUICK_EFFORT / (steps - self.depth) ** 2)))

    def prefixes(self, first: int = 0) -> Prefixes:
        """The states from that one on."""
        ancestry, depth, count = self.beam.ancestry, self.depth, self.count
        self._settle()
        kernels.ancestry.prune(ancestry, depth)
        levels = ancestry._replace(starts=ancestry.starts[: depth + 1])
        return Prefixes.of(levels, np.arange(first, count), self.beam.values[self.head["side"]])

    def halve(self) -> Prefixes:
        """Takes the second half of the states out of the beam."""
        half, starts = self.prefixes(kept := self.count // 2), self.beam.ancestry.starts
        starts[self.depth], self.head["count"] = starts[self.depth - 1] + kept, kept
        return half

    def faults(self) -> NDArray[np.uint16]:
        """The faults that each state has made."""
        self._settle()
        return self.beam.faults[self.head["side"], : self.count]

    def boards(self, indices: NDArray[np.intp]) -> Iterator[Board]:
        """The boards so far of those states, which are numbered as in `faults`."""
        supply, ancestry = self._plan.supply, self.beam.ancestry
        placements = np.tile(supply.board.placement.ravel(), (len(indices), 1))
        for depth in reversed(range(self.depth)):
            links = ancestry.starts[depth] + indices
            placements[:, self._plan.order[depth]] = supply.tiles[ancestry.tile[links]]
            indices = ancestry.parent[links].astype(np.intp)
        return (Board(supply.board.puzzle, placement) for placement in placements)

    @property
    def _size(self) -> int:
        return self._plan.exact_size if self.depth >= self._plan.exact_from else self._plan.rough_size

    def _settle(self) -> None:
        self.head["phase"] = kernels.records.PLANNING
        kernels.states.settle(self.beam, self.scratches[0], self._size)

    def _share_step(self, stopped: Callable[[], bool]) -> None:
        assert self._threads
        is_abandoned = False

        def work(thread: int) -> bool:
            nonlocal is_abandoned
            any_left = kernels.expand.expand_tasks(self.beam, self.scratches[thread])
            is_abandoned |= any_left and thread == 0 and stopped()
            return any_left and not is_abandoned

        self._threads.share(work, -(-self.count // kernels.records.TASK))

    def _pieces_left(self) -> NDArray[np.float64]:
        """How many of each piece a typical state has left, going by the parents of the children that wait."""
        beam, plan, side = self.beam, self._plan, self.head["side"]
        segments = beam.segments[side, : self.head["segment_count"]]
        sample = np.arange(0, self.count, -(-self.count // 16))
        runs = segments[np.searchsorted(segments["first"], sample, side="right") - 1]
        words = beam.words[side, runs["start"] + sample - runs["first"]]
        parents = runs["parent"] + (words >> kernels.records.SLOT_SHIFT)
        size = self._size if self.head["is_settled"] else plan.steps["size"][self.depth - 1]
        bits = beam.states[side, size * parents[:, None] + np.arange(plan.bit_bytes)]
        offered = np.unpackbits(bits, axis=1, count=len(plan.supply.pieces), bitorder="little")
        left: NDArray[np.float64] = offered.mean(axis=0) * plan.supply.copies
        return left

    def _add_codes(self, revalue: bool) -> None:
        codes, terms = self._plan.codes, self._ranking.terms(self.depth).astype(np.float32).ravel()
        self._settle()
        census = kernels.records.Census(np.ascontiguousarray(codes.amounts), terms)
        kernels.states.add_codes(self.beam, census, codes.base(self.depth), self._size, revalue)
        self._has_codes = True


def _new_scratch(tiles: int) -> kernels.records.Scratch:
    records = kernels.records
    states, children = records.BLOCK + jit.intrinsics.LANES, records.BLOCK * tiles + jit.intrinsics.LANES
    return records.Scratch(
        values=np.empty(states, np.float32),
        outlooks=np.empty(states, np.float32),
        parents=np.empty(states, np.uint32),
        tiles=np.empty(states, np.uint32),
        words=np.empty(children, np.uint32),
        child_values=np.empty(children, np.float32),
        keys=np.empty(children, np.float32),
        seen=np.zeros(1 << records.SEEN_BITS, records.SEEN),
    )
