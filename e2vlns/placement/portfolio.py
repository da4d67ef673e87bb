"""The portfolio that `placement.solve` runs: the beam, tabu search and annealing in turn."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

from e2vlns.core.checks import worker_count
from e2vlns.placement.base import BATCH_WORK, PlacementSearch, filled_in_time
from e2vlns.placement.beam import BeamSearch, warm_up_beam, widest_beam
from e2vlns.placement.local import SimulatedAnnealing, TabuSearch, swap_work, warm_up_tabu, warm_up_walks
from e2vlns.placement.problem import Placement
from e2vlns.search.run import Run
from e2vlns.search.stops import MaxIterations
from e2vlns.search.threads import side_by_side

_ROUNDS_WITHOUT_A_STOP = 5
_ENOUGH_SWAPS = 1500  # for each slot and tile: more restarts are then better than a longer local search


@dataclass(frozen=True)
class Portfolio(PlacementSearch):
    """What `solve` runs: rounds of a beam, tabu search and annealing, each twice as long as the one before.

    With no stop it makes five rounds. Its iterations are those of its parts.

    Args:
        workers: threads, each with rounds of its own. None is one on each core.

    Raises:
        PuzzleError: unless `workers` is None or a whole number from 1.
    """

    workers: int | None = 1

    name = "auto"
    gives_full_board = True

    def __post_init__(self) -> None:
        worker_count(self.workers)

    def search(self, board: Placement, run: Run[Placement]) -> None:
        """Searches until the run ends. The result need not keep anything of `board`."""
        run.offer(filled_in_time(board, run))
        for warm_up in warm_up_beam, warm_up_walks, warm_up_tabu:
            if run.stopped():
                return
            run.prepare(warm_up)
        workers = worker_count(self.workers)
        widest = widest_beam(board.puzzle, run.memory / workers)
        parts = [run] if workers == 1 else [run.subrun(run.best) for _ in range(workers)]

        def work(index: int) -> None:
            _make_rounds(board, parts[index], run, _BeamWithoutFill if index else BeamSearch, widest)

        side_by_side(work, workers, run)


class _BeamWithoutFill(BeamSearch):
    """Leaves its holes when it is cut short. If every worker filled its own, the run would end late."""

    gives_full_board = False


def _make_rounds(
    start: Placement, run: Run[Placement], whole: Run[Placement], beam_type: type[BeamSearch], widest: int
) -> None:
    """Makes one worker's rounds. The work of each stage is counted and not timed, so that runs repeat.

    Args:
        start: what the user gave. If it is partial, the first beam completes it.
        run: this worker's run.
        whole: the run of all workers, whose best placement the annealing starts from.
        beam_type: the class of this worker's beams.
        widest: the widest beam that fits in this worker's memory.
    """
    problem, empty, first = start.puzzle, start.puzzle.empty_board(), run.best
    work_per_width = len(problem.nodes) * (100 + 2 * problem.objects * problem.network.turns)
    width, seconds_per_width = max(1, BATCH_WORK // work_per_width), 0.0
    enough = _ENOUGH_SWAPS * len(problem.nodes) * problem.objects * problem.network.turns

    def walk(search: PlacementSearch, board: Placement, iterations: int) -> Placement:
        if run.stopped():
            return board
        return run.stage(search, board, MaxIterations(iterations + 1)).board

    for number in itertools.count() if run.has_stop else range(_ROUNDS_WITHOUT_A_STOP):
        # Past a certain length, several fresh walks find more than one long one.
        restarts, swaps = divmod(width * work_per_width // swap_work(problem), enough)
        swaps = enough if restarts else swaps
        moves = swaps // (TabuSearch.size**2 // 2)
        # A beam that is cut short is wasted, so it may take half of the time that is left at most.
        if fitting := int(min(width, run.seconds_left() / 2 / max(seconds_per_width, 1e-9))):
            beam = run.stage(beam_type(fitting), empty if number or start.is_full else start)
            seconds_per_width = beam.runtime / fitting
            walk(TabuSearch("swap"), beam.board, moves)
        for _ in range(2 * restarts or 1):
            annealed = walk(
                SimulatedAnnealing(), first if restarts else whole.best, swaps // 2 if restarts else swaps
            )
            walk(TabuSearch("swap" if restarts or number % 2 else "matching"), annealed, moves)
        if run.stopped():
            return
        width = min(2 * width, widest)
