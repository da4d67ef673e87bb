from . import decorators as decorators
from . import intrinsics as intrinsics
from . import rng as rng
