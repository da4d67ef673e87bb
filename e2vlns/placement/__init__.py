"""The paper's method on any graph: objects to place in slots, with a cost for each pair of neighbours.

Start with `problem.py`; `network.py` defines the words that the other modules use. The searches have the
names of those for boards. `Grow`, `Tabu`, `Annealing` and `CpSat` are their older names.
"""

from e2vlns.placement.base import PlacementSearch
from e2vlns.placement.beam import BeamSearch, Grow
from e2vlns.placement.drawing import draw_placement
from e2vlns.placement.exact import CpSat, CpSearch, PlacementModel
from e2vlns.placement.grids import hexagonal_grid, square_grid, triangular_grid
from e2vlns.placement.local import Annealing, SimulatedAnnealing, Tabu, TabuSearch, rematch
from e2vlns.placement.portfolio import Portfolio, solve
from e2vlns.placement.problem import Placement, PlacementProblem, PlacementResult
from e2vlns.placement.state import TargetCost
from e2vlns.placement.tiles import Tiling, from_puzzle, planted_tiles
from e2vlns.plotting.scene import draw

draw.register(Placement, draw_placement)

# The usual spellings.
Problem = PlacementProblem
tiling = Tiling

__all__ = [
    "Annealing",
    "BeamSearch",
    "CpSat",
    "CpSearch",
    "Grow",
    "Placement",
    "PlacementModel",
    "PlacementProblem",
    "PlacementResult",
    "PlacementSearch",
    "Portfolio",
    "Problem",
    "SimulatedAnnealing",
    "Tabu",
    "TabuSearch",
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
