"""A search on a thread of its own, so that the notebook stays free to show it and to stop it."""

import threading
import time
from collections.abc import Callable
from typing import Any

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.search.result import Result
from e2vlns.search.stops import Progress, as_stop
from e2vlns.solver.solve import solve

_FRAME_SECONDS = 1 / 3
_FRAME_SHARE = 0.02  # of the search's time, which spaces out the frames of a large board
_WAIT_SECONDS = 0.1  # a wait without end would not take Ctrl-C on Windows


class BackgroundSearch:
    """One call of `solve`. Both callbacks come on its thread.

    Args:
        board: the start.
        options: further arguments for `solve`.
        on_frame: called a few times a second, once the fields below are up to date.
        on_end: called once, however the search ended.

    Attributes:
        board: the best board so far.
        runtime: the seconds searched so far.
        result: the outcome, once there is one.
        error: the exception that ended the search, if any.
    """

    def __init__(
        self, board: Board, options: dict[str, Any], on_frame: Callable[[], None], on_end: Callable[[], None]
    ) -> None:
        self.board, self.runtime = board, 0.0
        self.result: Result | None = None
        self.error: Exception | None = None
        stop = self._watch | as_stop(options.get("stop"))
        self._options: dict[str, Any] = {"progress": False, **options, "stop": stop}
        self._on_frame, self._on_end = on_frame, on_end
        self._next_frame = 0.0
        self._is_unwanted, self._is_over = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._search, name="e2vlns-widget", daemon=True)

    def start(self) -> None:
        """Begins the search, and returns at once."""
        self._thread.start()

    def stop(self) -> None:
        """Asks the search to end, and returns at once."""
        self._is_unwanted.set()

    def wait(self) -> Result:
        """The result, once the search has ended. Ctrl-C stops it. Raises what the search raised."""
        if threading.current_thread() is self._thread:
            raise PuzzleError(
                "a search cannot be awaited from its own callback: give solve() a stop= instead"
            )
        try:
            self._await_end()
        except KeyboardInterrupt:
            self.stop()
            self._await_end()
        if self.result is None:
            raise self.error or RuntimeError("the search ended without a result")
        return self.result

    def _await_end(self) -> None:
        while not self._is_over.wait(_WAIT_SECONDS):
            pass

    def _search(self) -> None:
        try:
            self.result = solve(self.board, **self._options)
            self.board = self.result.board
        except Exception as error:
            self.error = error
            if isinstance(so_far := vars(error).get("result"), Result):
                self.board = so_far.board
        finally:
            try:
                self._on_end()
            finally:
                self._is_over.set()

    def _watch(self, now: Progress) -> bool:
        if (began := time.perf_counter()) >= self._next_frame:
            self.board, self.runtime = now.board, now.runtime
            self._on_frame()
            self._next_frame = began + max(_FRAME_SECONDS, (time.perf_counter() - began) / _FRAME_SHARE)
        return self._is_unwanted.is_set()
