"""Independent random streams, none of which is given out twice."""

from collections.abc import Callable

import numpy as np

from e2vlns.core.checks import Seed, random_generator, whole_number

_FRESH_ENTROPY = 2**53  # any JSON reader keeps a smaller number exact


def entropy_of(seed: Seed) -> int:
    """The number that all of a run's streams derive from."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(random_generator(seed).integers(_FRESH_ENTROPY))
    return whole_number(seed, "seed")


class Seeds:
    """The numbered streams of one entropy, from number `used` on. Stream 0 is that of the plain seed.

    `record` is called whenever `used` grows, before any of the streams that it newly covers is given out.
    """

    def __init__(self, entropy: int, used: int = 0, record: Callable[[], object] = lambda: None) -> None:
        self.entropy, self.used = entropy, used
        self._next, self._record = used, record

    def take(self, reserve: int = 1) -> np.random.Generator:
        """The next stream. Marking `reserve` of them as used at a time spares a write for each."""
        number = self._next
        if number == self.used:
            self.used += reserve
            self._record()
        self._next += 1
        return np.random.default_rng(
            np.random.SeedSequence(self.entropy, spawn_key=(number,) if number else ())
        )
