"""Finds a puzzle with one solution, for `generate(unique=True)`.

It draws random puzzles, and counts each one's solutions with the backtracker. Only a finished count proves
anything. `estimate` serves to choose the colours, to spare hopeless counts, and to give advice. The clock
decides only when to give up, so a seed gives the same puzzle on every machine.
"""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import worker_count
from e2vlns.core.errors import Message, PuzzleError, Suggestion
from e2vlns.core.generator import Recipe, planted_board, with_random_clues
from e2vlns.core.puzzle import MAX_COLORS, Puzzle
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.exact.estimate import Estimate, estimate
from e2vlns.search.result import Count, Status
from e2vlns.search.stops import MaxIterations, MaxRuntime, Stop

_COLOR_COUNTS = ("frame_colors", "inner_colors")
_MOST_PUZZLES = 500  # to count before giving up
_PUZZLES_PER_COLOR = 25  # that may fail before a colour is added
_HOPELESS_RIVALS = 30  # with more other solutions expected than this, no puzzle drawn will lack them all
_QUICK_PROOF = 2e9  # placements, which take some ten seconds on one core
_COLORS_FOR_SPEED = 2  # the most colours that are added only to make the proof quick
_FASTEST_RATE = 1e9  # placements a second on one core; more than any machine that we have measured
_TRIAL_PLACEMENTS = 2_000_000  # for each count that tests a piece of advice
_ADVICE_GROWTH = 1.15  # of the number of colours or clues, from one trial for the advice to the next


class _UnprovedError(PuzzleError, TimeoutError):
    """The time is too short for a proof. Callers may catch this as bad input, or as a TimeoutError."""


def unique_board(recipe: Recipe, free: Sequence[str], rng: np.random.Generator, seconds: float) -> Board:
    """The solution of a random puzzle that has no other, apart from turned copies.

    Args:
        recipe: the kind of puzzle.
        free: the names of those colour counts in `recipe` that may rise.
        rng: the source of all randomness.
        seconds: when to give up.

    Raises:
        PuzzleError: if no such puzzle was found or, as a TimeoutError too, if none was proved in time.
    """
    asked, richer = recipe, _with_more_colors(recipe, free)
    colors_for_speed, failures, spent = _COLORS_FOR_SPEED, 0, 0.0
    while failures < _MOST_PUZZLES:
        began = time.perf_counter()
        board = planted_board(recipe, rng)
        expected = estimate(board.puzzle)
        rivals = _rivals(board.puzzle, expected)
        is_slow = rivals <= 1 and expected.placements > _QUICK_PROOF and colors_for_speed > 0
        spent += time.perf_counter() - began
        if (rivals > 1 or is_slow) and (next_recipe := next(richer, None)):
            recipe = next_recipe
            if is_slow:
                colors_for_speed -= 1
            continue
        if rivals > _HOPELESS_RIVALS:
            raise PuzzleError(_advised("has too many solutions to find one that is unique", asked, recipe))
        if expected.placements > _FASTEST_RATE * worker_count(None) * max(seconds, 1):
            problem = f"cannot be proved unique in {seconds:g} s, as that takes about {_work(expected)} steps"
            raise _UnprovedError(_advised(problem, asked, recipe))

        count = _count(board.puzzle, MaxRuntime(max(seconds - spent, 0)), workers=None)
        if count.solutions is None:
            problem = f"was not proved unique in {seconds:g} s"
            if failures:
                problem += f", and had several solutions in {failures} of {failures + 1} tries"
            more_time = Message(", or allow more time (", Suggestion({"time_limit": ...}), ")")
            raise _UnprovedError(Message(_advised(problem, asked, recipe), more_time))
        if count.solutions <= _turned_copies(board.puzzle):
            return board
        failures, spent = failures + 1, spent + count.runtime
        if failures % _PUZZLES_PER_COLOR == 0:
            recipe = next(richer, recipe)
    raise PuzzleError(_advised(f"had several solutions in each of {failures} tries", asked, recipe))


def _count(puzzle: Puzzle, stop: Stop, workers: int | None) -> Count:
    """Counts the solutions until the stop. Unlike `BacktrackingSearch.count`, it lets Ctrl-C pass through."""
    count = BacktrackingSearch(workers=workers).count(puzzle, stop)
    if count.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return count


def _turned_copies(puzzle: Puzzle) -> int:
    """How many solutions one solution gives by turns of the whole board, itself included."""
    if puzzle.fixed or not puzzle.rotation:
        return 1
    rows, cols = puzzle.shape
    return 4 if rows == cols else 2


def _rivals(puzzle: Puzzle, expected: Estimate) -> float:
    """The expected number of solutions that arise by chance, without their turned copies."""
    return expected.solutions / _turned_copies(puzzle)


def _work(expected: Estimate) -> str:
    """The placements of a full count, as a power of ten."""
    return f"10^{math.log10(min(expected.placements, 1e308)):.0f}"


def _with_more_colors(recipe: Recipe, names: Sequence[str]) -> Iterator[Recipe]:
    """Yields the recipe with one more colour each time, as long as there is room for one.

    Only the counts in `names` rise, and they keep their ratio as nearly as they can.
    """
    rows, cols = recipe.shape
    room = {"frame_colors": 2 * (rows + cols) if recipe.framed else 0, "inner_colors": 4 * rows * cols}
    first = recipe._asdict()
    counts = {name: first[name] for name in _COLOR_COUNTS}
    while sum(counts.values()) < (MAX_COLORS // 2 if recipe.mates else MAX_COLORS):
        if not (rising := [name for name in names if counts[name] < room[name]]):
            return
        counts[min(rising, key=lambda name: (counts[name] + 1) / first[name])] += 1
        yield recipe._replace(**counts)


def _advised(problem: str, asked: Recipe, tried: Recipe) -> Message:
    """The message for giving up, with what to pass instead. `tried` is `asked` with any added colours."""
    rows, cols = tried.shape
    colors = f"{tried.inner_colors} colours" if tried.inner_colors > 1 else "1 colour"
    if tried.framed:
        colors = f"{tried.frame_colors} frame and {tried.inner_colors} inner colours"
    return Message(
        f"a {rows}x{cols} puzzle with {colors} {problem}. Use more colours (",
        _enough_colors(tried),
        ") or fixed pieces (",
        _enough_clues(asked),
        ")",
    )


def _is_easy(puzzle: Puzzle) -> bool:
    """Whether a very short count finishes, and finds few solutions.

    The estimate alone would not do: with fixed pieces, the work can be thousands of times what it says.
    """
    expected = estimate(puzzle)
    if _rivals(puzzle, expected) > 1 or expected.placements > _TRIAL_PLACEMENTS:
        return False
    solutions = _count(puzzle, MaxIterations(_TRIAL_PLACEMENTS), workers=1).solutions
    return solutions is not None and solutions <= 2 * _turned_copies(puzzle)


def _enough_colors(recipe: Recipe) -> Suggestion:
    """Colour counts above those of `recipe` that make the task easy. Without values, if none does."""
    names = _COLOR_COUNTS if recipe.framed else ("inner_colors",)
    least, rng = 0.0, np.random.default_rng(0)
    for richer in _with_more_colors(recipe, names):
        if (colors := richer.frame_colors + richer.inner_colors) < least:
            continue
        least = colors * _ADVICE_GROWTH
        if _is_easy(planted_board(richer, rng).puzzle):
            return Suggestion({name: getattr(richer, name) for name in names})
    return Suggestion(dict.fromkeys(names, ...))


def _enough_clues(recipe: Recipe) -> Suggestion:
    """A number of fixed pieces above that of `recipe` that makes the task easy."""
    clues, rng = recipe.fixed + 1, np.random.default_rng(0)
    unpinned = planted_board(recipe._replace(fixed=0), rng)
    cells = unpinned.placement.size
    # The work depends much on where the clues fall, so several draws must agree.
    while clues < cells and not all(
        _is_easy(with_random_clues(unpinned, clues, rng).puzzle) for _ in range(3)
    ):
        clues = math.ceil(clues * _ADVICE_GROWTH)
    return Suggestion({"fixed": min(clues, cells)})
