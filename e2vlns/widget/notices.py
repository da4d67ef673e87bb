"""Collects and words the warnings of a search, for `editor` to show above the board.

A notebook prints a warning under the cell that is running. When a button starts a search no cell is running,
so the user would never see it.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from e2vlns.core.cells import cell_label
from e2vlns.core.puzzle import Fixed
from e2vlns.io import loose_clues_problem

Listener = Callable[[Warning | str], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_hook_lock = threading.Lock()  # two editors may start or end a search at once


@contextmanager
def listening_to_warnings(listener: Listener) -> Iterator[None]:
    """Calls `listener` with each warning that the block gives. Python still shows the warning as usual.

    Warnings from other threads are left out, unless they run in a copy of the block's context.
    `warnings.catch_warnings` would not do: it takes the warnings of every thread, the notebook's included.
    """

    def show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        if _listener.get() is listener:
            listener(message)
        show_as_usual(message, *args, **kwargs)

    with _hook_lock:
        with warnings.catch_warnings():  # makes Python forget which warnings it has shown, and would skip
            pass
        show_as_usual, warnings.showwarning = warnings.showwarning, show
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
        with _hook_lock:
            if warnings.showwarning is show:  # else a later hook calls ours, which now only passes them on
                warnings.showwarning = show_as_usual


def loose_clues_notice(clues: Fixed) -> str:
    """The warning that a search may move these official clues, with advice that names the buttons."""
    cells = ", ".join(map(cell_label, sorted(clues)))
    return sentence(f"{loose_clues_problem(clues)}. To keep {cells}: Undo the search, select, and Pin")


def sentence(text: str) -> str:
    """Gives the message of an error or a warning a capital letter and a full stop."""
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."
