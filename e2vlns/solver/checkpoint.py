"""Saves a run of `solve` or a count to its checkpoint file as it goes, and resumes it from that file.

`saved_run.py` has the file's format, and `lock.py` keeps a second run away from it.
"""

from __future__ import annotations

import contextlib
import contextvars
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from e2vlns.core.checks import Seed
from e2vlns.core.errors import PuzzleError
from e2vlns.io import check_writable, write_atomically
from e2vlns.search.arrangement import BoardLike, rank
from e2vlns.search.run import OnBest, Run
from e2vlns.search.stops import Progress
from e2vlns.solver.lock import locked
from e2vlns.solver.saved_run import MAX_HISTORY, SavedRun, encode, read
from e2vlns.solver.seeds import Seeds, entropy_of
from e2vlns.solver.storage import Storage, storage_of

SAVE_SECONDS = 10.0  # between saves while the board does not improve


class Checkpoint:
    """A checkpoint file that this run holds.

    Attributes:
        earlier: what the calls before this one achieved.
        seeds: the random streams that none of those calls used.
        state: what the searches remember. The run adds to it.
        run: the run to save, once it has begun.
    """

    def __init__(self, path: Path, earlier: SavedRun, storage: Storage) -> None:
        self.earlier = earlier
        self.seeds = Seeds(earlier.entropy, earlier.seeds_used, self.save)
        self.state = dict(earlier.state or {})
        self._path, self._storage = path, storage
        self.run: Run[Any] | None = None
        self._has_warned = False

    def saving_before(self, announce: OnBest[Any] | None) -> OnBest[Any]:
        """An `on_best` callback that saves each new best board, and only then calls the user's `announce`."""

        def save_then_announce(progress: Progress[Any]) -> None:
            try:
                self.save()
            except KeyboardInterrupt:  # the interrupted write may have left the old file in place
                self.save()
                raise
            finally:
                if announce:
                    announce(progress)

        return save_then_announce

    @contextlib.contextmanager
    def saving_now_and_then(self, seconds: float = SAVE_SECONDS) -> Iterator[None]:
        """Offers the run the earlier best boards. Saves it every so many `seconds` and after the block."""
        assert self.run
        for board in self.earlier.best_boards:
            self.run.offer(board)
        is_over = threading.Event()

        def keep_saving() -> None:
            while not is_over.wait(seconds):
                # If warnings are errors, the next save on the search's own thread raises this one again.
                with contextlib.suppress(Warning):
                    self.save()

        context = contextvars.copy_context()  # tells a handler of warnings which search they come from
        saver = threading.Thread(
            target=context.run, args=[keep_saving], name="e2vlns-checkpoint", daemon=True
        )
        try:
            saver.start()
            yield
        finally:
            is_over.set()
            if saver.is_alive():
                saver.join()
            self.save()

    def save(self) -> None:
        """Writes the run as it stands. A failure does not end the search. The first in a row warns."""
        run = self.run
        if run is None:
            return
        with run.lock:
            try:
                write_atomically(self._path, encode(self._totals(run), self._storage))
            except OSError as error:
                run.stats["checkpoint_saved"] = 0
                if not self._has_warned:
                    warnings.warn(
                        f"cannot write the checkpoint {self._path}: {error.strerror}. "
                        "It is out of date until a later try succeeds; the result still has the best board",
                        RuntimeWarning,
                        stacklevel=1,
                    )
                    self._has_warned = True
            else:
                run.stats["checkpoint_saved"], self._has_warned = 1, False

    def _totals(self, run: Run[Any]) -> SavedRun:
        """This run added to the earlier calls."""
        earlier, now = self.earlier, run.result()
        steps = [
            step._replace(
                runtime=earlier.runtime + step.runtime, iteration=earlier.iterations + step.iteration
            )
            for step in now.history[1:][-MAX_HISTORY:]
        ]
        return SavedRun(
            now.board,
            self.seeds.entropy,
            self.seeds.used,
            earlier.runtime + now.runtime,
            earlier.iterations + now.iterations,
            (*earlier.history, *steps),
            now.best_boards,
            {key: run.recall(key) for key in self.state},
        )


@contextlib.contextmanager
def open_checkpoint(
    path: str | os.PathLike[str], start: BoardLike, seed: Seed, read: Callable[[Path, Any], SavedRun] = read
) -> Iterator[Checkpoint]:
    """Locks and reads the checkpoint at `path`, or makes a new one.

    Args:
        path: the user's `checkpoint` argument.
        start: this call's start. It replaces the saved board if it is better.
        seed: this call's seed. With None, the saved one is kept.
        read: reads an existing file, and may refuse it before anything is written.

    Raises:
        PuzzleError: if the file is in use, damaged, no checkpoint or of another puzzle. It is left as it is.
        OSError: if the file cannot be written.
    """
    target, entropy, storage = _checked_path(path), entropy_of(seed), storage_of(start.puzzle)
    with locked(target):
        earlier = read(target, start.puzzle) if target.exists() else SavedRun(start, entropy)
        if rank(start) > rank(earlier.board):
            earlier = replace(earlier, board=start, best_boards=())
        earlier = replace(earlier, entropy=earlier.entropy if seed is None else entropy)
        write_atomically(target, encode(earlier, storage))  # only a real write shows a full disk
        yield Checkpoint(target, earlier, storage)


def _checked_path(path: object) -> Path:
    """The real, absolute path of a regular file that can be written."""
    if not isinstance(path, str | os.PathLike) or not (name := os.fsdecode(path)) or "\0" in name:
        raise PuzzleError(f"checkpoint must be the path of a file, not {path!r}")
    name = os.path.expanduser(name)
    check_writable(name)
    if os.path.exists(name) and not os.path.isfile(name):
        raise PuzzleError(f"the checkpoint {name} must be a regular file")
    return Path(os.path.realpath(name))  # so that every name for the file gets the same lock
