"""What the lines above and below a piece list say of it: its size, and the settings that we write."""

import math
import re
from itertools import pairwise

from e2vlns.core.errors import PuzzleError, Suggestion
from e2vlns.core.geometry import Cell, Shape, checked_shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.options import FRAMELESS
from e2vlns.io.report import MisfitError, ParseReport, excerpt
from e2vlns.io.sides import checked_sides
from e2vlns.io.text.colors import RawPieces
from e2vlns.io.text.table import Table

_SETTINGS = "e2vlns:"
_SIZE_IN_PROSE = re.compile(r"(?:^p\s+\w+\s+|\b(?=\d+\s?[x×]))(\d{1,2})(?:\s?[x×]\s?|\s+)(\d{1,2})\b")
_FIXING = re.compile(
    r"\b(?:fix(?:ed)?|hints?|clues?|start(?:er|ing)?|locked|pinned|pre-?placed)(?![a-z])", re.I
)
_COUNT = re.compile(r"\d+\s?[x×]\s?\d+|\d+\s+(?:\w+\s+)?[a-z]{3,}s\b|\d{4}[-\d:]*", re.I)  # or a size or date


def mate_pairs(puzzle: Puzzle) -> list[tuple[int, int]]:
    """Each pair of mates once, in order."""
    return sorted((ours, theirs) for ours, theirs in puzzle.mates.items() if ours < theirs)


def settings_comment(puzzle: Puzzle) -> list[str]:
    """Comment lines with the rules and fixed pieces that a bare list cannot hold.

    They go after the list, where other programs have stopped reading.
    """
    rows, cols = puzzle.shape
    rules = f"shape={rows},{cols} sides=NESW border={0 if puzzle.framed else FRAMELESS}"
    lines = [rules + ("" if puzzle.rotation else " rotation=off")]
    if puzzle.mates:
        lines.append("mates=" + ",".join(f"{ours}:{theirs}" for ours, theirs in mate_pairs(puzzle)))
    lines += [f"fixed={row},{col},{piece},{turns}" for (row, col), (piece, turns) in puzzle.fixed.items()]
    return [f"# {_SETTINGS} {line}" for line in lines]


def has_settings(table: Table) -> bool:
    """Whether the list is one that we wrote, with `settings_comment`."""
    return any(text.lstrip().lower().startswith(_SETTINGS) for text in table.prose)


def apply_settings(prose: list[str], report: ParseReport) -> dict[Cell, tuple[int, int]]:
    """Reads the lines of `settings_comment` into `report`, except what the caller has stated.

    Returns:
        The fixed pieces that the lines give.
    """
    fixed = {}
    for text in (text.strip().lower() for text in prose):
        for key, value in re.findall(r"(\w{1,20})=([\w,:]+)", text) if text.startswith(_SETTINGS) else ():
            numbers = [int(number) for number in re.findall("[0-9]{1,9}", value)]
            if key == "shape":
                report.shape = report.shape or checked_shape(numbers[:3])
            elif key == "sides":
                report.sides = report.sides or checked_sides(value[:10])
            elif key == "border":
                report.border = report.border or value.strip(",")
            elif key == "mates":
                report.mates = report.mates or value
            elif key == "rotation":
                report.rotation = not value.startswith("off")
            elif key == "fixed" and len(numbers) == 4:
                fixed[numbers[0], numbers[1]] = numbers[2], numbers[3]
            else:
                raise PuzzleError(f"the setting {excerpt(f'{key}={value}')} is not understood")
    return fixed


def warn_of_hints_in_comments(prose: list[str], report: ParseReport) -> None:
    """Warns of the first comment that seems to fix a piece: a word such as "fixed", and a piece's place.

    The place may also stand alone, in a comment under the one with that word.
    """
    is_announced = False
    for text in (text[:300].strip() for text in prose):
        numbers = len(re.findall(r"\d+", _COUNT.sub("", text)))
        has_place = numbers >= 3 or (numbers == 2 and re.search(r"\b[A-Z]\d{1,2}\b", text))
        has_word = bool(_FIXING.search(text))
        is_bare = not re.search(r"[A-Za-z]{2}", text) or "piece" in text.lower()
        if has_place and (has_word or (is_announced and is_bare)):
            report.warn(
                f"the comment {excerpt(text)} looks like a fixed piece, but comments are passed over: "
                "to fix it, give it as a file of hints"
            )
            return
        is_announced |= has_word


def read_size(table: Table, raw: RawPieces, report: ParseReport) -> None:
    """Sets `report.shape` from the table's header or titles, unless it is set already.

    Raises:
        PuzzleError: if the header states a size that does not fit the number of pieces.
    """
    if report.shape is not None:
        return
    count = len(raw.rows)
    if not table.header:
        report.shape = _size_in_prose(table.prose, count)
        return
    where = table.header[0].where
    numbers = [number for row in table.header for number in row.integers()]
    first, second = numbers[0], numbers[1] if numbers[1:] else None
    # A header with one size, a side length or a piece count, may go on with a count of colours or hints.
    may_be_one_size = second is None or len(numbers) > 2 or second in (0, len(raw.names) - 1, len(raw.names))
    if second is not None and first * second == count and first > 0:
        report.shape = checked_shape((second, first))
        if first != second:
            swap = Suggestion({"shape": (first, second)}, "swaps them")
            report.note(f"{where} is read as width and height; ", swap)
    elif first * first == count and may_be_one_size:
        report.shape = checked_shape((first, first))
    elif first == 0 and second is not None and second * second == count:
        report.shape = checked_shape((second, second))
    elif first in (0, count) and may_be_one_size and len(numbers) < 4:
        pass
    elif sizes := [pair for pair in pairwise(numbers) if math.prod(pair) == count and min(pair) > 1]:
        report.shape = checked_shape(sizes[-1][::-1])  # the size follows some flags
    elif first not in (0, count) or not may_be_one_size:
        if report.options.columns:
            report.note(f"{where} is not the size of {count} pieces")
            return
        if len(table.header[-1].cells) == 3:
            raise table.header[-1].error(f"3 values are neither a piece nor the size of {count} pieces")
        size = f"{second or first}x{first}, which takes {first * (second or first)}"
        raise MisfitError(
            f"the piece count is wrong: {where} gives the size {size} pieces, not {count}",
            Suggestion({"shape": (math.isqrt(count),) * 2}, "if that line is not the size"),
        )


def _size_in_prose(prose: list[str], count: int) -> Shape | None:
    """A size of `count` cells that a title or comment mentions, such as "12x6" or "rows: 6, cols: 12"."""
    text = "\n".join(line[:300] for line in prose[:30]).lower()
    rows = re.search(r"\b(?:rows|height)\W{1,4}(\d{1,2})\b", text)
    cols = re.search(r"\b(?:cols|columns|width)\W{1,4}(\d{1,2})\b", text)
    sizes = [(int(rows[1]), int(cols[1]))] if rows and cols else []
    # A title's "12x6" may be either way round, so it is taken as a list without a title is.
    for line in text.splitlines():
        sizes += [(min(int(a), int(b)), max(int(a), int(b))) for a, b in _SIZE_IN_PROSE.findall(line)]
    return next((checked_shape(size) for size in sizes if math.prod(size) == count), None)
