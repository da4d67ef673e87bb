"""`convert` and `generate`: the commands whose result is a file."""

import json
import os
from argparse import Namespace
from pathlib import PurePath

from e2vlns.cli import console
from e2vlns.cli.console import Exit
from e2vlns.cli.inputs import read_input
from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import LIST_FORMATS, check_writable, encode, format_for
from e2vlns.solver.generate import generate_solved


def convert(arguments: Namespace) -> int:
    """Writes FILE in another format, and gives the exit status."""
    if arguments.target is not None and arguments.out is not None:
        raise PuzzleError("give the file to write once: as OUT or with --out")
    target = arguments.target or arguments.out or "-"
    format = arguments.to or LIST_FORMATS.get(PurePath(target).suffix.lower())
    is_list = format in LIST_FORMATS.values()
    source = read_input(arguments, "puzzle" if arguments.pieces_only else "either")
    if is_list and isinstance(source.thing, Board) and not arguments.pieces_only:
        console.print_info("Writing the pieces only; --to grid writes where they lie.")
    thing = source.puzzle if is_list or arguments.pieces_only else source.with_fixed_pieces()
    _write(thing, target, format or format_for(thing, target), arguments.json)
    return Exit.OK


def generate(arguments: Namespace) -> int:
    """Writes a new puzzle, and its solution if asked, and gives the exit status."""
    target = arguments.out or "-"
    if arguments.unique:  # so that a bad path does not waste the proof
        for path in (target, arguments.solution):
            if path is not None and not console.is_stdout(path):
                check_writable(os.path.expanduser(path))
    solution = generate_solved(
        arguments.rows,
        arguments.cols,
        arguments.frame_colors,
        arguments.inner_colors,
        arguments.seed,
        framed=not arguments.frameless,
        rotation=not arguments.no_rotation,
        mates=arguments.mates,
        fixed=arguments.fixed,
        unique=arguments.unique,
        time_limit=arguments.time_limit,
    )
    is_for_reading = console.is_stdout(target) and not arguments.json
    format = arguments.to or ("pieces" if is_for_reading else format_for(solution.puzzle, target))
    if arguments.solution is not None:
        if not console.is_stdout(target):
            check_writable(target)
        encode(solution.puzzle, format)  # so that a format which cannot hold it leaves no solution behind
        console.write_output(encode(solution, format_for(solution, arguments.solution)), arguments.solution)
    _write(solution.puzzle, target, format, arguments.json)
    return Exit.OK


def _write(thing: Puzzle | Board, target: str, format: str, as_json: bool) -> None:
    """Writes `thing` to `target`, and says what was saved, unless the file itself goes to stdout."""
    data = encode(thing, format)
    if console.is_stdout(target) and as_json and format not in ("e2vlns", "dev-json"):
        if format in ("png", "pdf"):
            raise PuzzleError(f"a {format.upper()} cannot be printed as JSON: give a file to write")
        data = (json.dumps({"format": format, "text": data.decode()}) + "\n").encode()
    console.write_output(data, target)
    if not console.is_stdout(target):
        puzzle, holds = (thing.puzzle, "board") if isinstance(thing, Board) else (thing, "puzzle")
        facts = {"saved": target, "format": format, "holds": holds, "shape": puzzle.shape}
        console.print_result(facts, f"saved: {target} ({format}, {repr(thing).strip('<>')})", as_json)
