"""The bookkeeping that all searches share: clock, stop, best board, history and callbacks."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from e2vlns import jit
from e2vlns.core.board import Board
from e2vlns.search.progress import ProgressLine
from e2vlns.search.result import History, Improvement, Result, Status
from e2vlns.search.stops import NEVER, MaxIterations, MaxRuntime, Progress, Stop, StopLike, as_stop

POLL_SECONDS = 0.02  # about how often a search should ask whether to stop

OnBest = Callable[[Progress], object]

_prepared: set[Callable[[], object]] = set()


class Run:
    """One execution of a search, or of a stage within one.

    A stage has its own clock, counter, stop and best board. It passes its boards and iterations up, and it
    ends when any run above it does. Threads may share a run, but not its `rng`.
    """

    def __init__(
        self,
        name: str,
        board: Board,
        stop: Stop,
        rng: np.random.Generator,
        on_best: OnBest | None = None,
        parent: Run | None = None,
    ) -> None:
        self.name, self.best, self.rng = name, board, rng
        self.iterations = 0
        self.stats: Counter[str] = parent.stats if parent else Counter()
        self.line: ProgressLine | None = parent.line if parent else None
        self._stop, self._on_best = stop, on_best
        self._chain: list[Run] = [self, *(parent._chain if parent else ())]
        self._lock: threading.RLock = parent._lock if parent else threading.RLock()
        self._started = time.perf_counter()
        self._history = [Improvement(0.0, 0, board.score, board.placed, "start")]
        self._ended: Status | None = None

    def stage(self, name: str, board: Board, stop: StopLike | None = None) -> Run:
        """A run within this one, with a random stream of its own."""
        rng = np.random.default_rng(self.rng.integers(2**63))
        return Run(name, board, as_stop(stop), rng, parent=self)

    @property
    def runtime(self) -> float:
        return time.perf_counter() - self._started

    def progress(self) -> Progress:
        now, last = self.runtime, self._history[-1]
        return Progress(self.best, now, self.iterations, now - last.runtime, self.iterations - last.iteration)

    def count(self, iterations: int = 1) -> None:
        with self._lock:
            for run in self._chain:
                run.iterations += iterations

    def offer(self, board: Board, force: bool = False) -> bool:
        """Keeps `board` if it has more joins than the best, or as many and more pieces.

        `force` keeps it regardless, for a search with its own idea of better; runs above still compare.
        """
        rank = board.score, board.placed
        with self._lock:
            better = [
                run
                for run in self._chain
                if rank > (run.best.score, run.best.placed) or (force and run is self)
            ]
            for run in better:
                run.best = board
                run._history.append(Improvement(run.runtime, run.iterations, *rank, self.name))
            for run in better:
                if run._on_best:
                    run._on_best(run.progress())
        return self in better

    def stopped(self) -> bool:
        """Whether to end now: a stop says so, or the board is perfect. Once true it stays true."""
        with self._lock:
            if self.line:
                self.line.update(self._chain[-1].progress(), self.name)
            return any(run._check() for run in self._chain)

    def _check(self) -> bool:
        if self._ended is None:
            progress = self.progress()
            if self.best.is_perfect:
                self._ended = Status.OPTIMAL
            elif self._stop(progress):
                self._ended = Status.TIMED_OUT if self._stop.seconds_left(progress) <= 0 else Status.STOPPED
        return self._ended is not None

    def interrupt(self) -> None:
        """Ends this run and its stages, on whichever threads they are."""
        self._ended = Status.INTERRUPTED

    def seconds_left(self) -> float:
        """The time to plan for; infinite if no stop sets one."""
        return min(run._stop.seconds_left(run.progress()) for run in self._chain)

    def iterations_left(self) -> float:
        return min(run._stop.iterations_left(run.progress()) for run in self._chain)

    def share(self, fraction: float) -> Stop:
        """A stop for a stage that may use that fraction of the time and iterations left."""
        seconds, iterations = MaxRuntime(fraction * self.seconds_left()), fraction * self.iterations_left()
        return seconds if iterations == math.inf else seconds | MaxIterations(max(math.ceil(iterations), 0))

    @property
    def has_stop(self) -> bool:
        """If not, the search has to end by a rule of its own."""
        return any(run._stop != NEVER for run in self._chain)

    def batch(self, iterations: int) -> int:
        """As many of `iterations` as may run before the next `stopped`, so that limits are met exactly."""
        return int(min(iterations, *(run._stop.iterations_unchecked(run.progress()) for run in self._chain)))

    def prepare(self, warm_up: Callable[[], object], compiles: bool = True) -> None:
        """Calls `warm_up`, a module-level function that loads a library or its kernels, once per process.

        It runs on another thread, because imports and LLVM do not take Ctrl-C well. Compilation is
        announced and stops the clock; reading the cache does neither.
        """
        if warm_up in _prepared:
            return
        compiling = threading.Event()

        def load() -> None:
            if compiles:
                with jit.decorators.noticing_compilation(compiling):
                    warm_up()
            else:
                warm_up()

        began, announced = time.perf_counter(), False
        pool = ThreadPoolExecutor(1, "e2vlns-load")
        loading = pool.submit(load)
        pool.shutdown(wait=False)
        while wait([loading], POLL_SECONDS).not_done:
            if compiling.is_set() and self.line and not announced:
                self.line.say(f"Compiling the {self.name} kernels; later runs reuse them.")
                announced = True
        loading.result()
        _prepared.add(warm_up)
        if compiling.is_set():
            for run in self._chain:
                run._started += time.perf_counter() - began

    def result(self, status: Status | None = None) -> Result:
        """The outcome so far. Without a `status`, it is the reason this run was stopped."""
        reasons = (run._ended for run in self._chain if run._ended not in (None, Status.OPTIMAL))
        status = Status.OPTIMAL if self.best.is_perfect else status or next(reasons, None) or Status.FEASIBLE
        return Result(
            self.best, status, self.runtime, self.iterations, History(self._history), dict(self.stats)
        )


class Pacer:
    """Sizes the batches of a compiled loop so that each takes about POLL_SECONDS."""

    def __init__(self, first: int = 16) -> None:
        self.size = first
        self._since = time.perf_counter()

    def ran(self, iterations: int) -> None:
        now = time.perf_counter()
        fitting = iterations * POLL_SECONDS / max(now - self._since, 1e-6)
        if iterations >= self.size or now - self._since > POLL_SECONDS:
            self.size = max(1, math.floor(min(fitting, 4 * self.size)))
        self._since = now
