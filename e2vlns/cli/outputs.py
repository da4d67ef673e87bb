"""Saves what `solve`, `sweep` or `place` found, so that it is never lost: where asked, or wherever it can."""

import contextlib
import importlib.util
import itertools
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from e2vlns.cli import console
from e2vlns.cli.console import Exit
from e2vlns.cli.viewing import board_facts, score_line, viewer_url
from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.io import PICTURE_FORMATS, check_writable, encode, format_for, json_text, load_board
from e2vlns.search.arrangement import has_cost
from e2vlns.search.result import Result


class OutputKind(NamedTuple):
    """What differs between the output of a board and that of a placement.

    Attributes:
        noun: "board" or "placement", which is also the name of the default file.
        verb: what messages put before its `value`.
        facts: the keys of --json that are a result's own.
        headline: the first line of the report.
        earlier: given a path and a new board, the board in that file if the two can be compared. It may raise
            PuzzleError.
        value: the score or cost of a board, as users see it.
    """

    noun: str
    verb: str
    facts: Callable[[Any], dict[str, Any]]
    headline: Callable[[Any], str]
    earlier: Callable[[Path, Any], Any]
    value: Callable[[Any], float]

    @property
    def default_path(self) -> Path:
        """Where to save if the user names no file, or a picture."""
        return Path(f"{self.noun}.json")


def _result_facts(result: Result) -> dict[str, Any]:
    return board_facts(result.board) | {"bound": result.bound, "url": viewer_url(result.board)}


def _earlier_board(path: Path, board: Board) -> Board:
    return load_board(path, board.puzzle.with_fixed(None))


BOARDS = OutputKind("board", "scoring", _result_facts, score_line, _earlier_board, lambda board: board.score)


def check_output(start: Any, out: str | None, kind: OutputKind = BOARDS) -> None:
    """Raises before the search if a board like `start` could not be saved to `out` afterwards."""
    if console.is_stdout(out):
        return
    format = format_for(start, out or "")
    if out is not None:
        check_writable(os.path.expanduser(out))
    if out is None or format in PICTURE_FORMATS:
        check_writable(next(name for name in _numbered(kind.default_path) if not os.path.lexists(name)))
    if format in ("png", "pdf") and importlib.util.find_spec("matplotlib") is None:
        raise ImportError(
            f"a {format.upper()} needs matplotlib: install the extra e2vlns[plot], or save as .svg"
        )
    if format == "url" or (has_cost(start) and format not in ("e2vlns", "svg", "png")):
        with warnings.catch_warnings(action="ignore"):  # the final save gives any warnings
            encode(start, format)


def check_not_checkpoint(out: str | None, checkpoint: str | None) -> None:
    """Raises PuzzleError if --out and --checkpoint name the same file."""
    if out is not None and checkpoint is not None:
        places = {os.path.realpath(os.path.expanduser(path)) for path in (out, checkpoint)}
        if len(places) == 1:
            raise PuzzleError("--out would overwrite the checkpoint: give two different files")


def save_and_report(
    result: Result[Any],
    arguments: Namespace,
    more_facts: dict[str, object] | None = None,
    kind: OutputKind = BOARDS,
) -> int:
    """Saves and reports the board, and gives the exit status. A board that cannot be saved is printed."""
    board, out = result.board, arguments.out
    saved: list[str] = []
    moved_aside = None
    has_failed = result.stats.get("checkpoint_saved") == 0
    if has_failed:
        console.print_error(f"the checkpoint {arguments.checkpoint} is out of date")
    try:
        if out is None or format_for(board, out) in PICTURE_FORMATS:  # a picture cannot be read back
            saved.append(_save_as_new(encode(board, "e2vlns"), kind.default_path))
        if out is not None and not console.is_stdout(out):
            moved_aside = _move_better_board_aside(Path(out).expanduser(), board, kind)
            console.write_output(encode(board, format_for(board, out)), out)
            saved.append(out)
    except (OSError, ImportError) as error:
        console.print_error(error)
        has_failed = True

    facts = kind.facts(result) | {"status": result.status, "remark": result.remark}
    facts |= {"runtime": result.runtime, "seed": result.seed}
    facts |= {"saved": saved[0] if saved else None, "moved_aside": moved_aside} | (more_facts or {})
    remark = f" ({result.remark})" if result.remark else ""
    lines = [kind.headline(board), f"status: {result.status}{remark}"]
    lines += [f"time: {result.runtime:.1f} s", f"seed: {result.seed}", *(f"saved: {name}" for name in saved)]
    if saved:
        with contextlib.suppress(OSError, ValueError):  # the board is safe, and that is what counts
            console.print_result(facts, "\n".join(lines), arguments.json)
    elif not _print_board(board, facts if arguments.json else None, lines):
        name = _save_as_new(encode(board, "e2vlns"), kind.default_path)
        console.print_error(f"standard output cannot be written, so the {kind.noun} is saved in {name}")
        has_failed = True
    return Exit.FAILED if has_failed else Exit.OK


def _print_board(board: Any, facts: dict[str, object] | None, lines: list[str]) -> bool:
    """Prints a document that can be loaded as the board. Tells whether that worked."""
    document = json.loads(encode(board, "e2vlns"))
    try:
        if facts:
            console.print_result(document | facts, "", as_json=True)
        else:
            console.print_info("\n".join(lines))
            console.print_text(json_text(document))
    except (OSError, ValueError):
        return False
    return sys.stdout is not None


def _move_better_board_aside(path: Path, board: Any, kind: OutputKind) -> str | None:
    """If `path` holds a better board of the same pieces, copies it to a new file and gives that name."""
    if not path.is_file() or format_for(board, path) in PICTURE_FORMATS:
        return None
    with warnings.catch_warnings(action="ignore"):
        try:
            earlier = kind.earlier(path, board)
        except PuzzleError:  # no board, or one of other pieces
            return None
    if earlier is None or earlier.score <= board.score:
        return None
    value = kind.value(earlier)
    name = _save_as_new(path.read_bytes(), path.with_stem(f"{path.stem}-{value}"))
    console.print_info(f"{path} held a better {kind.noun}, {kind.verb} {value}. It is moved to {name}.")
    return name


def _numbered(path: Path) -> Iterator[Path]:
    """`path`, then the same name with -2, -3 and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


def _save_as_new(data: bytes, wanted: Path) -> str:
    """Saves under the first free name like `wanted`. It claims the name atomically, against other runs."""
    for path in _numbered(wanted):
        with contextlib.suppress(FileExistsError), open(path, "x"):
            break
    try:
        console.write_output(data, str(path))
    except BaseException:
        os.unlink(path)
        raise
    return str(path)
