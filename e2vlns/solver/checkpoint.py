"""Keeps a run in a file as it goes, and takes it up from there."""

from __future__ import annotations

import contextlib
import os
import threading
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from e2vlns.core.board import Board
from e2vlns.core.checks import Seed
from e2vlns.core.errors import PuzzleError
from e2vlns.io.atomic import check_writable, write_atomically
from e2vlns.search.run import OnBest, Run
from e2vlns.search.stops import Progress
from e2vlns.solver.lock import locked
from e2vlns.solver.saved_run import MAX_HISTORY, SavedRun, encode, read
from e2vlns.solver.seeds import Seeds, entropy_of

SAVE_SECONDS = 10.0  # between saves while the board does not improve


class Checkpoint:
    """A checkpoint file that this run holds.

    Attributes:
        earlier: what the calls before this one achieved.
        seeds: the streams that none of them used.
        state: what the searches remember. The run adds to it.
        run: the run to save, once it has begun.
    """

    def __init__(self, path: Path, earlier: SavedRun) -> None:
        self.earlier = earlier
        self.seeds = Seeds(earlier.entropy, earlier.seeds_used, self.save)
        self.state = dict(earlier.state or {})
        self._path = path
        self.run: Run | None = None
        self._has_warned = False

    def saving_before(self, announce: OnBest | None) -> OnBest:
        """A callback that has each new best board on disk before anyone is told of it."""

        def save_then_announce(progress: Progress) -> None:
            try:
                self.save()
            except KeyboardInterrupt:
                self.save()
                raise
            finally:
                if announce:
                    announce(progress)

        return save_then_announce

    @contextlib.contextmanager
    def saving_now_and_then(self) -> Iterator[None]:
        assert self.run
        for board in self.earlier.best_boards:
            self.run.offer(board)
        is_over = threading.Event()

        def keep_saving() -> None:
            while not is_over.wait(SAVE_SECONDS):
                with contextlib.suppress(Warning):  # one made an error is raised by the search's next save
                    self.save()

        saver = threading.Thread(target=keep_saving, name="e2vlns-checkpoint", daemon=True)
        try:
            saver.start()
            yield
        finally:
            is_over.set()
            if saver.is_alive():
                saver.join()
            self.save()

    def save(self) -> None:
        """Writes the run as it stands. A failure must not end the search, so it warns, once a spell."""
        if (run := self.run) is None:
            return
        with run.lock:
            try:
                write_atomically(self._path, encode(self._totals(run)))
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

    def _totals(self, run: Run) -> SavedRun:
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
def open_checkpoint(path: str | os.PathLike[str], start: Board, seed: Seed) -> Iterator[Checkpoint]:
    """Takes hold of the checkpoint at `path`, or makes one. A file that is refused is not written to."""
    target, entropy = _checked_path(path), entropy_of(seed)
    with locked(target):
        earlier = read(target, start.puzzle) if target.exists() else SavedRun(start, entropy)
        if (start.score, start.placed) > (earlier.board.score, earlier.board.placed):
            earlier = replace(earlier, board=start, best_boards=())
        earlier = replace(earlier, entropy=earlier.entropy if seed is None else entropy)
        write_atomically(target, encode(earlier))  # only a real write shows a full disk
        yield Checkpoint(target, earlier)


def _checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not (name := os.fsdecode(path)) or "\0" in name:
        raise PuzzleError(f"checkpoint must be the path of a file, not {path!r}")
    name = os.path.expanduser(name)
    check_writable(name)
    if os.path.exists(name) and not os.path.isfile(name):
        raise PuzzleError(f"the checkpoint {name} must be a regular file")
    return Path(os.path.realpath(name))  # one lock under every name, and no harm from a change of folder
