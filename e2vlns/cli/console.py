"""Results go to stdout; progress, warnings and errors go to stderr, a line each."""

import contextlib
import json
import os
import re
import sys
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from e2vlns.io.saving import write

# Messages name the library's arguments; on the command line they should name its options.
_AS_OPTIONS = [
    (r"\bpuzzle=(?: to load_board)?", "--puzzle"),
    (r"\bshape=\((\w+), (\w+)\)", r"--shape \1x\2"),
    (r"\b(format|sides|border)='([\w-]+)'", r"--\1 \2"),
    (r"\b(format|sides|border)=(?= )", r"--\1"),
]


class Exit(IntEnum):
    OK = 0
    FAILED = 1  # a board is not legal, a count is unfinished, or the system refused something
    BAD_INPUT = 2
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def output(text: str) -> None:
    if sys.stdout is not None:
        encoding = sys.stdout.encoding or "utf-8"
        if "×".encode(encoding, "ignore") == b"":
            text = text.replace("×", "x")
        print(text.encode(encoding, "replace").decode(encoding), flush=True)


def report(facts: Mapping[str, Any], text: str, as_json: bool) -> None:
    output(json.dumps(facts) if as_json else text)


def tell(message: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):  # there is nowhere left to say so
            print(message, file=sys.stderr, flush=True)


def complain(kind: str, problem: object) -> None:
    message = str(problem) or type(problem).__name__
    if isinstance(problem, OSError) and problem.filename is not None:
        message = f"cannot write {problem.filename}: {problem.strerror}"
    tell(f"e2vlns: {kind}: {' '.join(with_options(message).splitlines())}")


def with_options(message: str) -> str:
    for pattern, option in _AS_OPTIONS:
        message = re.sub(pattern, option, message)
    return message


def is_stdout(target: str | None) -> bool:
    return target is not None and (target == "-" or os.path.abspath(target) in ("/dev/stdout", "/dev/fd/1"))


def deliver(data: bytes, target: str) -> None:
    """Writes a file's content to `target`, which may be "-"."""
    if not is_stdout(target):
        write(data, target)
    elif sys.stdout is not None:
        write(data, getattr(sys.stdout, "buffer", sys.stdout))
        sys.stdout.flush()
