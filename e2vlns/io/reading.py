"""What a reader is told, and what it reports of its own inferences."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from e2vlns.core.checks import one_of
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Cell, Shape, checked_shape
from e2vlns.core.puzzle import Puzzle

if TYPE_CHECKING:
    from e2vlns.io.columns import Columns

FORMATS = (
    "e2vlns",
    "pieces",
    "csv",
    "tetravex",
    "editor",
    "inf6102",
    "dev-json",
    "dev-csv",
    "cnf",
    "wcnf",
    "wcnf-2022",
    "pycsp3",
    "url",
    "dev-url",
    "grid",
    "brendan",
    "angers",
    "hints",
    "gallicchio",
    "e2hints",
)
FRAMELESS = "none"  # the `border` of a puzzle that has none


@dataclass
class Reading:
    """One reading of a source. The first six fields start as the caller's arguments; readers fill them."""

    format: str | None = None
    sides: str | None = None
    shape: Shape | None = None
    border: str | None = None
    columns: Columns | None = None
    mates: str | None = None
    puzzle: Puzzle | None = None  # the caller's, to lay the board on
    wants: Literal["puzzle", "board", "either", "hints"] = "either"  # a list of tiles can be both
    blanks: bool = False  # whether blank pieces may stand for those that a partial board does not show
    takes: tuple[str, ...] | None = None  # the only arguments that the caller can pass, if not all
    has_blanks: bool = False
    pairs: dict[str, str] = field(default_factory=dict)  # the mates, as the source writes them
    rotation: bool = True
    pinned: list[Cell] = field(default_factory=list)  # the cells that the source marks as fixed
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.format is not None:
            one_of(self.format, "format", FORMATS)
        if self.sides is not None:
            self.sides = checked_sides(self.sides)
        if self.shape is not None:
            self.shape = checked_shape(self.shape)
        if self.puzzle is not None and not isinstance(self.puzzle, Puzzle):
            raise PuzzleError(f"puzzle must be a Puzzle, not a {type(self.puzzle).__name__}")
        if self.puzzle is not None and not self.puzzle.mates:
            self.mates = self.mates or "none"

    def copy(self) -> Reading:
        """A reading that a reader may fill without changing this one."""
        return replace(self, pinned=[*self.pinned], notes=[*self.notes], warnings=[*self.warnings])

    def adopt(self, other: Reading) -> None:
        """Takes over all that a reader has filled into a copy."""
        vars(self).update(vars(other))

    def needed_puzzle(self, reason: str) -> Puzzle:
        """The caller's puzzle. Raises PuzzleError, with the reason why it is needed, if there is none."""
        if self.puzzle is None:
            raise PuzzleError(f"{reason}, so it needs its puzzle: pass puzzle= to load_board")
        return self.puzzle


@dataclass(frozen=True)
class Description:
    """How a source was read.

    Attributes:
        format: its name, as `format=` takes it.
        holds: "puzzle" or "board".
        sides: the order in which a piece's sides were taken; None if the source gives no colours.
        border: the border colour as the source writes it, or "none"; None if it gives no colours.
        official: whether the pieces are those of Eternity II.
        notes: what was inferred, and from what.
        warnings: what `load` or `load_board` warns of.
        mates: the pairs of colours that match each other, as the source writes them.
    """

    format: str
    holds: str
    shape: Shape
    sides: str | None
    border: str | None
    official: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    mates: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        facts = [f"{self.shape[0]}×{self.shape[1]} {self.holds}", f"format {self.format}"]
        facts += [f"sides {self.sides}, border {self.border}"] * (self.sides is not None)
        facts += [f"{len(self.mates)} pairs of mates"] * bool(self.mates)
        facts += ["the official set"] * self.official
        return "\n".join([", ".join(facts), *(f"- {note}" for note in self.notes + self.warnings)])


def checked_sides(sides: object) -> str:
    """The `sides` argument as four capitals. Raises PuzzleError if it is not an order of N, E, S and W."""
    letters = "".join(filter(str.isalpha, sides)).upper() if isinstance(sides, str) else ""
    if sorted(letters) != sorted("NESW"):
        raise PuzzleError(f"sides must be N, E, S and W in the file's order, such as 'NSWE', not {sides!r}")
    return letters
