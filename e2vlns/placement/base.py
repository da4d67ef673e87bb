"""What the searches for placement problems have in common."""

from e2vlns.placement.state import Placement
from e2vlns.search.base import Search

# The cost look-ups between two looks at the stop: some milliseconds. By the clock, runs would not repeat.
BATCH_WORK = 4_000_000


class PlacementSearch(Search[Placement]):
    """The base of the searches for placement problems: a `Search` with a `Placement` for its board."""

    works_on = Placement
