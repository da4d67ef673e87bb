"""What the caller said about a source. No reader changes it: what they find goes into a `ParseReport`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from e2vlns.core.errors import PASS_PUZZLE, Message, PuzzleError
from e2vlns.core.geometry import Shape
from e2vlns.core.puzzle import Puzzle

FRAMELESS = "none"  # the `border` of a puzzle that has none
NO_MATES = "none"  # the `mates` of a puzzle whose colours match themselves


class Columns(NamedTuple):
    """What each column of a table holds, and how its numbers count. None leaves that to be inferred."""

    roles: tuple[str, ...]  # piece, row, col, cell, turns, skip, or N, E, S and W for a piece's sides
    first_piece: int | None = None
    first_cell: int | None = None
    clockwise: bool | None = None

    @property
    def has_sides(self) -> bool:
        """Whether the table is a piece list, and not a board or hints."""
        return "N" in self.roles

    def __str__(self) -> str:
        direction = None if self.clockwise is None else "cw" if self.clockwise else "ccw"
        counts = {"piece": self.first_piece, "turns": direction}
        counts |= dict.fromkeys(("row", "col", "cell"), self.first_cell)
        return " ".join(role if counts.get(role) is None else f"{role}:{counts[role]}" for role in self.roles)


@dataclass(frozen=True)
class ParseOptions:
    """The checked arguments of `load` and its kin. None leaves a value to be inferred.

    Attributes:
        format: the name of a format.
        sides: the order of a piece's sides in the file, such as "NSWE".
        shape: (rows, cols).
        border: the border colour as the file writes it, or FRAMELESS.
        columns: what the columns of a table hold.
        mates: the colours that match each other, as text such as "1:2,3:4", "auto" or NO_MATES.
        puzzle: the caller's puzzle, on which a board is to be laid.
        wants: what the caller needs. A list of pieces in reading order is both a puzzle and a board.
        allows_blanks: whether blank pieces may stand for those that a partial board does not show.
        advisable: the only arguments that an error may suggest, if the caller cannot pass them all.
    """

    format: str | None = None
    sides: str | None = None
    shape: Shape | None = None
    border: str | None = None
    columns: Columns | None = None
    mates: str | None = None
    puzzle: Puzzle | None = None
    wants: Literal["puzzle", "board", "either", "hints"] = "either"
    allows_blanks: bool = False
    advisable: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.puzzle is not None and not isinstance(self.puzzle, Puzzle):
            raise PuzzleError(f"puzzle must be a Puzzle, not a {type(self.puzzle).__name__}")

    def needed_puzzle(self, reason: str) -> Puzzle:
        """The caller's puzzle. Raises PuzzleError, with the `reason` why it is needed, if there is none."""
        if self.puzzle is None:
            raise PuzzleError(Message(f"{reason}, so it needs its puzzle: pass ", PASS_PUZZLE))
        return self.puzzle
