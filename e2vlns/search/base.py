"""What every search has in common."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from typing import ClassVar

from e2vlns.core.board import Board, legal_part
from e2vlns.core.checks import Seed, random_generator
from e2vlns.core.errors import PuzzleError
from e2vlns.core.fill import fill_greedily
from e2vlns.core.puzzle import Puzzle
from e2vlns.search.progress import ProgressLine, in_notebook
from e2vlns.search.result import Result, Status
from e2vlns.search.run import OnBest, Run
from e2vlns.search.stops import StopLike, as_stop


class Search(ABC):
    """Runs from a board until a stop. A search holds only settings, so it can be reused and shared."""

    _name: ClassVar[str]  # in histories and on the progress line
    _gives_full_board = False  # if so, even a run that is cut short has its holes filled

    def run(
        self,
        board: Board | Puzzle,
        stop: StopLike | None = None,
        seed: Seed = None,
        *,
        on_best: OnBest | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Searches from `board` and gives the best board found, also after Ctrl-C.

        Args:
            board: empty, partial or full; a Puzzle stands for its empty board.
            stop: a stop or a function of a `Progress`. Without one the search ends by its own rule.
            seed: an integer or a NumPy Generator.
            on_best: called with a `Progress` for each new best board.
            progress: whether to show a progress line. By default, only in a notebook.

        An exception from your own code passes through, with the best so far as its `result` attribute.
        """
        if on_best is not None and not callable(on_best):
            raise PuzzleError(f"on_best must be a function of a Progress, not {on_best!r}")
        start = starting_board(board)
        run = Run(self._name, start, as_stop(stop), random_generator(seed), on_best)
        try:
            if in_notebook() if progress is None else progress:
                run.line = ProgressLine(run.seconds_left())
            return self._finish(run, self._search(start, run))
        except KeyboardInterrupt:
            run.interrupt()
            with contextlib.suppress(KeyboardInterrupt):  # a second one, perhaps from the callback
                self._finish(run, None)
            return run.result(Status.INTERRUPTED)
        except Exception as error:
            run.interrupt()
            with contextlib.suppress(AttributeError):  # an exception class may refuse attributes
                error.result = run.result()  # type: ignore[attr-defined]
            raise
        finally:
            if run.line:
                run.line.update(run.progress(), self._name, force=True)
                run.line.close()

    def _run_stage(self, board: Board, parent: Run, stop: StopLike | None = None) -> Result:
        """Runs this search as one stage of `parent`."""
        run = parent.stage(self._name, board, stop)
        return self._finish(run, self._search(board, run))

    def _finish(self, run: Run, status: Status | None) -> Result:
        if self._gives_full_board and not run.best.is_full:
            run.offer(fill_greedily(run.best))
        return run.result(status)

    @abstractmethod
    def _search(self, board: Board, run: Run) -> Status | None:
        """Offers boards to `run` until `run.stopped()`. Returns a status only if it has its own to tell."""


def starting_board(start: Board | Puzzle) -> Board:
    if isinstance(start, Puzzle):
        return start.empty_board()
    if not isinstance(start, Board):
        hint = "; use its .board" if isinstance(start, Result) else ""
        raise PuzzleError(f"a search starts from a Board or a Puzzle, not a {type(start).__name__}{hint}")
    return legal_part(start)
