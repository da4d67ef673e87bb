"""From FILE and the options that go with it to a puzzle or a board."""

import contextlib
import sys
import warnings
from argparse import Namespace
from typing import Literal, NamedTuple

from e2vlns.cli import console
from e2vlns.cli.advice import advising, solvable_readings
from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError, PuzzleWarning
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import loading
from e2vlns.io.clues import LooseCluesWarning, loose_clues, loose_clues_problem
from e2vlns.io.layouts import placed_on
from e2vlns.io.reading import Description, Reading
from e2vlns.io.source import Source, read_text

_SPELLING = ("sides", "shape", "border", "mates")


class Input(NamedTuple):
    """What FILE and its options give."""

    thing: Puzzle | Board  # as FILE has it
    puzzle: Puzzle  # the same pieces, with those fixed that the options ask for
    description: Description
    has_blanks: bool  # whether blank pieces stand for those that a partial board does not show

    def with_fixed_pieces(self) -> Puzzle | Board:
        """The puzzle, or the board on it. Raises PuzzleError if the board moves a fixed piece."""
        if isinstance(self.thing, Puzzle):
            return self.puzzle
        return placed_on(self.puzzle, self.thing.placement, Reading())


def read_input(
    arguments: Namespace, wants: Literal["puzzle", "board", "either"], blanks: bool = False
) -> Input:
    """Reads FILE. With --puzzle it is a board, and --sides, --shape, --border and --mates are the list's."""
    source, listed = _source(arguments.file), None
    spelling = {name: getattr(arguments, name) for name in _SPELLING}
    own = {"format": arguments.format, "columns": arguments.columns}
    if arguments.puzzle is None:
        blanks = blanks and not arguments.clues and arguments.hints is None
        reading = Reading(**loading.arguments(**own, **spelling), wants=wants, blanks=blanks)
    else:
        with advising("puzzle-"):
            layout = {"format": arguments.puzzle_format, "columns": arguments.puzzle_columns}
            listed = loading.load(_source(arguments.puzzle), **layout, **spelling)
        reading = Reading(
            **loading.arguments(**own), puzzle=listed.with_fixed(None), wants="board", takes=tuple(own)
        )
    text = read_text(source)
    arguments.input = text, reading.copy()  # a pipe cannot be read again
    with advising():
        thing = loading.read(source, reading, text)
        loading.warn(source, reading)
    puzzle = _with_asked_fixed(listed or (thing.puzzle if isinstance(thing, Board) else thing), arguments)
    if isinstance(thing, Board) and reading.wants != "puzzle":
        thing = _upright(thing, puzzle, source)
    return Input(thing, puzzle, loading.description(thing, reading), reading.has_blanks)


def advise_other_readings(puzzle: Puzzle, arguments: Namespace) -> None:
    """Once `puzzle` has proved to have no perfect board: names the options that read FILE as one that has."""
    if arguments.file is None or arguments.puzzle is not None or puzzle.fixed:
        return
    text, asked = arguments.input
    if options := solvable_readings(text, asked, puzzle):
        advice = console.with_options(", or ".join(options))
        console.tell(f"Read in another way, the file has a perfect board: try {advice}")


def _upright(board: Board, puzzle: Puzzle, source: Source) -> Board:
    """The board, turned if only then it keeps the puzzle's fixed pieces."""
    reading = Reading()
    with contextlib.suppress(PuzzleError):
        turned = placed_on(puzzle, board.placement, reading)
        if reading.warnings:
            loading.warn(source, reading)
            return Board(puzzle.with_fixed(None), turned.placement)
    return board


def warn_of_loose_clues(source: Input, arguments: Namespace) -> None:
    """Before a search: names the option that fixes the clues which the board in FILE has in place."""
    warnings.simplefilter("ignore", LooseCluesWarning)  # the library's own would advise a line of Python
    if not isinstance(source.thing, Board) or arguments.clues:
        return
    loose = {
        cell: clue for cell, clue in loose_clues(source.thing).items() if cell not in source.puzzle.fixed
    }
    if not loose:
        return
    takes_board = arguments.from_board or arguments.puzzle is not None
    if len(loose) == 1 and not source.puzzle.fixed:
        remedy = "add --clues 1"
    elif len(loose.keys() | source.puzzle.fixed.keys()) == 5 or not takes_board:
        remedy = "add --clues 5"
    else:  # the board lacks some clue, so --clues 5 would refuse it
        hints = "; ".join(f"{piece + 1} {row} {col} {turns}" for (row, col), (piece, turns) in loose.items())
        remedy = f"add --hints-format hints --hints FILE, with these lines in it: {hints}"
    warnings.warn(f"{loose_clues_problem(loose)}: {remedy}", PuzzleWarning, stacklevel=2)


def _with_asked_fixed(puzzle: Puzzle, arguments: Namespace) -> Puzzle:
    """--clues and --hints, together, replace the fixed pieces that a file has."""
    if arguments.clues:
        puzzle = puzzle.with_official_clues(arguments.clues)
    if arguments.hints is None:
        return puzzle
    with advising("hints-"):
        layout = {"format": arguments.hints_format, "columns": arguments.hints_columns}
        hints = loading.load_hints(_source(arguments.hints), puzzle, **layout).fixed
    clues = puzzle.fixed if arguments.clues else {}
    for cell in clues.keys() & hints.keys():
        if clues[cell] != hints[cell]:
            raise PuzzleError(f"fixed pieces clash: --clues and --hints differ at {cell}")
    return puzzle.with_fixed({**clues, **hints})


def _source(argument: str) -> Source:
    if argument != "-":
        return argument
    if sys.stdin is None:
        raise PuzzleError("standard input is closed")
    stdin: Source = getattr(sys.stdin, "buffer", sys.stdin)
    return stdin
