"""Independent random streams, none of which is given out twice."""

from collections.abc import Callable

from e2vlns.core.checks import FRESH_SEEDS, Seed, repeatable_seed


def entropy_of(seed: Seed) -> int:
    """The number that all of a run's streams derive from."""
    checked = repeatable_seed(seed)
    return checked if isinstance(checked, int) else int(checked.integers(FRESH_SEEDS))


class Seeds:
    """The numbered streams of one entropy, from number `used` on. Stream 0 is that of the plain seed.

    `record` is called whenever `used` grows, before any of the streams that it newly covers is given out.
    """

    def __init__(self, entropy: int, used: int = 0, record: Callable[[], object] = lambda: None) -> None:
        self.entropy, self.used = entropy, used
        self._next, self._record = used, record

    def take(self, reserve: int = 1) -> int:
        """The seed of the next stream. Marking `reserve` as used at a time spares a write for each."""
        number = self._next
        if number == self.used:
            self.used += reserve
            self._record()
        self._next += 1
        # NumPy reads this number as SeedSequence(entropy, spawn_key=(number,)).
        return self.entropy + (number << 32 * max(4, -(-self.entropy.bit_length() // 32)))
