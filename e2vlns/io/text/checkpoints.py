"""Recognises a checkpoint by its start, so that one of any size opens and a huge wrong file is not read.

A checkpoint is a board in our JSON with one more key, "checkpoint", which comes last. That key holds the
state of the search, which has no size limit. `solver/` writes and decodes it.
"""

import os
import re

from e2vlns.core.errors import PuzzleError

MAX_BYTES = 16 * 2**20  # of any other file that we read
_BOARD_BYTES = 2**20  # more than the largest board takes, with every piece fixed
_START = re.compile(r'\ufeff?\s*\{\s*"format":\s*"e2vlns"')
_STATE_KEY = re.compile(r',\s*"checkpoint":\s*\{')


def read_checkpoint(path: str | os.PathLike[str]) -> bytes:
    """The bytes of the file at `path`. One of more than 16 MB must start and end as a checkpoint does.

    Raises:
        PuzzleError: for any other file of that size, of which only the two ends are read.
        OSError: if the file cannot be read.
    """
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            if board_in_checkpoint(file.read(_BOARD_BYTES)) is None:
                raise PuzzleError("it is some other file, of more than 16 MB; give a new path")
            file.seek(-16, os.SEEK_END)
            if not file.read().rstrip().endswith(b"}"):
                raise PuzzleError("it is damaged: its end is missing")
            file.seek(0)
        return file.read()


def board_in_checkpoint(content: str | bytes) -> str | None:
    """The JSON of the board alone, if `content` is a checkpoint or the start of one."""
    start = content[:_BOARD_BYTES]
    text = start if isinstance(start, str) else start.decode(errors="replace")
    if not _START.match(text) or not (state := _STATE_KEY.search(text)):
        return None
    board = text[: state.start()] + "}"
    is_whole = '"puzzle"' in board and '"placement"' in board and board.count("{") == board.count("}")
    return board if is_whole else None
