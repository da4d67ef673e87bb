"""A beam that grows wider for as long as it runs, in constant memory and on any number of workers.

A beam is a cut for each depth. A hunt starts pass after pass, and from where the ranking is exact holds them
all to the same cuts: those of one beam as wide as all the passes together. A poor pass soon dies out. A good
one outgrows its memory and is walked a part at a time.

Before that each pass goes its own way, since the rough ranking cannot tell which pass is the better one.
"""

from __future__ import annotations

import math
from concurrent.futures import Future
from typing import Any

import numpy as np

from e2vlns.beam import kernels
from e2vlns.beam.hunt_tasks import HuntOutcome, HuntTask, Recipe, ranking_of, run_hunt_task
from e2vlns.beam.key_counts import KeyCounts
from e2vlns.beam.prefixes import Prefixes
from e2vlns.beam.ranking import Bonus, Ranking
from e2vlns.beam.sweep import Sweep, max_capacity
from e2vlns.beam.tally import Tally
from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY
from e2vlns.search.run import Run
from e2vlns.search.stored import array_from_text, array_to_text
from e2vlns.search.workers import CancellationToken, WorkerPool

_CAPACITY_OF_ALL, _LEAST_CAPACITY = 1 << 22, 1 << 16  # many workers send their waiting states in small lots
_WIDTH_SHARE = 0.75  # of the capacity
_PILOT_WIDTH = 2000
_BEAM_MEMORY_SHARE = 0.75  # the rest is for the states that wait
_MOST_SAVED_STATES = 1 << 19  # about 10 MB in a checkpoint
_STATES_PER_SECOND = 2e7
_TASK_SHARE = 0.03  # of the work so far, for all the tasks together: within a task the cuts stand still
_LONGEST_SECONDS, _SECONDS_PER_WORKER = 5.0, 0.01


class Hunt:
    """The caller's side of a hunt: the counts that set the cuts, and the states that wait.

    Every waiting state is in exactly one place: here, or in one task whose outcome is taken once.
    """

    def __init__(
        self, recipe: Recipe, key_counts: KeyCounts, total_width: int, waiting: list[Prefixes]
    ) -> None:
        self._recipe, self._key_counts = recipe, key_counts
        self._total_width, self._waiting = total_width, waiting
        self._plan = ranking_of(recipe).plan
        self._running: dict[Future[HuntOutcome], HuntTask] = {}
        self._memory_share = 1.0  # less once an allocation has failed

    @classmethod
    def begin(cls, ranking: Ranking, bonus: Bonus | None, most_width: float) -> Hunt:
        """A narrow pass first settles the ranking, whose exact steps all passes then share."""
        width, steps = int(min(_PILOT_WIDTH, most_width / 8)) + 1, len(ranking.plan.steps)
        Sweep(ranking, 2 * width).advance(steps, width)
        nothing = KeyCounts(np.full(steps, kernels.records.NO_BIN), np.zeros((steps, kernels.records.BINS)))
        return cls(Recipe.of(ranking, bonus), nothing, 0, [])

    @classmethod
    def resume(cls, document: dict[str, Any], base: Board) -> Hunt:
        """The hunt that `document` describes. Raises PuzzleError if it is no hunt from `base`."""
        try:
            order, holes = np.array(document["order"], np.int32), np.flatnonzero(base.placement == EMPTY)
            if not np.array_equal(np.sort(order), holes):
                raise ValueError("it fills other cells")
            leftovers = array_from_text(document["leftovers"], "<u4").reshape(-1, len(holes))
            key_counts = KeyCounts(
                array_from_text(document["lowest_bins"], "<i8").reshape(len(holes)),
                array_from_text(document["key_counts"], "<f8").reshape(len(holes), kernels.records.BINS),
            )
            waiting = [Prefixes.from_document(each) for each in document["waiting"]]
            recipe = Recipe(base, order, int(document["seed"]), leftovers, None)
            hunt = cls(recipe, key_counts, int(document["width"]), waiting)
            for prefixes in waiting:
                prefixes.check(hunt._plan)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise PuzzleError(f"the beam search in the checkpoint is damaged: {error}") from None
        return hunt

    def document(self) -> dict[str, Any]:
        """The hunt for JSON, as if the tasks under way had not begun. Of very many states it has the best."""
        waiting = self._all_waiting()
        most = max(_MOST_SAVED_STATES >> len(waiting).bit_length(), 1)
        return {
            "width": self._total_width,
            "order": self._recipe.order.tolist(),
            "seed": self._recipe.seed,
            "leftovers": array_to_text(self._recipe.leftovers, "<u4"),
            "lowest_bins": array_to_text(self._key_counts.lowest, "<i8"),
            "key_counts": array_to_text(self._key_counts.reaching, "<f8"),
            "waiting": [prefixes.document(most) for prefixes in waiting],
        }

    def go_on(self, run: Run, crew: WorkerPool, tally: Tally, memory: float, most_width: float) -> None:
        """Hunts until the run stops. `memory` is for all the threads together, or for each remote task."""
        with CancellationToken(crew.is_remote) as lease:
            try:
                while not run.stopped():
                    while len(self._running) < _most_tasks(crew) and (
                        task := self._next_task(run, crew, memory, most_width, lease)
                    ):
                        future = crew.submit(run_hunt_task, task)
                        with run.lock:
                            self._running[future] = task
                            self._waiting = [each for each in self._waiting if each not in task.waiting]
                    self._collect(run, crew, tally)
            finally:
                lease.end()
                self._call_in(run, crew, tally)

    def _next_task(
        self, run: Run, crew: WorkerPool, memory: float, most_width: float, lease: CancellationToken
    ) -> HuntTask | None:
        states_left = run.iterations_left() - sum(task.effort for task in self._running.values())
        if states_left <= 0:
            return None
        memory = self._memory_share * (min(memory, crew.memory / 2) if crew.is_remote else memory / crew.size)
        capacity = min(
            max_capacity(self._plan, _BEAM_MEMORY_SHARE * memory),
            int(min(most_width / _WIDTH_SHARE, _CAPACITY_OF_ALL)),
            max(_CAPACITY_OF_ALL // crew.size, _LEAST_CAPACITY),
        )
        width, steps = max(1, int(_WIDTH_SHARE * capacity)), len(self._plan.steps)
        room = (1 - _BEAM_MEMORY_SHARE) * memory * (1 if crew.is_remote else crew.size)
        longest = _STATES_PER_SECOND * max(_LONGEST_SECONDS, _SECONDS_PER_WORKER * crew.size)
        effort = max(width * steps, min(_TASK_SHARE * self._total_width * steps / _most_tasks(crew), longest))

        cuts = self._key_counts.cuts(self._total_width * self._plan.steps["share"])
        self._key_counts = self._key_counts.centered_on(cuts)
        # The deepest go first, which keeps the waiting states few.
        share = -(-len(self._waiting) // (_most_tasks(crew) - len(self._running)))
        taken = sorted(self._waiting, key=lambda prefixes: prefixes.depth)[len(self._waiting) - share :]
        free = room - sum(each.size for each in self._all_waiting())
        spare = free / crew.size + sum(each.size for each in taken)
        return HuntTask(
            self._recipe,
            taken,
            cuts,
            self._key_counts.lowest,
            width,
            capacity,
            _BEAM_MEMORY_SHARE * memory,
            spare,
            run.best.score,
            int(run.rng.integers(2**63)),
            min(effort, states_left),
            states_left,
            run.seconds_left(),
            lease,
        )

    def _all_waiting(self) -> list[Prefixes]:
        return [*self._waiting, *(each for task in self._running.values() for each in task.waiting)]

    def _collect(self, run: Run, crew: WorkerPool, tally: Tally) -> None:
        """Takes in one task, if any ends within a moment."""
        if (future := crew.next_done(self._running, must_repeat=run.iterations_left() < math.inf)) is None:
            return
        try:
            outcome = crew.outcome_of(future, run.stats, self._check)
        except MemoryError:
            outcome, self._memory_share = None, self._memory_share / 2
        with run.lock:
            task = self._running.pop(future)
            self._waiting += outcome.waiting if outcome else task.waiting
            if outcome:
                self._key_counts = self._key_counts.plus(outcome.key_counts)
                self._total_width += outcome.passes * task.width
                run.count(int(min(outcome.states, max(run.iterations_left(), 0))))
                run.stats["passes"] += outcome.passes
                run.stats["width"] = max(run.stats["width"], self._total_width)
                tally.add(outcome.finds, outcome.states, outcome.core_seconds)

    def _check(self, outcome: HuntOutcome) -> None:
        for prefixes in outcome.waiting:
            prefixes.check(self._plan)

    def _call_in(self, run: Run, crew: WorkerPool, tally: Tally) -> None:
        """Takes in what the tasks under way have found. After an iteration limit that would not repeat."""
        try:
            crew.call_in(
                self._running,
                lambda: self._collect(run, crew, tally),
                lambda: crew.is_remote or run.iterations_left() > 0,
            )
        finally:
            for future in self._running:
                future.cancel()


def _most_tasks(crew: WorkerPool) -> int:
    """A task that waits in a queue has stale cuts, so only a network's delay is worth one."""
    return crew.tasks if crew.is_remote else crew.size
