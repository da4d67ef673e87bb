"""Turns the time or the iterations left into beam widths."""

import math

import numpy as np
from numpy.typing import NDArray

from e2vlns.beam.plan import Plan
from e2vlns.search.run import Run

# What a state costs, in early states. Under the exact ranking it rises, as more tiles with faults are tried.
MEAN_COST = 2.0
_LATE_COST = (0.7, 0.8, 0.92, 1.0), (2.3, 3.2, 3.5, 6.0)
_THIRD_SIDE = 2  # times that, where a tile has three sides or more to match
_FIRST_WIDTHS = 64, 400
_EARLY_SHARE = 1 / 50  # of the budget, at most, for each pass but the last
_LEAST_WIDTH, _LEAST_STATES = 16, 4096  # of a pass, whichever is less
_SECOND_WIDTH = 4000  # about where the states of a step cost as much as its preparation
_STEP_COST = 3000  # of a step's preparation, in early states
_MEMORY_OF_SPEED = 0.93  # per record
_TIME_USED = 0.985


def state_costs(plan: Plan) -> NDArray[np.float64]:
    """Per step, what one state costs."""
    steps = np.arange(len(plan.steps))
    late = np.interp(steps / len(steps), *_LATE_COST)
    late[plan.steps["known_count"] > 2] *= _THIRD_SIDE
    return np.where(steps < plan.exact_from, 1, late)


class Pace:
    """Plans passes: a few narrow ones, which give early boards, then one that takes all that is left.

    Under an iteration limit the plan is the same on any machine.
    """

    def __init__(self, run: Run, pieces: int) -> None:
        self._run = run
        # A guess, light enough for the first steps to correct it. Larger puzzles have larger states.
        self._seconds, self._work = 2e-8 * (1 + pieces / 2048) * _STEP_COST, float(_STEP_COST)
        self._last_width, self._least_width = 0.0, min(_LEAST_WIDTH, _LEAST_STATES / max(pieces, 1))

    def next_width(self, steps: int) -> float:
        """The mean width of the next pass; infinite for one that is to take all that is left."""
        early = _EARLY_SHARE * self.affordable(steps, steps, MEAN_COST * steps)
        if not self._last_width:
            is_cheap = steps * _STEP_COST * self._seconds / self._work < self._run.seconds_left() / 10
            width = float(np.clip(early, *_FIRST_WIDTHS)) if is_cheap else math.inf
        elif (grown := 4 * self._last_width + _SECOND_WIDTH) < early / 4:
            width = grown
        else:
            width = early if early > grown else math.inf
        self._last_width = width
        return width

    def affordable(self, steps: int, states: float, work: float) -> float:
        """The width that the budget allows for `steps` steps with that many states, and work, per width."""
        spare = _TIME_USED * self._run.seconds_left() * self._work / self._seconds - steps * _STEP_COST
        return max(min(spare / work, self._run.iterations_left() / states), self._least_width)

    def record(self, steps: int, states: int, cost: float, seconds: float) -> None:
        self._seconds = _MEMORY_OF_SPEED * self._seconds + seconds
        self._work = _MEMORY_OF_SPEED * self._work + states * cost + steps * _STEP_COST
        self._run.count(int(min(states, max(self._run.iterations_left(), 0))))
