"""Simulated annealing, for compiled and Python moves alike."""

import math

from e2vlns.jit.decorators import kernel
from e2vlns.jit.rng import uniform
from e2vlns.local.kernels.move import apply
from e2vlns.local.kernels.walk import Walk, has_news, keep_as_best, propose


@kernel
def advance(walk: Walk, temperature: float, iterations: int) -> None:
    """Runs up to that many iterations: fewer on a new best or on Python's turn."""
    for _ in range(iterations):
        if not propose(walk):
            return
        gain = walk.move.summary.gain
        if gain >= 0 or uniform(walk.rng) < math.exp(gain / temperature):
            apply(walk.live, walk.move)
        walk.live.tally.iteration += 1
        if walk.live.tally.score > walk.status.best_score:
            keep_as_best(walk)
        if has_news(walk):
            return
