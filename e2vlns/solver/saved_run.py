"""The checkpoint format: a board's JSON document with one more key, which has a version of its own."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from e2vlns.core.board import Board
from e2vlns.core.checks import real_number, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.native import field, from_document, json_text, to_document
from e2vlns.search.result import Improvement

VERSION = 2
MAX_HISTORY = 200


@dataclass(frozen=True)
class SavedRun:
    """The best board and the totals of all the calls that have used a checkpoint."""

    board: Board
    entropy: int
    seeds_used: int = 0
    runtime: float = 0.0
    iterations: int = 0
    history: tuple[Improvement, ...] = ()
    best_boards: tuple[Board, ...] = ()
    state: Mapping[str, Any] | None = None  # see `Run.remember`


def encode(saved: SavedRun) -> bytes:
    progress = {
        "version": VERSION,
        "entropy": saved.entropy,
        "seeds_used": saved.seeds_used,
        "runtime": round(saved.runtime, 3),
        "iterations": saved.iterations,
        "history": [
            step._asdict() | {"runtime": round(step.runtime, 3)} for step in saved.history[-MAX_HISTORY:]
        ],
        "best_boards": [board.placement.ravel().tolist() for board in saved.best_boards],
        "state_digest": _digest(saved.state or {}),
        "state": saved.state or {},
    }
    return (json_text(to_document(saved.board) | {"checkpoint": progress}) + "\n").encode()


def _digest(state: Mapping[str, Any]) -> str:
    """Damage to a search's state could spoil a count, so it must not pass unseen."""
    # Keys that are numbers come back as text, which sorts differently.
    as_read_back = json.loads(json.dumps(state))
    return hashlib.sha256(json.dumps(as_read_back, sort_keys=True).encode()).hexdigest()[:16]


def read(path: Path, puzzle: Puzzle) -> SavedRun:
    """The run saved at `path`, which must be whole and of this puzzle."""
    try:
        saved = _decode(path.read_bytes())
    except PuzzleError as error:
        raise PuzzleError(f"cannot resume from the checkpoint {path}: {error}") from None
    except OSError as error:
        raise PuzzleError(f"cannot read the checkpoint {path}: {error.strerror}") from None
    if saved.board.puzzle != puzzle:
        raise PuzzleError(
            f"the checkpoint {path} belongs to another puzzle: its pieces, shape or fixed cells differ"
        )
    return saved


def _decode(data: bytes) -> SavedRun:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise PuzzleError("it is damaged, or no checkpoint: it is not valid JSON") from None
    if not isinstance(document, dict) or "checkpoint" not in document:
        raise PuzzleError('it is some other file, without the key "checkpoint"; give a new path')
    try:
        progress = field(document, "checkpoint", dict)
        version = whole_number(field(progress, "version"), '"version"', 1)
        if version <= VERSION:
            board = _board(document)
            return SavedRun(
                board,
                _whole(progress, "entropy"),
                _whole(progress, "seeds_used"),
                _seconds(progress),
                _whole(progress, "iterations"),
                tuple(map(_improvement, field(progress, "history", list))),
                *(_search_state(progress, board) if version > 1 else ((), {})),
            )
    except (PuzzleError, OverflowError) as error:
        raise PuzzleError(f"it is damaged or too new: {error}") from None
    raise PuzzleError(f"it is in version {version}, and this release reads up to {VERSION}: upgrade e2vlns")


def _board(document: dict[str, object]) -> Board:
    board = from_document(document)
    if not isinstance(board, Board):
        raise PuzzleError("it holds no board")
    if board.rim_errors:
        raise PuzzleError("its board breaks the frame")
    if board.score != field(document, "score"):
        raise PuzzleError(f"its board scores {board.score}, which is not the score it states")
    return board


def _search_state(progress: dict[str, Any], best: Board) -> tuple[tuple[Board, ...], dict[str, Any]]:
    boards = tuple(Board(best.puzzle, tiles) for tiles in field(progress, "best_boards", list))
    if any(board.score != best.score or board.rim_errors for board in boards):
        raise PuzzleError('one of its "best_boards" is not legal, or has another score')
    if _digest(state := field(progress, "state", dict)) != field(progress, "state_digest"):
        raise PuzzleError('its "state" has been changed')
    return boards, state


def _improvement(record: object) -> Improvement:
    iteration, score, placed = (_whole(record, key) for key in ("iteration", "score", "placed"))
    return Improvement(_seconds(record), iteration, score, placed, field(record, "stage", str))


def _whole(record: object, key: str) -> int:
    return whole_number(field(record, key), f'"{key}"')


def _seconds(record: object) -> float:
    return real_number(field(record, "runtime"), '"runtime"', 0, 1e18)
