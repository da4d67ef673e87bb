from . import beam as beam
from . import moves as moves
from . import swap_table as swap_table
from . import tile_beam as tile_beam
from . import walks as walks
