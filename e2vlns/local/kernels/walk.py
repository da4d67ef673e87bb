"""What the compiled local searches share: a mix of neighbourhoods, the current board and the best one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.lanes import wide
from e2vlns.jit.rng import RngState, below, uniform
from e2vlns.local.kernels.live_board import LiveBoard
from e2vlns.local.kernels.matching import NO_SHADE, Matcher, choose, new_matcher, rematch
from e2vlns.local.kernels.move import Move, apply, new_move
from e2vlns.local.kernels.swap import best_swap, random_swap

KINDS = ("violated", "random", "checkerboard", "two-stage swap", "full swap", "random swap", "python")
_VIOLATED, _RANDOM, _CHECKERBOARD, _TWO_STAGE_SWAP, _FULL_SWAP, RANDOM_SWAP, PYTHON = range(len(KINDS))

_MEMBER = np.dtype([("kind", "i8"), ("size", "i8"), ("share_so_far", "f8")], align=True)
_STATUS = np.dtype(
    [
        ("member", "i8"),  # whose move this is
        ("awaited", "?"),  # the member is Python's, which must fill in the move before the loop goes on
        ("restless", "?"),  # whether a matching must move a piece, even at a loss
        ("best_score", "i8"),
        ("reported_score", "i8"),
        ("report_every", "i8"),  # a loop returns with a new best only at multiples of this many iterations
    ],
    align=True,
)


class Walk(NamedTuple):
    live: LiveBoard
    move: Move
    matcher: Matcher
    members: NDArray[Any]
    best: NDArray[np.int32]
    status: Any
    rng: RngState


def new_walk(live: LiveBoard, members: list[tuple[str, int, float]], bans: int, rng: RngState) -> Walk:
    """`members` are each a kind, a number of cells and a weight; `bans` is the room for tabu arcs."""
    kinds, sizes, weights = zip(*members, strict=True)
    table = np.zeros(len(members), _MEMBER)
    table["kind"], table["size"] = [KINDS.index(kind) for kind in kinds], sizes
    table["share_so_far"] = np.cumsum(weights) / sum(weights)
    status = np.zeros(1, _STATUS)[0]
    status["best_score"] = status["reported_score"] = live.tally["score"]
    status["report_every"] = 1
    best = live.cells["tile"][:-1].astype(np.int32)
    return Walk(live, new_move(len(best), bans), new_matcher(max(sizes)), table, best, status, rng)


@helper
def clear(move: Move) -> None:
    move.summary.chosen = move.summary.changes = move.summary.gain = 0


@helper
def propose(walk: Walk) -> bool:
    """Fills in the next move, or returns False to ask Python for it."""
    live, move, status, rng = walk.live, walk.move, walk.status, walk.rng
    if status.awaited:
        status.awaited = False
        return True
    clear(move)
    lot, status.member = uniform(rng), 0
    while status.member < len(walk.members) - 1 and lot >= walk.members[status.member].share_so_far:
        status.member += 1
    kind, size = walk.members[status.member].kind, walk.members[status.member].size
    if kind == PYTHON:
        status.awaited = True
        return False

    if kind <= _TWO_STAGE_SWAP:
        shade = below(rng, wide(2)) if kind == _CHECKERBOARD else NO_SHADE
        choose(live, move, size, kind != _RANDOM and kind != _CHECKERBOARD, shade, rng)
    if kind <= _CHECKERBOARD:
        rematch(live, move, walk.matcher, status.restless, rng)
    elif kind == RANDOM_SWAP:
        random_swap(live, move, rng)
    elif kind == _FULL_SWAP or move.summary.chosen:
        best_swap(live, move, -1 if kind == _FULL_SWAP else move.chosen[0], rng)
    return True


@helper
def keep_as_best(walk: Walk) -> None:
    walk.status.best_score = walk.live.tally.score
    for cell in range(len(walk.best)):
        walk.best[cell] = walk.live.cells[cell].tile


@helper
def has_news(walk: Walk) -> bool:
    status = walk.status
    return bool(
        status.best_score > status.reported_score and walk.live.tally.iteration % status.report_every == 0
    )


@kernel
def step(walk: Walk) -> None:
    """Makes one move. Only a random swap may lose joins."""
    propose(walk)
    if walk.move.summary.gain >= 0 or walk.members[walk.status.member].kind == RANDOM_SWAP:
        apply(walk.live, walk.move)
