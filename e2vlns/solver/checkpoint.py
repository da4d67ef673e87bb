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
from e2vlns.search.base import Search
from e2vlns.search.result import Result, Status
from e2vlns.search.run import Run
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
    """

    def __init__(self, path: Path, earlier: SavedRun) -> None:
        self.earlier = earlier
        self.seeds = Seeds(earlier.entropy, earlier.seeds_used, self.save)
        self._path = path
        self._run: Run | None = None
        self._has_warned = False

    def attach(self, run: Run) -> None:
        """From here on, each new best board of `run` is saved before anyone is told of it."""
        announce = run._on_best

        def save_then_announce(progress: Progress) -> None:
            self.save()
            if announce:
                announce(progress)

        if self._run is None:
            self._run, run._on_best = run, save_then_announce

    @contextlib.contextmanager
    def saving_now_and_then(self) -> Iterator[None]:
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

    def save(self) -> None:
        """Writes the run as it stands. A failure must not end the search, so it warns, once a spell."""
        if (run := self._run) is None:
            return
        with run._lock:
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
        earlier = self.earlier
        steps = [
            step._replace(
                runtime=earlier.runtime + step.runtime, iteration=earlier.iterations + step.iteration
            )
            for step in run._history[max(1, len(run._history) - MAX_HISTORY) :]
        ]
        return SavedRun(
            run.best,
            self.seeds.entropy,
            self.seeds.used,
            earlier.runtime + run.runtime,
            earlier.iterations + run.iterations,
            (*earlier.history, *steps),
        )


@contextlib.contextmanager
def open_checkpoint(path: str | os.PathLike[str], start: Board, seed: Seed) -> Iterator[Checkpoint]:
    """Takes hold of the checkpoint at `path`, or makes one. A file that is refused is not written to."""
    target, entropy = _checked_path(path), entropy_of(seed)
    with locked(target):
        earlier = read(target, start.puzzle) if target.exists() else SavedRun(start, entropy)
        earlier = replace(
            earlier,
            board=max(earlier.board, start, key=lambda board: (board.score, board.placed)),
            entropy=earlier.entropy if seed is None else entropy,
        )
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


class CheckpointedSearch(Search):
    """Runs `search` from `start` on an unused seed. Its own starting board is the one to beat."""

    _name = "checkpoint"
    _gives_full_board = True

    def __init__(self, search: Search, start: Board, checkpoint: Checkpoint) -> None:
        self._inner, self._start, self._checkpoint = search, start, checkpoint

    def _search(self, board: Board, run: Run) -> Status | None:
        self._checkpoint.attach(run)
        if run.stopped():
            return None
        with self._checkpoint.saving_now_and_then():
            stage = run.stage(self._inner._name, self._start)
            stage.rng = self._checkpoint.seeds.take()
            return self._inner._search(self._start, stage)

    def _finish(self, run: Run, status: Status | None) -> Result:
        self._checkpoint.attach(run)  # Ctrl-C may have come before the search began
        super()._finish(run, status)
        self._checkpoint.save()
        return run.result(status)
