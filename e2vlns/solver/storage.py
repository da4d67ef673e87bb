"""What a checkpoint needs to know of a kind of problem: how files hold it. `placement` registers its own."""

from functools import singledispatch
from pathlib import Path
from typing import Any, Protocol

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle, rules_of, without_constraints
from e2vlns.io import from_document, json_field, json_text, read_checkpoint, to_document


class Storage(Protocol):
    """How files hold one puzzle or problem, and its boards or placements.

    Attributes:
        unconstrained: the puzzle without its constraints, which is all that a file can hold of it.
        constraint_names: the names of those constraints.
        other: what errors call a file's puzzle if it is not this one.
    """

    unconstrained: Any
    constraint_names: list[str]
    other: str

    def text(self, board: Any, more: dict[str, Any]) -> str:
        """The JSON document of a board, with `more` as its last keys."""

    def read_bytes(self, path: Path) -> bytes:
        """The contents of a checkpoint. Raises PuzzleError, without reading it all, for a huge other file."""

    def board(self, document: dict[str, Any]) -> Any:
        """The board in a checkpoint's document. Raises PuzzleError if it is damaged."""


class _BoardStorage:
    """The `Storage` of a `Puzzle`."""

    other = "another puzzle: its pieces, shape, fixed cells or rules differ"

    def __init__(self, puzzle: Puzzle) -> None:
        self.unconstrained = without_constraints(puzzle)
        self.constraint_names = [constraint.name for constraint in rules_of(puzzle).constraints]

    def text(self, board: Board, more: dict[str, Any]) -> str:
        return json_text(to_document(board) | more)

    def read_bytes(self, path: Path) -> bytes:
        return read_checkpoint(path)

    def board(self, document: dict[str, Any]) -> Board:
        board = from_document(document)
        if not isinstance(board, Board):
            raise PuzzleError("it holds no board")
        if board.rim_errors:
            raise PuzzleError("its board breaks the frame")
        if board.score != json_field(document, "score"):
            raise PuzzleError(f"its board scores {board.score}, which is not the score it states")
        return board


@singledispatch
def storage_of(puzzle: Any) -> Storage:
    """The storage of a puzzle, or of a problem whose class is registered here."""
    return _BoardStorage(puzzle)
