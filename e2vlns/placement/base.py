"""What the searches for placement problems have in common."""

from e2vlns.placement.greedy import fill_cheaply
from e2vlns.placement.problem import Placement
from e2vlns.search.base import Search
from e2vlns.search.run import Run

# How many cost look-ups a search makes before it checks its stop again: some milliseconds' worth. Batches are
# sized by work and not by the clock, so that seeded runs repeat.
BATCH_WORK = 4_000_000


class PlacementSearch(Search[Placement]):
    """The base of the searches for placement problems: a `Search` with a `Placement` for its board."""

    works_on = Placement


def filled_in_time(board: Placement, run: Run[Placement]) -> Placement:
    """As `board.filled()`, but a large placement is finished carelessly once the run's time is up."""
    if board.is_full:
        return board
    tiles = fill_cheaply(board.puzzle.network, board.placement, lambda: run.seconds_left() <= 0)
    return Placement(board.puzzle, tiles)
