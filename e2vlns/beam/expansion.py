"""Finding a step's children, and the cut that leaves as many as wanted.

Sorting all the children would cost more than ranking them, so the cut comes from a sample of the states.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from e2vlns.beam import kernels
from e2vlns.beam.threads import Threads
from e2vlns.core.errors import StoppedError

PROBE = 4  # states on which every tile is tried
_LIKELY_DEVIATIONS = 1.5  # standard deviations above what the average tile adds
_STEPS_PER_PROBE = 12
_DROPS = (0.7, 1.5, 3.0, 6.0, math.inf)  # of a cut that leaves too few children


class Precedent(NamedTuple):
    """What was found at an earlier cell of the same kind."""

    probed_at: int = 0
    likely_gain: float = 0.0  # see kernels.records.Job
    cut: float = -math.inf


class StepTables(NamedTuple):
    format: kernels.records.StateFormat
    last: kernels.records.TileEffects
    move: kernels.records.TileEffects
    cell: kernels.records.CellTables
    ahead: kernels.records.Lookahead
    step: kernels.records.Step


@dataclass
class Expansion:
    """One step's `count` states. Their children end up in `beam.children`."""

    tables: StepTables
    beam: kernels.records.Beam
    count: int
    max_faults: int
    threads: Threads
    scratches: list[kernels.records.Scratch]
    stopped: Callable[[], bool]

    def __post_init__(self) -> None:
        format, _, _, cell, ahead, step = self.tables
        self._unknown = math.inf if format.exact else float(step.worth.max()) if len(ahead.fits) else 0.0
        self._merits = step.bonus[cell.listed]
        self._likely_gain, self._stride, self._cut, self._total = 0.0, 0, -math.inf, 0

    def sample(self, width: int, depth: int, precedent: Precedent) -> Precedent:
        """Estimates the cut that leaves `width` children."""
        probed_at, self._likely_gain, cut = precedent
        if cut == -math.inf or depth > probed_at + _STEPS_PER_PROBE:
            self._probe()
            probed_at, cut = depth, self._cut_for(width)
        self._expand_for(width, -(-self.count // (int(3 * math.sqrt(self.count)) + 32)), cut - 0.5)
        return Precedent(probed_at, self._likely_gain, self._cut_for(width))

    def complete(self, width: int, limit: int, cut: float) -> tuple[float, bool]:
        """Expands every state. Gives a cut that leaves `limit` children at most, and whether all reach it."""
        if self._stride > 1:
            self._expand_for(width / 4, 1, cut)
        if self._total > len(self.beam.children):
            # Which children were stored depends on the threads' timing, so do without threads.
            self._expand(1, self._cut, threaded=False)
            self._expand_for(1, 1, self._cut_for(width), threaded=False)
        if self._total > limit:
            return self._cut_for(width), False
        return self._cut, True

    def _probe(self) -> None:
        self._expand(-(-self.count // PROBE), -math.inf)
        children, parents = self.beam.children[: self._total], self.scratches[0].parents
        gains = (
            children["key"]
            + self.tables.step.price * children["faults"]
            - parents["value"][children["parent"]]
        )
        self._likely_gain = float(gains.mean() + _LIKELY_DEVIATIONS * gains.std()) if len(gains) else math.inf

    def _expand_for(self, wanted: float, stride: int, cut: float, threaded: bool = True) -> None:
        """Expands with ever lower cuts until the whole beam would have that many children."""
        for drop in (0.0, *_DROPS):
            cut -= drop
            self._expand(stride, cut, threaded)
            if self._total * stride >= wanted or cut == -math.inf:
                return

    def _cut_for(self, wanted: float) -> float:
        """The key that so many children of the whole beam should reach, going by the last expansion."""
        if self._total * self._stride <= wanted:
            return self._cut
        keys = self.beam.children["key"][: self._total].copy()
        rank = len(keys) - math.ceil(len(keys) * wanted / (self._total * self._stride))
        keys.partition(rank)
        return float(keys[rank])

    def _expand(self, stride: int, cut: float, threaded: bool = True) -> None:
        """Lists the children of every `stride`-th state that reach the cut."""
        beam, data = self.beam, kernels.records
        beam.next_task[0] = beam.total[0] = 0
        count = -(-self.count // stride)
        job = data.Job(count, stride, cut, self._likely_gain, self._unknown, self.max_faults, self._merits)

        def work(thread: int) -> bool:
            any_left = kernels.expand.expand(*self.tables, beam, self.scratches[thread], job)
            if any_left and thread == 0 and self.stopped():
                raise StoppedError
            return any_left

        self.threads.share(work, -(-count // data.TASK) if threaded and stride == 1 else 1)
        self._stride, self._cut, self._total = stride, cut, int(beam.total[0])
