"""Random numbers for kernels, by SplitMix64.

The generator's state is an array of one uint64 that the caller owns, so runs share no state and follow their
seeds.
"""

import numpy as np
from numpy.typing import NDArray

from e2vlns.jit.decorators import helper

RngState = NDArray[np.uint64]


def new_state(rng: np.random.Generator) -> RngState:
    """A new state for the kernels' generator, seeded from `rng`."""
    return rng.integers(2**64, size=1, dtype=np.uint64)


@helper
def scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's output function: a one-to-one hash of 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def next_bits(state: RngState) -> np.uint64:
    """Advances `state`, and returns 64 random bits."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(state[0])


@helper
def below(state: RngState, bound: int) -> int:
    """A random integer from 0 to `bound` - 1. The bound must be less than 2**32."""
    return int(np.int64((next_bits(state) >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32)))


@helper
def uniform(state: RngState) -> float:
    """A random float in [0, 1)."""
    return float(np.int64(next_bits(state) >> np.uint64(11))) * 2.0**-53
