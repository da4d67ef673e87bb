"""Turns the time or the iterations left into beam widths."""

import math

from e2vlns.search.run import Run

_FIRST_WIDTH = 64
_LEAST_WIDTH = 16
_SECOND_WIDTH = 4000  # about where the states of a step cost as much as its preparation
_LATE_COST = 2.0  # of a state under the exact ranking, in early states
_CALL_COST = 1000  # of calling the kernels at all, likewise
_MEMORY_OF_SPEED = 0.9  # per step
_TIME_USED = 0.985
_OVERHEAD_MARGIN = 1.25


def cost_of(exact: bool) -> float:
    return _LATE_COST if exact else 1.0


class Pace:
    """Plans passes: a few narrow ones, which give early boards, then one that takes all that is left.

    Under an iteration limit the plan is the same on any machine.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        # Guesses, light enough for the first steps to correct them.
        self._overhead, self._seconds, self._work = 5e-4, 1e-7 * _CALL_COST, float(_CALL_COST)
        self._last_width = 0.0
        self.memory_share = 1.0  # of the cap; less once an allocation has failed

    def next_width(self, steps: int) -> float:
        """The mean width of the next pass; infinite for one that is to take all that is left."""
        affordable = self.affordable(steps, steps, steps)
        if not self._last_width:
            is_cheap = self.seconds_for(steps) < self._run.seconds_left() / 25
            width = _FIRST_WIDTH if is_cheap else math.inf
        elif (grown := 4 * self._last_width + _SECOND_WIDTH) < affordable / 150:
            width = grown
        else:
            width = affordable / 40 if affordable / 40 > grown else math.inf
        self._last_width = width
        return width

    def affordable(self, steps: int, states: float, work: float) -> float:
        """The width that the budget allows for `steps` steps with that many states, and work, per width."""
        spare = _TIME_USED * self._run.seconds_left() - _OVERHEAD_MARGIN * self.seconds_for(steps)
        by_time = spare * self._work / self._seconds / work
        return max(min(by_time, self._run.iterations_left() / states), _LEAST_WIDTH)

    def seconds_for(self, steps: int) -> float:
        """How long that many steps of a very narrow beam take."""
        return steps * (self._overhead + _CALL_COST * self._seconds / self._work)

    def record(self, states: int, exact: bool, seconds: float, of_states: float) -> None:
        """Notes a step that took `seconds`, of which the part `of_states` grows with the width."""
        self._overhead += 0.03 * (min(seconds - of_states, 5 * self._overhead) - self._overhead)
        self._seconds = _MEMORY_OF_SPEED * self._seconds + of_states
        self._work = _MEMORY_OF_SPEED * self._work + states * cost_of(exact) + _CALL_COST
        self._run.count(int(min(states, max(self._run.iterations_left(), 0))))
