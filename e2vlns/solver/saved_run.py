"""The checkpoint file's format: the JSON document of a board or a placement, with one more key, "checkpoint".

That key has a version of its own. `checkpoint.py` decides when the file is read and written.
"""

import hashlib
import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from e2vlns.core.checks import real_number, whole_number
from e2vlns.core.errors import PuzzleError, PuzzleWarning
from e2vlns.io import json_field
from e2vlns.search.arrangement import legal, with_tiles
from e2vlns.search.result import Improvement
from e2vlns.solver.storage import Storage, storage_of

VERSION = 2
MAX_HISTORY = 200


@dataclass(frozen=True)
class SavedRun:
    """The best board and the totals of all the calls that have used a checkpoint.

    Attributes:
        entropy: the number that every seed derives from; see `Seeds`.
        seeds_used: how many of its random streams are spent.
        best_boards: distinct boards with the score of `board`.
        state: what the searches gave to `Run.remember`.
        had_constraints: whether the puzzle of the last call had constraints, which no file can hold.
    """

    board: Any  # a Board or a Placement
    entropy: int
    seeds_used: int = 0
    runtime: float = 0.0
    iterations: int = 0
    history: tuple[Improvement, ...] = ()
    best_boards: tuple[Any, ...] = ()
    state: Mapping[str, Any] | None = None
    had_constraints: bool = False


def encode(saved: SavedRun, storage: Storage) -> bytes:
    """The file's contents. The key "checkpoint" comes last, so that `load_board` need not read it."""
    progress = {
        "version": VERSION,
        "entropy": saved.entropy,
        "seeds_used": saved.seeds_used,
        "runtime": round(saved.runtime, 3),
        "iterations": saved.iterations,
        "history": [_step_record(step) for step in saved.history[-MAX_HISTORY:]],
        "best_boards": [board.placement.ravel().tolist() for board in saved.best_boards],
        "state_digest": _digest(saved.state or {}),
        "state": saved.state or {},
    }
    if storage.constraint_names:
        progress = {"unsaved_constraints": storage.constraint_names, **progress}
    return (storage.text(saved.board, {"checkpoint": progress}) + "\n").encode()


def _step_record(step: Improvement) -> dict[str, Any]:
    """An improvement as JSON. A partial placement scores minus infinity, which is stored as null."""
    score = None if step.score == -math.inf else step.score
    return step._asdict() | {"runtime": round(step.runtime, 3), "score": score}


def _digest(state: Mapping[str, Any]) -> str:
    """A checksum of the searches' state. Damage to that state could spoil a count without any error."""
    # Keys that are numbers come back as text, which sorts differently.
    as_read_back = json.loads(json.dumps(state))
    return hashlib.sha256(json.dumps(as_read_back, sort_keys=True).encode()).hexdigest()[:16]


def read(path: Path, puzzle: Any) -> SavedRun:
    """The run saved at `path`, which must be whole and of this puzzle. Raises PuzzleError otherwise."""
    storage = storage_of(puzzle)
    try:
        saved = _decode(storage.read_bytes(path), storage)
    except PuzzleError as error:
        raise PuzzleError(f"cannot resume from the checkpoint {path}: {error}") from None
    except OSError as error:
        raise PuzzleError(f"cannot read the checkpoint {path}: {error.strerror}") from None
    if saved.board.puzzle != storage.unconstrained:
        raise PuzzleError(f"the checkpoint {path} belongs to {storage.other}")
    # Equal puzzles may differ in what only pictures use, so the boards go to the caller's own.
    board, *equals = (with_tiles(each, each.placement, puzzle) for each in (saved.board, *saved.best_boards))
    saved = replace(saved, board=board, best_boards=tuple(equals))
    return _under_constraints(saved, path) if puzzle.constraints or saved.had_constraints else saved


def _under_constraints(saved: SavedRun, path: Path) -> SavedRun:
    """The saved run without boards that break a constraint. Raises PuzzleError if its best board does.

    The searches' state is dropped, since nothing shows that it was made under the same constraints.
    """
    board = saved.board
    if not board.keeps_rules:
        raise PuzzleError(
            f"the board in the checkpoint {path} breaks a rule: {board.rule_breaks[0]}. "
            "Pass the rules that it was made with, or give a new path"
        )
    if not board.puzzle.constraints:
        message = f"the checkpoint {path} was made under constraints that this puzzle lacks, so they end here"
        warnings.warn(message, PuzzleWarning, stacklevel=2)
    return replace(saved, best_boards=tuple(each for each in saved.best_boards if each.keeps_rules), state={})


def _decode(data: bytes, storage: Storage) -> SavedRun:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise PuzzleError("it is damaged, or no checkpoint: it is not valid JSON") from None
    if not isinstance(document, dict) or "checkpoint" not in document:
        raise PuzzleError('it is some other file, without the key "checkpoint"; give a new path')
    try:
        progress = json_field(document, "checkpoint", dict)
        version = whole_number(json_field(progress, "version"), '"version"', 1)
        if version <= VERSION:
            board = storage.board(document)
            if not board.keeps_rules:
                raise PuzzleError(f"its board breaks a rule: {board.rule_breaks[0]}")
            best_boards, state = _best_boards_and_state(progress, board) if version > 1 else ((), {})
            return SavedRun(
                board,
                _whole(progress, "entropy"),
                _whole(progress, "seeds_used"),
                _runtime(progress),
                _whole(progress, "iterations"),
                tuple(map(_improvement, json_field(progress, "history", list))),
                best_boards,
                state,
                had_constraints="unsaved_constraints" in progress,
            )
    except (PuzzleError, OverflowError) as error:
        raise PuzzleError(f"it is damaged or too new: {error}") from None
    raise PuzzleError(f"it is in version {version}, and this release reads up to {VERSION}: upgrade e2vlns")


def _best_boards_and_state(progress: dict[str, Any], best: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    boards = tuple(with_tiles(best, tiles) for tiles in json_field(progress, "best_boards", list))
    if any(board.score != best.score or legal(board) != board for board in boards):
        raise PuzzleError('one of its "best_boards" is not legal, or has another score')
    state = json_field(progress, "state", dict)
    if _digest(state) != json_field(progress, "state_digest"):
        raise PuzzleError('its "state" has been changed')
    return boards, state


def _improvement(record: object) -> Improvement:
    iteration, placed = (_whole(record, key) for key in ("iteration", "placed"))
    stored = json_field(record, "score")
    score: Any = -math.inf if stored is None else stored
    real_number(score, '"score"', -math.inf)
    return Improvement(_runtime(record), iteration, score, placed, json_field(record, "stage", str))


def _whole(record: object, key: str) -> int:
    return whole_number(json_field(record, key), f'"{key}"')


def _runtime(record: object) -> float:
    return real_number(json_field(record, "runtime"), '"runtime"', 0, 1e18)
