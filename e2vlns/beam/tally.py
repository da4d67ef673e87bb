"""What a hunter asks: the work spent, the boards found at the top scores, and the time to the next join."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from e2vlns.beam.sweep import Sweep
from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, Ints, join_table
from e2vlns.search.run import Run

SCORES_BELOW_BEST = 2  # that are counted too
_BOARDS_PER_SWEEP = 8
_COST_OF_A_JOIN = 10  # times that of the join before; 3 to 20 has been measured
_SECONDS_BEFORE_A_NOTE = 10


class Finds(NamedTuple):
    """The full boards at the end of one sweep."""

    counts: dict[int, int]  # by score
    placements: list[Ints]  # a few with the top score, unless that is below the best


def faultless_score(board: Board) -> int:
    """The score if every join of a hole came out matched."""
    cell, _, other = join_table(board.puzzle.shape).T
    empty = board.placement.ravel() == EMPTY
    return board.score + int(np.count_nonzero(empty[cell] | empty[other]))


def finds_of(sweep: Sweep, faultless: int, best: int) -> Finds:
    scores = faultless - sweep.faults().astype(np.int64)
    top = int(scores.max())
    counts = {score: int((scores == score).sum()) for score in range(top - SCORES_BELOW_BEST, top + 1)}
    boards = sweep.boards(np.flatnonzero(scores == top)[:_BOARDS_PER_SWEEP]) if top >= best else ()
    return Finds(counts, [board.placement for board in boards])


class Tally:
    """Adds up the finds of all passes and calls from one board, and reports them to the run."""

    def __init__(self, run: Run, key: str) -> None:
        self._run, self._key, self._counts = run, key, Counter[int]()
        # One sweep's boards are too alike to count as separate finds, so the sweeps are counted too.
        self._sweeps = Counter[int]()
        self._seconds, self.states = 0.0, 0
        if saved := run.recall(key):
            self._seconds, self.states = float(saved["core_seconds"]), int(saved["iterations"])
            for score, boards, sweeps in saved["found"]:
                self._counts[int(score)], self._sweeps[int(score)] = int(boards), int(sweeps)

    def keep(self) -> None:
        """Has the figures saved in the run's checkpoint from now on."""
        self._run.remember(self._key, self._document)

    def add(self, finds: Iterable[Finds], states: int, core_seconds: float) -> None:
        run = self._run
        with run.lock:
            self._seconds, self.states = self._seconds + core_seconds, self.states + states
            for counts, placements in finds:
                self._counts.update(counts)
                self._sweeps.update(score for score, count in counts.items() if count)
                for placement in placements:
                    run.offer(Board(run.best.puzzle, placement))
            self._report()

    def _top_scores(self) -> list[int]:
        scores = sorted(+self._counts, reverse=True)
        return [score for score in scores if score >= scores[0] - SCORES_BELOW_BEST]

    def _seconds_to_next_join(self) -> float:
        """In core-seconds. Many finds of the top score bring the next nearer, though not in proportion."""
        sweeps = self._sweeps[max(self._top_scores(), default=0)]
        return self._seconds * max(_COST_OF_A_JOIN / float(np.sqrt(sweeps + 1)) / 2, 1)

    def _report(self) -> None:
        stats, scores = self._run.stats, self._top_scores()
        for name in [name for name in stats if name.startswith("boards_of_")]:
            del stats[name]
        for score in scores:
            stats[f"boards_of_{score}"] = self._counts[score]
        stats["core_seconds"] = round(self._seconds)
        if scores and self._seconds >= _SECONDS_BEFORE_A_NOTE:
            stats["rough_core_seconds_to_next_join"] = round(self._seconds_to_next_join())
            found = ", ".join(f"{self._counts[score]}×{score}" for score in scores)
            spent, needed = self._seconds / 3600, self._seconds_to_next_join() / 3600
            self._run.note = (
                f"{spent:.3g} core-h; {found}; rough estimate for {scores[0] + 1}: {needed:.2g} core-h"
            )

    def _document(self) -> dict[str, Any]:
        return {
            "iterations": self.states,
            "core_seconds": round(self._seconds, 3),
            "core_hours": round(self._seconds / 3600, 4),
            "rough_estimate_of_core_hours_to_next_join": float(f"{self._seconds_to_next_join() / 3600:.2g}"),
            "found": [[score, self._counts[score], self._sweeps[score]] for score in self._top_scores()],
        }
