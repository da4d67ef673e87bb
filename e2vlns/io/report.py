"""What the readers find out about a source: settled values, notes, warnings and errors.

Advice stays data, as `Suggestion`s inside a `Message`, so that each interface can word it.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass

from e2vlns.core.errors import Message, PuzzleError, Suggestion
from e2vlns.core.geometry import Cell, Shape
from e2vlns.io.options import NO_MATES, ParseOptions


class ParseReport:
    """What one attempt to read a source has settled so far.

    Attributes:
        options: what the caller said.
        format, sides, shape, border, mates: as in `options` at first. Readers fill in those that are None.
        rotation: whether the pieces may turn.
        pairs: the pairs of mates that were found, as the source writes them.
        fixed_cells: the cells that the source marks as fixed.
        has_blanks: whether blank pieces stand for those that a partial board does not show.
        doubts_layout: whether the result is so poor that the lines may have been misread.
        notes: what was inferred, and from what.
        warnings: the inferences that are in doubt.
    """

    def __init__(self, options: ParseOptions | None = None) -> None:
        self.options = options = options or ParseOptions()
        self.format = options.format
        self.sides = options.sides
        self.shape = options.shape
        self.border = options.border
        self.mates = options.mates
        if options.puzzle is not None and not options.puzzle.mates:
            self.mates = self.mates or NO_MATES
        self.rotation = True
        self.pairs: dict[str, str] = {}
        self.fixed_cells: list[Cell] = []
        self.has_blanks = False
        self.doubts_layout = False
        self.notes: list[Message] = []
        self.warnings: list[Message] = []

    def note(self, *parts: str | Suggestion) -> None:
        """Records an inference, for `describe` to show."""
        self.notes.append(Message(*parts))

    def warn(self, problem: str, *suggestions: Suggestion) -> None:
        """Records a doubt, with the arguments that would settle it."""
        if suggestions:
            problem = Message(problem, ": pass ", alternatives(suggestions))
        self.warnings.append(Message(problem))

    def copy(self) -> "ParseReport":
        """A report that a trial may fill without changing this one."""
        trial = copy(self)
        trial.notes, trial.warnings = list(self.notes), list(self.warnings)
        trial.fixed_cells = list(self.fixed_cells)
        return trial

    def adopt(self, trial: "ParseReport") -> None:
        """Takes over everything from a copy whose trial has won."""
        vars(self).update(vars(trial))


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
        facts = [f"{self.shape[0]}x{self.shape[1]} {self.holds}", f"format {self.format}"]
        if self.sides is not None:
            facts.append(f"sides {self.sides}, border {self.border}")
        if self.mates:
            facts.append(f"{len(self.mates)} pairs of mates")
        if self.official:
            facts.append("the official set")
        return "\n".join([", ".join(facts), *(f"- {note}" for note in self.notes + self.warnings)])


class ParseError(PuzzleError):
    """The source cannot be read in the way that was tried.

    Args:
        problem: what was seen, and where.
        suggestions: arguments that might read the source. `parse_source` tries each, and mentions only
            those that work, so a reader may offer a guess.
        distance: how many things are wrong. Of several failed attempts, the one with the least is reported.
    """

    def __init__(self, problem: str, *suggestions: Suggestion, distance: float = math.inf) -> None:
        super().__init__(problem)
        self.suggestions = suggestions
        self.distance = distance


class MisfitError(ParseError):
    """The pieces make no puzzle, or are not those of the caller's. A misread layout looks just the same."""


class NoDataError(PuzzleError):
    """The source has no lines of data, so no layout could read it."""


def nearest_miss(errors: Iterable[PuzzleError]) -> PuzzleError:
    """The error of the attempt that came nearest to success; among equals, the first."""
    return min(errors, key=lambda error: error.distance if isinstance(error, ParseError) else math.inf)


def alternatives(suggestions: Sequence[Suggestion]) -> Message:
    """One or more suggestions as "this, or that"."""
    message = Message(suggestions[0])
    for suggestion in suggestions[1:]:
        message = Message(message, ", or ", suggestion)
    return message


def listed(items: list[str], conjunction: str = "and") -> str:
    """Items from a file as part of a sentence, cut short if they are many or long."""
    items = [item if len(item) <= 30 else f"{item[:30]}..." for item in items]
    items = items if len(items) <= 12 else [*items[:10], f"{len(items) - 10} more"]
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}" if items[1:] else "".join(items) or "none"


def excerpt(value: object) -> str:
    """A value from a file, short and on one line, for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:56]}..."
