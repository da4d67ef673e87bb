"""The loop of tabu search (Algorithm 1 of Schaus and Deville), for compiled and Python moves alike.

It has two tabu lists: cells that may not be chosen (`tabu_until` in `live_board`), and arcs that a piece may
not take (the bans in `move`). `local.tabu` gives the settings.
"""

from typing import Any

import numpy as np

from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.lanes import wide
from e2vlns.jit.rng import RngState, below
from e2vlns.local.kernels.live_board import place
from e2vlns.local.kernels.move import apply, is_banned
from e2vlns.local.kernels.swap import random_swap
from e2vlns.local.kernels.walk import (
    PYTHON,
    RANDOM_SWAP,
    Walk,
    clear,
    has_unreported_best,
    keep_as_best,
    propose,
)

_RULES = np.dtype(
    [
        # The settings of TabuSearch.
        ("cell_tenure", "i8", 2),
        ("arc_tenure", "i8", 2),
        ("plateau", "i8"),
        ("swaps", "i8"),
        ("patience", "i8"),
        ("max_intensifications", "i8"),
        # Where the search stands.
        ("peak", "i8"),  # the highest score since the last diversification
        ("flat_iterations", "i8"),  # since the peak rose
        ("failed_plateaus", "i8"),  # since the last new best or intensification
        ("diversifications", "i8"),
        ("intensifications", "i8"),
    ],
    align=True,
)


def new_rules(**settings: Any) -> Any:
    """A record of the search's settings and counters, with the given fields set and the others 0."""
    rules = np.zeros(1, _RULES)[0]
    for name, value in settings.items():
        rules[name] = value
    return rules


@helper
def _expiry(now: int, tenure: Any, rng: RngState) -> int:
    """The iteration at which a tabu that begins `now` ends. `tenure` is the range to draw its length from."""
    return int(now + 1 + tenure[0] + below(rng, tenure[1] - tenure[0] + 1))


@helper
def _is_allowed(walk: Walk) -> bool:
    """Whether to make the proposed move.

    Matchings and best swaps avoid what is tabu as they are built, so they always pass. Random swaps and
    Python's moves pass if they touch nothing tabu or give a new best score, but a random swap never if it
    loses joins.
    """
    live, move = walk.live, walk.move
    kind = walk.operators[walk.status.operator].kind
    if kind == RANDOM_SWAP and move.summary.gain < 0:
        return False
    if kind != RANDOM_SWAP and kind != PYTHON:
        return True
    if live.summary.score + move.summary.gain > walk.status.best_score:
        return True
    for index in range(move.summary.changes):
        cell, source = wide(move.changes[index].cell), wide(move.changes[index].source)
        if live.cells[cell].tabu_until > live.summary.iteration or is_banned(move, source, cell):
            return False
    return True


@helper
def _make_tabu(walk: Walk, rules: Any) -> None:
    """Makes the move's chosen cells tabu, and bans the reverse of each arc that a piece has just taken."""
    move, now = walk.move, walk.live.summary.iteration
    for index in range(move.summary.chosen):
        walk.live.cells[move.chosen[index]].tabu_until = _expiry(now, rules.cell_tenure, walk.rng)
    for index in range(move.summary.changes):
        change = move.changes[index]
        if change.source != change.cell and move.summary.bans < len(move.bans):
            ban = move.bans[move.summary.bans]
            ban.source, ban.target = change.cell, change.source
            ban.until = _expiry(now, rules.arc_tenure, walk.rng)
            move.summary.bans += 1


@helper
def _lift_expired_bans(walk: Walk) -> None:
    bans, kept = walk.move.bans, 0
    for index in range(walk.move.summary.bans):
        bans[kept] = bans[index]
        kept += bans[index].until > walk.live.summary.iteration
    walk.move.summary.bans = kept


@helper
def _note_if_best(walk: Walk, rules: Any) -> None:
    if walk.live.summary.score > walk.status.best_score:
        keep_as_best(walk)
        rules.failed_plateaus = 0


@helper
def _restore_best(walk: Walk) -> None:
    for cell in range(len(walk.best)):
        if walk.live.cells[cell].tile != walk.best[cell]:
            place(walk.live, cell, wide(walk.best[cell]))


@helper
def _leave_plateau(walk: Walk, rules: Any) -> None:
    """Diversifies by random swaps or, after `patience` failed plateaus, goes back to the best board."""
    if walk.live.summary.score == walk.status.best_score:  # keep the newest, so that the search drifts
        keep_as_best(walk)
    rules.failed_plateaus += 1
    if rules.failed_plateaus > rules.patience:
        _restore_best(walk)
        rules.intensifications += 1
        rules.failed_plateaus = 0
    else:
        for _ in range(rules.swaps):
            clear(walk.move)
            random_swap(walk.live, walk.move, walk.rng)
            apply(walk.live, walk.move)
        rules.diversifications += 1
        _note_if_best(walk, rules)
    rules.peak, rules.flat_iterations = walk.live.summary.score, 0


@kernel
def advance(walk: Walk, rules: Any, iterations: int) -> None:
    """Runs up to `iterations` moves.

    It returns early when there is a new best board to report, when Python has to make the next move, or after
    the last intensification.
    """
    summary = walk.live.summary
    for _ in range(iterations):
        if not propose(walk):
            return
        if _is_allowed(walk):
            apply(walk.live, walk.move)
            _make_tabu(walk, rules)
        summary.iteration += 1
        _lift_expired_bans(walk)

        rules.flat_iterations += 1
        if summary.score > rules.peak:
            rules.peak, rules.flat_iterations = summary.score, 0
        _note_if_best(walk, rules)
        if rules.flat_iterations >= rules.plateau:
            _leave_plateau(walk, rules)
        if has_unreported_best(walk) or rules.intensifications >= rules.max_intensifications:
            return
