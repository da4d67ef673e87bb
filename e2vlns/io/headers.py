"""What the lines above and below a piece list say of it: its size, and the settings that we write."""

import math
import re
from itertools import pairwise

from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Cell, Shape, checked_shape
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.colors import Written
from e2vlns.io.native import mate_pairs
from e2vlns.io.reading import FRAMELESS, Reading, checked_sides
from e2vlns.io.refusal import RefusalError, Remedy
from e2vlns.io.source import shown
from e2vlns.io.table import Table

_SETTINGS = "e2vlns:"
_SIZE_IN_PROSE = re.compile(r"(?:^p\s+\w+\s+|\b(?=\d+\s?[x×]))(\d{1,2})(?:\s?[x×]\s?|\s+)(\d{1,2})\b")


def settings_comment(puzzle: Puzzle) -> list[str]:
    """Comment lines that say what a bare list cannot. Other programs stop reading before them."""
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


def apply_settings(prose: list[str], reading: Reading) -> dict[Cell, tuple[int, int]]:
    """Reads `settings_comment` into what the caller left open, and gives the fixed pieces."""
    fixed = {}
    for text in (text.strip().lower() for text in prose):
        for key, value in re.findall(r"(\w{1,20})=([\w,:]+)", text) if text.startswith(_SETTINGS) else ():
            numbers = [int(number) for number in re.findall("[0-9]{1,9}", value)]
            if key == "shape":
                reading.shape = reading.shape or checked_shape(numbers[:3])
            elif key == "sides":
                reading.sides = reading.sides or checked_sides(value[:10])
            elif key == "border":
                reading.border = reading.border or value.strip(",")
            elif key == "mates":
                reading.mates = reading.mates or value
            elif key == "rotation":
                reading.rotation = not value.startswith("off")
            elif key == "fixed" and len(numbers) == 4:
                fixed[numbers[0], numbers[1]] = numbers[2], numbers[3]
            else:
                raise PuzzleError(f"the setting {shown(f'{key}={value}')} is not understood")
    return fixed


def read_size(table: Table, written: Written, reading: Reading) -> None:
    """Sets the shape that the header states, unless the caller has. Refuses a header that does not fit."""
    if reading.shape is not None:
        return
    count = len(written.rows)
    if not table.header:
        reading.shape = _size_in_prose(table.prose, count)
        return
    where = table.header[0].where
    numbers = [number for row in table.header for number in row.integers()]
    first, second = numbers[0], numbers[1] if numbers[1:] else None
    # After a side length or a piece count may come a count of colours or of hints.
    is_aside = second is None or len(numbers) > 2 or second in (0, len(written.names) - 1, len(written.names))
    if second is not None and first * second == count and first > 0:
        reading.shape = checked_shape((second, first))
        if first != second:
            reading.notes.append(f"{where} is read as width and height; shape=({first}, {second}) swaps them")
    elif first * first == count and is_aside:
        reading.shape = checked_shape((first, first))
    elif first == 0 and second is not None and second * second == count:
        reading.shape = checked_shape((second, second))
    elif first in (0, count) and is_aside and len(numbers) < 4:
        pass
    elif sizes := [pair for pair in pairwise(numbers) if math.prod(pair) == count and min(pair) > 1]:
        reading.shape = checked_shape(sizes[-1][::-1])  # after flags
    elif first not in (0, count) or not is_aside:
        if len(table.header[-1].cells) == 3:
            raise table.header[-1].error(f"3 values are neither a piece nor the size of {count} pieces")
        size = f"{second or first}×{first}, which takes {first * (second or first)}"
        raise RefusalError(
            f"the piece count is wrong: {where} gives the size {size} pieces, not {count}",
            Remedy({"shape": (math.isqrt(count),) * 2}, "if that line is not the size"),
        )


def _size_in_prose(prose: list[str], count: int) -> Shape | None:
    text = "\n".join(line[:300] for line in prose[:30]).lower()
    rows = re.search(r"\b(?:rows|height)\W{1,4}(\d{1,2})\b", text)
    cols = re.search(r"\b(?:cols|columns|width)\W{1,4}(\d{1,2})\b", text)
    sizes = [(int(rows[1]), int(cols[1]))] if rows and cols else []
    # A title's "12x6" may be either way round, so it is taken as a list without a title is.
    for line in text.splitlines():
        sizes += [(min(int(a), int(b)), max(int(a), int(b))) for a, b in _SIZE_IN_PROSE.findall(line)]
    return next((checked_shape(size) for size in sizes if math.prod(size) == count), None)
