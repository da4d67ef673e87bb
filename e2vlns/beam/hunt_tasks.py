"""A hunt's tasks. Each walks a part of the tree that the cuts define, depth first, a beam at a time."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.beam.key_counts import KeyCounts
from e2vlns.beam.prefixes import Prefixes
from e2vlns.beam.ranking import Bonus, Ranking
from e2vlns.beam.supply import Supply
from e2vlns.beam.sweep import Sweep
from e2vlns.beam.tally import SCORES_BELOW_BEST, Finds, faultless_score, finds_of
from e2vlns.core.board import Board
from e2vlns.core.geometry import Ints
from e2vlns.search.workers import CancellationToken

# A rough ranking of its own sets a pass apart. Where that is too short, the first holes get much noise too.
_LEAST_ROUGH_SHARE, _NOISY_SHARE, _OPENING_NOISE = 0.3, 0.1, 0.5
_LEFTOVER_STEPS = 16  # to a piece


@dataclass(frozen=True, eq=False)
class Recipe:
    """All it takes to make a hunt's ranking again, in any process, so that all keys compare."""

    base: Board
    order: Ints
    seed: int
    leftovers: NDArray[np.int64]  # per stretch and piece, in _LEFTOVER_STEPS
    bonus: Bonus | None
    name: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, ranking: Ranking, bonus: Bonus | None) -> Recipe:
        leftovers = np.rint(_LEFTOVER_STEPS * np.array(ranking.leftovers)).astype(np.int64)
        return cls(ranking.plan.supply.board, ranking.plan.order, ranking.seed, leftovers, bonus)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)


@lru_cache(maxsize=2)
def ranking_of(recipe: Recipe) -> Ranking:
    ranking = Ranking(Supply(recipe.base), recipe.order, recipe.seed, recipe.bonus)
    while ranking.ready < len(recipe.order):
        stretch = min(len(ranking.leftovers), len(recipe.leftovers) - 1)
        ranking.extend(recipe.leftovers[stretch] / _LEFTOVER_STEPS, keep_earlier=True)
    return ranking


class HuntTask(NamedTuple):
    recipe: Recipe
    waiting: list[Prefixes]  # to walk first, from the last. After them it starts new passes
    cuts: NDArray[np.float32]
    lowest_bins: NDArray[np.int64]
    width: int  # of a pass's opening, and wherever there is no cut yet
    capacity: int
    memory: float  # for the beam
    spare_memory: float  # for the states that it puts aside
    best: int  # the score to beat
    seed: int
    effort: float  # it starts no new beam after this many states
    most_states: float  # and it breaks off after this many, or after `seconds`, or when the lease ends
    seconds: float
    lease: CancellationToken


class HuntOutcome(NamedTuple):
    waiting: list[Prefixes]
    key_counts: KeyCounts
    finds: list[Finds]
    passes: int
    states: int
    core_seconds: float


def run_hunt_task(task: HuntTask) -> HuntOutcome:
    """A function of a picklable task alone, so it may run anywhere and any number of times."""
    began, cpu_began, is_withdrawn = time.monotonic(), time.thread_time(), task.lease.watch()
    ranking, rng = ranking_of(task.recipe).copy(), np.random.default_rng(task.seed)
    capacity = max([task.capacity, *(len(prefixes.values) for prefixes in task.waiting)])
    links = max((len(prefixes.tiles) for prefixes in task.waiting), default=0)
    sweep = Sweep(ranking, capacity, task.memory, keeps_histograms=True, given_links=links)
    head, beam, faultless = sweep.head, sweep.beam, faultless_score(task.recipe.base)
    rough, steps = ranking.plan.exact_from, len(task.cuts)
    noisy = int(_NOISY_SHARE * steps) if rough < _LEAST_ROUGH_SHARE * steps else 0
    head["opening"], head["opening_noise"] = noisy, _OPENING_NOISE
    beam.cuts[:], beam.lowest_bins[:] = task.cuts, task.lowest_bins
    beam.cuts[: max(rough, noisy)] = np.nan

    def stopped() -> bool:
        return (
            head["expanded"] >= task.most_states or time.monotonic() - began >= task.seconds or is_withdrawn()
        )

    waiting, finds, passes, best = list(task.waiting), [], 0, task.best
    while head["expanded"] < task.effort and not stopped():
        if not waiting:
            ranking.begin(int(rng.integers(2**53)))
            passes += 1
        sweep.start(waiting.pop() if waiting else None)
        head["salt"], head["max_faults"] = rng.integers(2**31), faultless - best + SCORES_BELOW_BEST
        _walk(sweep, task, waiting, stopped)
        if not sweep.is_over and sweep.depth:  # it was stopped: keep the states, but try for a board too
            waiting.append(sweep.prefixes())
            counts = beam.histograms.copy()
            sweep.finish_quickly()
            beam.histograms[:] = counts
        if sweep.count and sweep.is_over:
            finds.append(finds_of(sweep, faultless, best))
            best = max(best, *finds[-1].counts)
    key_counts = KeyCounts.of_histograms(beam.lowest_bins, beam.histograms)
    return HuntOutcome(
        waiting, key_counts, finds, passes, int(head["expanded"]), time.thread_time() - cpu_began
    )


def _walk(sweep: Sweep, task: HuntTask, waiting: list[Prefixes], stopped: Callable[[], bool]) -> None:
    """Goes on to the last cell. Where the beam outgrows its memory, half of it is put aside."""
    while True:
        sweep.head["may_overflow"] = sum(prefixes.size for prefixes in waiting) < task.spare_memory
        if sweep.advance(len(task.cuts), task.width, stopped):
            return
        waiting.append(sweep.halve())
