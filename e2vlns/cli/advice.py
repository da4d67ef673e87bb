"""Advice on reading a file, in the command's own options."""

import contextlib
import re
import shlex
import sys
import warnings
from collections.abc import Iterator

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.frames import ORDERS
from e2vlns.io.loading import reread
from e2vlns.io.quick_solve import has_perfect_board
from e2vlns.io.reading import FRAMELESS, Reading
from e2vlns.io.refusal import Remedy

_STEPS = 300_000
_MOST_ADVISED = 3


def quoted(value: str) -> str:
    """`value` as one word for this system's shell. cmd.exe knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(value)
    if re.fullmatch(r"[\w:.+-]+", value):
        return value
    return '"' + value.replace('"', '""') + '"'


def in_options(message: str, prefix: str = "") -> str:
    """The message with options in place of arguments. `prefix` is "hints-" or "puzzle-" for those files."""

    def option(match: re.Match[str]) -> str:
        name = prefix + match[1] if match[1] in ("format", "columns") else match[1]
        return f"--{name}{'=' if match[2].startswith('-') else ' '}{quoted(match[2])}"

    message = message.replace("(columns= ", f"(--{prefix}columns ")
    return re.sub(r"\b(format|columns|mates|sides|border)='([^']*)'", option, message)


@contextlib.contextmanager
def advising(prefix: str = "") -> Iterator[None]:
    """Puts the errors and warnings of reading one file into `in_options`."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except PuzzleError as error:
        error.args = (in_options(str(error), prefix),)
        raise
    for warning in caught:
        warnings.warn(in_options(str(warning.message), prefix), warning.category, stacklevel=1)


def solvable_readings(text: str, asked: Reading, puzzle: Puzzle) -> list[str]:
    """The options with which `text`, now read as `puzzle`, would have a perfect board by a quick solve."""
    found, tried = [], {puzzle}
    for remedy in _other_readings(asked, puzzle):
        thing = reread(text, asked, remedy)
        other = thing.puzzle if isinstance(thing, Board) else thing
        if other is not None and other not in tried and not other.fixed:
            tried.add(other)
            found += [in_options(str(remedy))] * bool(has_perfect_board(other, _STEPS))
    return found[:_MOST_ADVISED]


def _other_readings(asked: Reading, puzzle: Puzzle) -> Iterator[Remedy]:
    colors = list(puzzle.color_counts)
    if puzzle.mates:
        yield Remedy({"mates": "none"})
    else:
        yield Remedy({"mates": "auto"})
        # Halves written as plain numbers: 1 and 2, or 1 and 5, or 1 and 8.
        half = len(colors) // 2
        splits = (colors[::2], colors[1::2]), (colors[:half], colors[half:]), (colors[:half], colors[::-1])
        for firsts, seconds in splits if len(colors) == 2 * half and not puzzle.framed else ():
            yield Remedy({"mates": ",".join(map("{}:{}".format, firsts, seconds))})
    yield from (Remedy({"sides": order}) for order in ORDERS)
    if not puzzle.rotation and asked.format is None:
        yield Remedy({"border": FRAMELESS}, "(so that the tiles may turn)")
    if not puzzle.rotation:
        yield Remedy({"shape": puzzle.shape[::-1]})
