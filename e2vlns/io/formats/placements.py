"""What `io` knows of the files of placement problems: how they start, and whom to ask for their text.

`e2vlns.placement` lies above `io`. It reads and writes those files, and registers its writer here.
"""

import os
import re
from functools import singledispatch

from e2vlns.core.errors import PuzzleError
from e2vlns.io.text.source import Source, name_of, read_text

PLACEMENT_FORMAT = "e2vlns-placement"
MOST_BYTES = 2**28
_TOO_LARGE = "is past the limit of 256 MB for the file of a placement problem"
_START = re.compile(rf'\s*\{{\s*"format":\s*"{PLACEMENT_FORMAT}"'.encode())
_FORMAT_KEY = re.compile(rf'"format":\s*"{PLACEMENT_FORMAT}"')
_START_BYTES = 256


@singledispatch
def placement_text(thing: object) -> str:
    """The JSON of a placement or its problem."""
    raise PuzzleError(f"a {type(thing).__name__} is no placement, and no placement problem")


def is_placement(thing: object) -> bool:
    """Whether the thing is a placement or a placement problem."""
    return placement_text.dispatch(type(thing)) is not placement_text.dispatch(object)


def encode_placement(thing: object, format: str) -> bytes:
    """The content of the file of a placement or its problem. Raises PuzzleError unless it is our JSON."""
    if format != "e2vlns":
        raise PuzzleError(
            f"a placement is saved as .json, .svg or .png, not as {format}. "
            "For a table, use to_dataframe().to_csv(path)"
        )
    data = f"{placement_text(thing)}\n".encode()
    if len(data) > MOST_BYTES:
        raise PuzzleError(f"its JSON {_TOO_LARGE}: pickle it instead")
    return data


def read_placement_document(path: str | os.PathLike[str]) -> bytes | None:
    """The bytes of a regular file that starts as `placement_text` does. For any other path, None.

    Such a file may be larger than a puzzle's. Raises PuzzleError if it is past its own limit.
    """
    if not _starts_as_placement(path):
        return None
    with open(os.path.expanduser(path), "rb") as file:
        if os.fstat(file.fileno()).st_size > MOST_BYTES:
            raise PuzzleError(f"{os.fsdecode(path)} {_TOO_LARGE}")
        return file.read()


def _starts_as_placement(source: object) -> bool:
    """Whether the source is the path of a regular file that starts as `placement_text` does."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(os.path.expanduser(source)):
        return False
    try:
        with open(os.path.expanduser(source), "rb") as file:
            return bool(_START.match(file.read(_START_BYTES)))
    except OSError:
        return False


def text_of_puzzle(source: Source) -> str:
    """As `read_text`, but it refuses our JSON of a placement problem, and names what reads that."""
    text = None if _starts_as_placement(source) else read_text(source)
    if text is None or _FORMAT_KEY.search(text):
        raise PuzzleError(
            f"{name_of(source)} holds a placement problem, and no puzzle: "
            "read it with placement.load, or solve it with e2vlns place"
        )
    return text
