"""The paper's method on any graph: objects to place in slots, with a cost for each pair of neighbours."""

from e2vlns.placement.base import PlacementSearch
from e2vlns.placement.beam import Grow
from e2vlns.placement.exact import CpSat, PlacementModel
from e2vlns.placement.grids import hexagonal_grid, square_grid, triangular_grid
from e2vlns.placement.local import Annealing, Tabu, rematch
from e2vlns.placement.portfolio import Portfolio, solve
from e2vlns.placement.problem import PlacementProblem
from e2vlns.placement.state import Placement, PlacementResult, TargetCost
from e2vlns.placement.tiles import Tiling, from_puzzle, planted_tiles

# The usual spellings. Classes keep names that are unique in the package.
Problem = PlacementProblem
tiling = Tiling

__all__ = [
    "Annealing",
    "CpSat",
    "Grow",
    "Placement",
    "PlacementModel",
    "PlacementProblem",
    "PlacementResult",
    "PlacementSearch",
    "Portfolio",
    "Problem",
    "Tabu",
    "TargetCost",
    "Tiling",
    "from_puzzle",
    "hexagonal_grid",
    "planted_tiles",
    "rematch",
    "solve",
    "square_grid",
    "tiling",
    "triangular_grid",
]
