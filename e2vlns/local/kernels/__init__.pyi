from . import annealing as annealing
from . import assignment as assignment
from . import live_board as live_board
from . import matching as matching
from . import move as move
from . import swap as swap
from . import tabu as tabu
from . import walk as walk
