"""A reader's refusal, with the arguments that might get past it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from e2vlns.core.errors import PuzzleError


class Remedy(NamedTuple):
    """Arguments for another try, and the case in which they are right."""

    arguments: Mapping[str, Any]
    case: str = ""

    def __str__(self) -> str:
        written = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        return f"{written} {self.case}".rstrip()


class RefusalError(PuzzleError):
    """The source cannot be read in this way.

    Args:
        problem: what was seen, and where.
        remedies: each is tried before the user hears of it, so a reader may offer a guess.
        distance: how many things are wrong. Of several failed readings, the nearest is reported.
    """

    def __init__(self, problem: str, *remedies: Remedy, distance: float = math.inf) -> None:
        super().__init__(problem)
        self.remedies = remedies
        self.distance = distance


def nearest_miss(errors: Iterable[PuzzleError]) -> PuzzleError:
    """The error of the reading that came nearest; among equals, the first."""
    return min(errors, key=lambda error: error.distance if isinstance(error, RefusalError) else math.inf)


def listed(items: list[str], conjunction: str = "and") -> str:
    """Items from a file as part of a sentence, cut short if they are many or long."""
    items = [item if len(item) <= 30 else f"{item[:30]}..." for item in items]
    items = items if len(items) <= 12 else [*items[:10], f"{len(items) - 10} more"]
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}" if items[1:] else "".join(items) or "none"
