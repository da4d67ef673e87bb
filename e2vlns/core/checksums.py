"""Power sums of a collection of numbers, from which a few errors in a copy can be put right.

`official.restore` uses them to mend a list of the Eternity II pieces that has typing errors.
This is the decoding of a Reed-Solomon code: 2k sums locate up to k wrong numbers, and no more.
"""

from collections.abc import Sequence

import numpy as np

PRIME = 279_847  # the numbers must lie between 0 and this, which is just over 23 ** 4


def power_sums(numbers: Sequence[int], count: int) -> list[int]:
    """The sums of the numbers' first `count` powers, modulo PRIME."""
    return [sum(pow(number, power, PRIME) for number in numbers) % PRIME for power in range(1, count + 1)]


def corrected(copy: Sequence[int], sums: Sequence[int]) -> list[int] | None:
    """The distinct numbers, sorted, that have those power sums; None if `copy` is too far from them."""
    distinct = set(copy) - {0}
    errors = [ours - true for ours, true in zip(power_sums(list(distinct), len(sums)), sums, strict=True)]
    numbers, values = np.arange(PRIME, dtype=np.int64), np.zeros(PRIME, dtype=np.int64)
    recurrence = _shortest_recurrence(errors)
    for coefficient in recurrence:
        values = (values * numbers + coefficient) % PRIME
    wrong = set(np.flatnonzero(values == 0).tolist()) - {0}
    result = sorted(distinct ^ wrong)
    return result if power_sums(result, len(sums)) == list(sums) else None


def _shortest_recurrence(terms: list[int]) -> list[int]:
    """Berlekamp and Massey's method. The polynomial's roots are the numbers whose powers the terms sum."""
    current, previous = [1] + [0] * len(terms), [1] + [0] * len(terms)
    length, previous_miss = 0, 1
    for at in range(len(terms)):
        previous = [0, *previous[:-1]]
        if miss := sum(current[back] * terms[at - back] for back in range(length + 1)) % PRIME:
            scale = miss * pow(previous_miss, -1, PRIME)
            mended = [(ours - scale * old) % PRIME for ours, old in zip(current, previous, strict=True)]
            if 2 * length <= at:
                length, previous, previous_miss = at + 1 - length, current, miss
            current = mended
    return current[: length + 1]
