"""From FILE and the options that go with it to a puzzle or a board."""

import sys
import warnings
from argparse import Namespace
from typing import Literal, NamedTuple

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError, PuzzleWarning
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import loading
from e2vlns.io.clues import LooseCluesWarning, loose_clues, loose_clues_problem
from e2vlns.io.layouts import placed_on
from e2vlns.io.reading import Description, Reading
from e2vlns.io.source import Source


class Input(NamedTuple):
    thing: Puzzle | Board  # as FILE has it
    puzzle: Puzzle  # the same pieces, with those fixed that the options ask for
    description: Description
    has_blanks: bool  # whether blank pieces stand for those that a partial board does not show

    def with_fixed_pieces(self) -> Puzzle | Board:
        return placed_on(self.puzzle, self.thing.placement) if isinstance(self.thing, Board) else self.puzzle


def read_input(
    arguments: Namespace, wants: Literal["puzzle", "board", "either"], blanks: bool = False
) -> Input:
    """With --puzzle, FILE must be a board, and --sides, --shape and --border describe the piece list."""
    source = _source(arguments.file)
    if arguments.puzzle is None:
        listed = None
        blanks = blanks and not arguments.clues and arguments.hints is None
        border = loading.border_name(arguments.border)
        reading = Reading(arguments.format, arguments.sides, arguments.shape, border, None, wants, blanks)
    else:
        spelling = {name: getattr(arguments, name) for name in ("sides", "shape", "border")}
        listed = loading.load(_source(arguments.puzzle), **spelling)
        reading = Reading(arguments.format, puzzle=listed.with_fixed(None), wants="board")
    thing = (loading.read_board if reading.wants == "board" else loading.read)(source, reading)
    loading.warn(source, reading)
    puzzle = listed or (thing.puzzle if isinstance(thing, Board) else thing)
    return Input(
        thing, _with_asked_fixed(puzzle, arguments), loading.description(thing, reading), reading.has_blanks
    )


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
    hints = loading.load_hints(_source(arguments.hints), puzzle, format=arguments.hints_format).fixed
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
