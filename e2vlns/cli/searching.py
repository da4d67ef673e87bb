"""`solve` and `count`: the commands that search. `place` shares the run and the saving of `solve`."""

import contextlib
import importlib
import math
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import e2vlns
from e2vlns.cli import console
from e2vlns.cli.console import Exit
from e2vlns.cli.inputs import Input, read_input, suggest_other_options, warn_of_loose_clues
from e2vlns.cli.outputs import BOARDS, OutputKind, check_not_checkpoint, check_output, save_and_report
from e2vlns.core.board import Board, checked_board
from e2vlns.core.checks import real_number, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.search.arrangement import SolutionT, legal, result_type
from e2vlns.search.result import Result, Status
from e2vlns.search.run import Run
from e2vlns.search.stops import MaxRuntime, Progress
from e2vlns.solver.counting import count_with_checkpoint
from e2vlns.solver.generate import generate

_CONNECT_SECONDS = 10


def solve(arguments: Namespace) -> int:
    """Searches for the best board, saves and reports it, and gives the exit status."""
    check_numbers(arguments)
    start, source = _start(arguments)
    solver = partial(e2vlns.solve, method=arguments.method, memory=arguments.memory)
    result, status = search_and_save(solver, start, arguments, BOARDS)
    if result.status == Status.INFEASIBLE and source is not None:
        suggest_other_options(source, arguments)
    return status


def search_and_save(
    solver: Callable[..., Result[SolutionT]], start: SolutionT, arguments: Namespace, kind: OutputKind
) -> tuple[Result[SolutionT], int]:
    """Runs `solve` or `placement.solve`, and saves and reports its best, also after Ctrl-C or an error.

    Returns:
        The result, and the exit status.
    """
    check_output(start, arguments.out, kind)
    check_not_checkpoint(arguments.out, arguments.checkpoint)
    with _cluster(arguments.scheduler) as options:
        if not arguments.quiet:
            console.print_info(
                f"Solving {start.puzzle!r} for up to {arguments.time_limit:g} s; Ctrl-C ends it early."
            )
        if arguments.checkpoint is not None:
            options["checkpoint"] = arguments.checkpoint
        try:
            result = _search(partial(solver, **options), start, arguments)
        except Exception as error:
            so_far = getattr(error, "result", None)
            if isinstance(so_far, Result):
                save_and_report(replace(so_far, board=_filled(so_far.board)), arguments, kind=kind)
            raise
        return result, save_and_report(result, arguments, kind=kind)


def count(arguments: Namespace) -> int:
    """Counts the perfect boards, and gives the exit status: 0 only if the count is complete."""
    check_numbers(arguments)
    start, _ = _start(arguments)
    stop = None if arguments.time_limit is None else MaxRuntime(arguments.time_limit)
    with _cluster(arguments.scheduler) as options:
        outcome = count_with_checkpoint(
            BacktrackingSearch(workers=arguments.workers),
            start,
            stop,
            options.get("executor"),
            arguments.checkpoint,
        )
    facts = {
        name: getattr(outcome, name) for name in ("solutions", "found", "status", "placements", "runtime")
    }
    # An unfinished count must not pass for the number.
    with _any_number_of_digits():
        text = f"at least {outcome.found} ({outcome.status})" if outcome.solutions is None else outcome.found
        console.print_result(facts, str(text), arguments.json)
    if outcome.solutions is None:
        return Exit.INTERRUPTED if outcome.status == Status.INTERRUPTED else Exit.FAILED
    return Exit.OK


@contextlib.contextmanager
def _any_number_of_digits() -> Iterator[None]:
    """Lifts Python's limit on the digits of a printed integer, which a count can pass."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)


def check_numbers(arguments: Namespace) -> None:
    """Checks the numeric options before any slow work, so that errors name the options."""
    if arguments.time_limit is not None:
        real_number(arguments.time_limit, "--time-limit", 0, math.inf)
    if arguments.workers is not None:
        whole_number(arguments.workers, "--workers", 1, 4096)
    if getattr(arguments, "seed", None) is not None:
        whole_number(arguments.seed, "--seed")


def _start(arguments: Namespace) -> tuple[Board, Input | None]:
    """The board to search from, and the input that it came from; None for a generated puzzle."""
    from_board = arguments.from_board or arguments.puzzle is not None
    if arguments.file is None:
        if from_board or arguments.clues or arguments.hints is not None:
            raise PuzzleError("--clues, --hints, --puzzle and --from-board need a FILE")
        # A run can resume only on the puzzle that it began with.
        seed = 0 if arguments.seed is None and arguments.checkpoint is not None else arguments.seed
        return generate(seed=seed).empty_board(), None
    source = read_input(arguments, "board" if from_board else "puzzle")
    warn_of_loose_clues(source, arguments)
    if from_board:
        return checked_board(source.with_fixed_pieces()), source
    if isinstance(source.thing, Board) and not getattr(arguments, "quiet", False):
        console.print_info("Taking only the pieces of this board; --from-board starts from the board itself.")
    return source.puzzle.empty_board(), source


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[dict[str, Any]]:
    """The arguments that send a search to the scheduler at `address`, if there is one."""
    if address is None:
        yield {}
        return
    if not address.strip():
        raise PuzzleError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise ImportError("--scheduler needs Dask: install the extra e2vlns[dask]") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise PuzzleError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with contextlib.closing(client):
        yield {"executor": client}


def _filled(board: SolutionT) -> SolutionT:
    """The board with its holes filled, as a run that ends does it: only as far as the rules allow."""
    return Run("fill", legal(board)).finish(None, fill=True).board


def _search(
    solver: Callable[..., Result[SolutionT]], start: SolutionT, arguments: Namespace
) -> Result[SolutionT]:
    """Calls the solver. After Ctrl-C it still gives a result, with the best board so far."""
    best, began = start, time.perf_counter()

    def remember(progress: Progress[SolutionT]) -> None:
        nonlocal best
        best = progress.board

    try:
        return solver(
            start,
            time_limit=arguments.time_limit,
            seed=arguments.seed,
            workers=arguments.workers,
            on_best=remember,
            progress=not arguments.quiet,
        )
    except KeyboardInterrupt:  # Ctrl-C came before the search began, or as it ended
        make: type[Result[SolutionT]] = result_type(best, Result)
        return make(_filled(best), Status.INTERRUPTED, time.perf_counter() - began)
    finally:
        arguments.signals.ignore_briefly()
