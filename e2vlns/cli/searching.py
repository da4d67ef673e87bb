"""`solve` and `count`: the commands that search."""

import contextlib
import importlib.util
import itertools
import math
import os
import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import e2vlns
from e2vlns.cli import console
from e2vlns.cli.console import Exit
from e2vlns.cli.inputs import read_input
from e2vlns.cli.viewing import board_facts, score_line, viewer_url
from e2vlns.core.board import Board
from e2vlns.core.checks import real_number, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.fill import fill_greedily
from e2vlns.core.generator import generate
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.io.atomic import check_writable
from e2vlns.io.native import json_text, to_document
from e2vlns.io.saving import PICTURE_FORMATS, encode, format_for
from e2vlns.search.result import Result, Status
from e2vlns.search.stops import MaxRuntime, Progress

_CONNECT_SECONDS = 10


def solve(arguments: Namespace) -> int:
    _check_numbers(arguments)
    start = _start(arguments)
    _check_output(start, arguments.out)
    _check_apart(arguments.out, arguments.checkpoint)
    with _cluster(arguments.scheduler) as options:
        if not arguments.quiet:
            console.tell(
                f"Solving {start.puzzle!r} for up to {arguments.time_limit:g} s; Ctrl-C ends it early."
            )
        if arguments.checkpoint is not None:
            options["checkpoint"] = arguments.checkpoint
        try:
            result = _search(start, arguments, options)
        except Exception as error:
            if isinstance(so_far := getattr(error, "result", None), Result):
                _hand_over(replace(so_far, board=fill_greedily(so_far.board)), arguments)
            raise
        return _hand_over(result, arguments)


def count(arguments: Namespace) -> int:
    _check_numbers(arguments)
    start = _start(arguments)
    stop = None if arguments.time_limit is None else MaxRuntime(arguments.time_limit)
    with _cluster(arguments.scheduler) as options:
        outcome = BacktrackingSearch(workers=arguments.workers).count(start, stop, **options)
    facts = {
        name: getattr(outcome, name) for name in ("solutions", "found", "status", "placements", "runtime")
    }
    # An unfinished count must not pass for the number.
    text = f"at least {outcome.found} ({outcome.status})" if outcome.solutions is None else str(outcome.found)
    console.report(facts, text, arguments.json)
    if outcome.solutions is None:
        return Exit.INTERRUPTED if outcome.status == Status.INTERRUPTED else Exit.FAILED
    return Exit.OK


def _check_numbers(arguments: Namespace) -> None:
    """Before anything slow, and in the options' own names."""
    if arguments.time_limit is not None:
        real_number(arguments.time_limit, "--time-limit", 0, math.inf)
    if arguments.workers is not None:
        whole_number(arguments.workers, "--workers", 1)
    if getattr(arguments, "seed", None) is not None:
        whole_number(arguments.seed, "--seed")


def _start(arguments: Namespace) -> Board:
    from_board = arguments.from_board or arguments.puzzle is not None
    if arguments.file is None:
        if from_board or arguments.clues or arguments.hints is not None:
            raise PuzzleError("--clues, --hints, --puzzle and --from-board need a FILE")
        # A run can resume only on the puzzle that it began with.
        seed = 0 if arguments.seed is None and arguments.checkpoint is not None else arguments.seed
        return generate(seed=seed).empty_board()
    source = read_input(arguments, "board" if from_board else "puzzle")
    if from_board and isinstance(board := source.with_fixed_pieces(), Board):
        return board
    if isinstance(source.thing, Board) and not getattr(arguments, "quiet", False):
        console.tell("Taking only the pieces of this board; --from-board starts from the board itself.")
    return source.puzzle.empty_board()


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


def _search(start: Board, arguments: Namespace, options: dict[str, Any]) -> Result:
    best, began = start, time.perf_counter()

    def remember(progress: Progress) -> None:
        nonlocal best
        best = progress.board

    try:
        return e2vlns.solve(
            start,
            time_limit=arguments.time_limit,
            seed=arguments.seed,
            workers=arguments.workers,
            method=arguments.method,
            on_best=remember,
            progress=not arguments.quiet,
            **options,
        )
    except KeyboardInterrupt:  # it came before the search began, or as it ended
        return Result(fill_greedily(best), Status.INTERRUPTED, time.perf_counter() - began)
    finally:
        arguments.signals.hold()


def _check_output(start: Board, out: str | None) -> None:
    """Finds out before the search that its board could not be saved."""
    if console.is_stdout(out):
        return
    format = format_for(start, out or "")
    if out is not None:
        check_writable(os.path.expanduser(out))
    if out is None or format in PICTURE_FORMATS:
        check_writable(next(name for name in _board_names() if not os.path.lexists(name)))
    if format == "png" and importlib.util.find_spec("matplotlib") is None:
        raise ImportError("a PNG needs matplotlib: install the extra e2vlns[plot], or save as .svg")
    if format == "url":
        encode(start, format)


def _check_apart(out: str | None, checkpoint: str | None) -> None:
    if out is not None and checkpoint is not None:
        places = {os.path.realpath(os.path.expanduser(path)) for path in (out, checkpoint)}
        if len(places) == 1:
            raise PuzzleError("--out would overwrite the checkpoint: give two different files")


def _hand_over(result: Result, arguments: Namespace) -> int:
    """Saves and reports the board. If it cannot be saved, it is printed."""
    board, out = result.board, arguments.out
    saved: list[str] = []
    has_failed = result.stats.get("checkpoint_saved") == 0
    if has_failed:
        console.complain("error", f"the checkpoint {arguments.checkpoint} is out of date")
    try:
        if out is None or format_for(board, out) in PICTURE_FORMATS:  # a picture cannot be read back
            saved.append(_save_as_new(board))
        if out is not None and not console.is_stdout(out):
            console.deliver(encode(board, format_for(board, out)), out)
            saved.append(out)
    except (OSError, ImportError) as error:
        console.complain("error", error)
        has_failed = True
    facts = board_facts(board) | {"status": result.status, "runtime": result.runtime}
    facts |= {"saved": saved[0] if saved else None, "url": viewer_url(board)}
    lines = [score_line(board), f"status: {result.status}", f"time: {result.runtime:.1f} s"]
    lines += [f"saved: {name}" for name in saved]
    if saved:
        console.report(facts, "\n".join(lines), arguments.json)
    elif arguments.json:  # still a board's document, so that the output can be loaded
        console.report(to_document(board) | facts, "", as_json=True)
    else:
        console.tell("\n".join(lines))
        console.output(json_text(to_document(board)))
    return Exit.FAILED if has_failed else Exit.OK


def _board_names() -> Iterator[str]:
    yield "board.json"
    yield from (f"board-{number}.json" for number in itertools.count(2))


def _save_as_new(board: Board) -> str:
    """Saves under the first free name, claimed in one step since other runs may share the folder."""
    for name in _board_names():
        with contextlib.suppress(FileExistsError), open(name, "x"):
            break
    try:
        console.deliver(encode(board, "e2vlns"), name)
    except BaseException:
        os.unlink(name)
        raise
    return name
