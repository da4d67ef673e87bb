"""The rules of tabu search (Algorithm 1 of Schaus and Deville), for compiled and Python moves alike."""

from typing import Any

import numpy as np

from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.lanes import wide
from e2vlns.jit.rng import RngState, below
from e2vlns.local.kernels.live_board import place
from e2vlns.local.kernels.move import apply, is_banned
from e2vlns.local.kernels.swap import random_swap
from e2vlns.local.kernels.walk import PYTHON, RANDOM_SWAP, Walk, clear, has_news, keep_as_best, propose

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
        ("barren_plateaus", "i8"),  # since the last new best or intensification
        ("diversifications", "i8"),
        ("intensifications", "i8"),
    ],
    align=True,
)


def new_rules(**settings: Any) -> Any:
    rules = np.zeros(1, _RULES)[0]
    for name, value in settings.items():
        rules[name] = value
    return rules


@helper
def _expiry(now: int, tenure: Any, rng: RngState) -> int:
    """The first iteration in which what becomes tabu now is free again."""
    return int(now + 1 + tenure[0] + below(rng, tenure[1] - tenure[0] + 1))


@helper
def _is_allowed(walk: Walk) -> bool:
    """Random and Python moves cannot steer clear of what is tabu, so they are judged afterwards."""
    live, move = walk.live, walk.move
    kind = walk.members[walk.status.member].kind
    if kind == RANDOM_SWAP and move.summary.gain < 0:
        return False
    if kind != RANDOM_SWAP and kind != PYTHON:
        return True
    if live.tally.score + move.summary.gain > walk.status.best_score:
        return True
    for index in range(move.summary.changes):
        cell, source = wide(move.changes[index].cell), wide(move.changes[index].source)
        if live.cells[cell].tabu_until > live.tally.iteration or is_banned(move, source, cell):
            return False
    return True


@helper
def _make_tabu(walk: Walk, rules: Any) -> None:
    """Puts the move's cells on the first list and the reverse of its arcs on the second."""
    move, now = walk.move, walk.live.tally.iteration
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
        kept += bans[index].until > walk.live.tally.iteration
    walk.move.summary.bans = kept


@helper
def _note_if_best(walk: Walk, rules: Any) -> None:
    if walk.live.tally.score > walk.status.best_score:
        keep_as_best(walk)
        rules.barren_plateaus = 0


@helper
def _restore_best(walk: Walk) -> None:
    for cell in range(len(walk.best)):
        if walk.live.cells[cell].tile != walk.best[cell]:
            place(walk.live, cell, wide(walk.best[cell]))


@helper
def _leave_plateau(walk: Walk, rules: Any) -> None:
    """Diversifies with random swaps or, once patience has run out, intensifies: goes back to the best."""
    if walk.live.tally.score == walk.status.best_score:  # the newest of equals, so that the search drifts
        keep_as_best(walk)
    rules.barren_plateaus += 1
    if rules.barren_plateaus > rules.patience:
        _restore_best(walk)
        rules.intensifications += 1
        rules.barren_plateaus = 0
    else:
        for _ in range(rules.swaps):
            clear(walk.move)
            random_swap(walk.live, walk.move, walk.rng)
            apply(walk.live, walk.move)
        rules.diversifications += 1
        _note_if_best(walk, rules)
    rules.peak, rules.flat_iterations = walk.live.tally.score, 0


@kernel
def advance(walk: Walk, rules: Any, iterations: int) -> None:
    """Runs up to that many iterations: fewer on a new best, on Python's turn or at the end."""
    tally = walk.live.tally
    for _ in range(iterations):
        if not propose(walk):
            return
        if _is_allowed(walk):
            apply(walk.live, walk.move)
            _make_tabu(walk, rules)
        tally.iteration += 1
        _lift_expired_bans(walk)

        rules.flat_iterations += 1
        if tally.score > rules.peak:
            rules.peak, rules.flat_iterations = tally.score, 0
        _note_if_best(walk, rules)
        if rules.flat_iterations >= rules.plateau:
            _leave_plateau(walk, rules)
        if has_news(walk) or rules.intensifications >= rules.max_intensifications:
            return
