"""Warns before a search moves official clues that lie in place but are not fixed."""

import warnings

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleWarning
from e2vlns.core.puzzle import Fixed, without_rules


class LooseCluesWarning(PuzzleWarning):
    """A search is free to move official clues that the board has in place.

    Attributes:
        clues: the piece and turns on each such cell, for an interface to word its own advice.
    """

    def __init__(self, message: str, clues: Fixed | None = None) -> None:
        super().__init__(message)
        self.clues = clues or {}


def loose_clues(board: Board) -> Fixed:
    """The official clues that lie in place on `board` without being fixed."""
    puzzle = board.puzzle
    if not board.placed or not puzzle.is_official or not puzzle.rotation:
        return {}
    plain = without_rules(puzzle)  # a ban may keep a clue from its cell
    loose = {
        cell: clue
        for cell, clue in plain.with_official_clues(5).fixed.items()
        if divmod(board.placement[cell], 4) == clue and cell not in puzzle.fixed
    }
    # One of the optional clues, alone, is there by chance.
    return loose if len(loose) > 1 or loose == plain.with_official_clues(1).fixed else {}


def loose_clues_problem(loose: Fixed) -> str:
    """The first half of the warning about `loose` clues. Each interface ends it with its own advice."""
    clues = f"{len(loose)} official clues are" if len(loose) > 1 else "the official starter piece is"
    return f"{clues} in place but not fixed, and a search keeps only what is fixed"


def warn_of_loose_clues(board: Board) -> None:
    """Gives a PuzzleWarning, with the line of Python that fixes them, if `board` has loose clues."""
    if not (loose := loose_clues(board)):
        return
    if len(loose) in (1, 5) and not board.puzzle.fixed:
        fixing = f"with_official_clues({len(loose)})"
    else:
        fixing = f"with_fixed({{**board.puzzle.fixed, {str(loose)[1:]})"
    line = f"board = e2vlns.Board(board.puzzle.{fixing}, board.placement)"
    warnings.warn(LooseCluesWarning(f"{loose_clues_problem(loose)}. First run: {line}", loose), stacklevel=3)
