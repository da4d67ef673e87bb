"""What the searches for placement problems have in common."""

from e2vlns.placement.problem import Placement
from e2vlns.search.base import Search

# How many cost look-ups a search makes before it checks its stop again: some milliseconds' worth. Batches are
# sized by work and not by the clock, so that seeded runs repeat.
BATCH_WORK = 4_000_000


class PlacementSearch(Search[Placement]):
    """The base of the searches for placement problems: a `Search` with a `Placement` for its board."""

    works_on = Placement
