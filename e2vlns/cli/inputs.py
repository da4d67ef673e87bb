"""Reads a command's FILE, with --puzzle, --hints and the other options that go with it."""

import contextlib
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Literal, NamedTuple

from e2vlns.cli import console
from e2vlns.cli.advice import as_options, in_options
from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import (
    LooseCluesWarning,
    Parsed,
    ParseReport,
    Source,
    board_keeping_fixed,
    loose_clues,
    loose_clues_problem,
    parse_hints,
    parse_options,
    parse_source,
    solvable_suggestions,
)

_LIST_OPTIONS = ("sides", "shape", "border", "mates")  # they describe the file of --puzzle, if there is one


class Input(NamedTuple):
    """What FILE and its options give."""

    thing: Puzzle | Board  # as FILE has it
    puzzle: Puzzle  # the same pieces, with those fixed that the options ask for
    parsed: Parsed  # how FILE was read

    def with_fixed_pieces(self) -> Puzzle | Board:
        """The puzzle, or the board on it. Raises PuzzleError if the board moves a fixed piece."""
        if isinstance(self.thing, Puzzle):
            return self.puzzle
        return board_keeping_fixed(self.puzzle, self.thing.placement, ParseReport())


def read_input(
    arguments: Namespace,
    wants: Literal["puzzle", "board", "either"],
    allows_blanks: bool = False,
    omitted_warning: str | None = None,
) -> Input:
    """Reads FILE, and prints the warnings about it.

    Args:
        arguments: the command line. With --puzzle, FILE must be a board of that puzzle.
        wants: what the command needs of FILE.
        allows_blanks: whether a partial board may come without its puzzle.
        omitted_warning: a warning not to print, since the command's own report covers it.
    """
    source, piece_list = source_of(arguments.file), None
    of_list = {name: getattr(arguments, name) for name in _LIST_OPTIONS}
    of_file = {"format": arguments.format, "columns": arguments.columns}
    if arguments.puzzle is None:
        allows_blanks = allows_blanks and not arguments.clues and arguments.hints is None
        options = parse_options(**of_file, **of_list, wants=wants, allows_blanks=allows_blanks)
    else:
        options = parse_options(
            format=arguments.puzzle_format, columns=arguments.puzzle_columns, **of_list, wants="puzzle"
        )
        with _errors_in_options("puzzle-"):
            parsed = parse_source(source_of(arguments.puzzle), options)
        _print_warnings(parsed, "puzzle-", omitted_warning)
        piece_list = parsed.puzzle
        options = parse_options(
            **of_file, puzzle=piece_list.with_fixed(None), wants="board", advisable=tuple(of_file)
        )
    parsed = parse_source(source, options)
    _print_warnings(parsed, "", omitted_warning)
    thing, puzzle = parsed.thing, _with_asked_fixed(piece_list or parsed.puzzle, arguments)
    if isinstance(thing, Board) and options.wants != "puzzle":
        thing = _upright(thing, puzzle, parsed)
    return Input(thing, puzzle, parsed)


def suggest_other_options(source: Input, arguments: Namespace) -> None:
    """For a puzzle that has proved to have no perfect board: names options that read FILE as one that has."""
    if arguments.puzzle is not None or source.puzzle.fixed:
        return
    if suggestions := solvable_suggestions(source.parsed):
        advice = ", or ".join(map(as_options, suggestions))
        console.print_info(f"Read in another way, the file has a perfect board: try {advice}")


@contextlib.contextmanager
def _errors_in_options(prefix: str) -> Iterator[None]:
    """Words the advice of a PuzzleError for the file whose options start with `prefix`."""
    try:
        yield
    except PuzzleError as error:
        error.args = (in_options(error, prefix),)
        raise


def _print_warnings(parsed: Parsed, prefix: str = "", omitted: str | None = None) -> None:
    for warning in parsed.report.warnings:
        if warning != omitted:
            console.print_warning(f"{parsed.name}: {in_options(warning, prefix)}")


def _upright(board: Board, puzzle: Puzzle, parsed: Parsed) -> Board:
    """The board, turned with a warning if only then it keeps the puzzle's fixed pieces."""
    report = ParseReport()
    with contextlib.suppress(PuzzleError):
        turned = board_keeping_fixed(puzzle, board.placement, report)
        if report.warnings:
            _print_warnings(parsed._replace(report=report))
            return Board(puzzle.with_fixed(None), turned.placement)
    return board


def warn_of_loose_clues(source: Input, arguments: Namespace) -> None:
    """Before a search: names the option that fixes the clues which the board in FILE has in place."""
    warnings.simplefilter("ignore", LooseCluesWarning)  # the library's warning would advise a line of Python
    if not isinstance(source.thing, Board) or arguments.clues:
        return
    loose = {
        cell: clue for cell, clue in loose_clues(source.thing).items() if cell not in source.puzzle.fixed
    }
    if not loose:
        return
    takes_board = arguments.from_board or arguments.puzzle is not None
    if len(loose) == 1 and not source.puzzle.fixed:
        advice = "add --clues 1"
    elif len(loose.keys() | source.puzzle.fixed.keys()) == 5 or not takes_board:
        advice = "add --clues 5"
    else:  # the board lacks some clue, so --clues 5 would refuse it
        hints = "; ".join(f"{piece + 1} {row} {col} {turns}" for (row, col), (piece, turns) in loose.items())
        advice = f"add --hints-format hints --hints FILE, with these lines in it: {hints}"
    console.print_warning(f"{loose_clues_problem(loose)}: {advice}")


def _with_asked_fixed(puzzle: Puzzle, arguments: Namespace) -> Puzzle:
    """The puzzle with the pieces of --clues and --hints fixed. They replace any that its file fixes."""
    if arguments.clues:
        puzzle = puzzle.with_official_clues(arguments.clues)
    if arguments.hints is None:
        return puzzle
    with _errors_in_options("hints-"):
        parsed = parse_hints(
            source_of(arguments.hints), puzzle, arguments.hints_format, arguments.hints_columns
        )
    _print_warnings(parsed, "hints-")
    hints = parsed.puzzle.fixed
    clues = puzzle.fixed if arguments.clues else {}
    for cell in clues.keys() & hints.keys():
        if clues[cell] != hints[cell]:
            raise PuzzleError(f"fixed pieces clash: --clues and --hints differ at {cell}")
    return puzzle.with_fixed({**clues, **hints})


def source_of(argument: str) -> Source:
    """The path or URL in `argument`, or standard input for "-"."""
    if argument != "-":
        return argument
    if sys.stdin is None:
        raise PuzzleError("standard input is closed")
    stdin: Source = getattr(sys.stdin, "buffer", sys.stdin)
    return stdin
