"""The progress line of a run or a comparison, for a terminal, a log or a notebook.

A write that fails is ignored, so that a closed pipe or a full disk never ends a search. With tqdm it would,
and tqdm also leaves a monitor thread running.
"""

import contextlib
import importlib
import math
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

_REFRESH_SECONDS = 0.25
_BAR_WIDTH = 20
_OUTPUT_ERRORS = (OSError, ValueError, AttributeError)  # a broken stream, a closed one, and None


class Standing(NamedTuple):
    """How a run stands. As text, it is the words of the progress line.

    Attributes:
        score: the best board so far, in a few words. A change in it is news.
        note: what the search is doing, which may change all the time.
    """

    score: str
    note: str = ""

    def __str__(self) -> str:
        return f"{self.score}; {self.note}" if self.note else self.score


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel. It does not import IPython."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress_line(seconds: float) -> "ProgressLine":
    """The kind of line that suits where the program runs, for a run of that length."""
    if in_notebook():
        return _NotebookLine(seconds)
    with contextlib.suppress(*_OUTPUT_ERRORS):
        if sys.stderr.isatty():
            return _TerminalLine(seconds)
    return _LogLines(seconds)


class ProgressLine(ABC):
    """Shows the time and a few words on how a run stands, with a bar if the run's `seconds` are known."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds if 0 < seconds < math.inf else None
        self._shown_at = self._looked_at = -math.inf
        self._shown = Standing("")

    def update(self, runtime: float, describe: Callable[[], Standing]) -> None:
        """Shows what `describe` gives, but no more often than a few times a second."""
        if runtime - self._looked_at >= _REFRESH_SECONDS:
            self._looked_at, standing = runtime, describe()
            if self._is_due(runtime, standing):
                self._shown_at, self._shown = runtime, standing
                self._show(self._text(runtime, str(standing)), stays=False)

    def say(self, message: str) -> None:
        """Shows a message at once."""
        self._show(message, stays=True)

    def close(self, runtime: float, words: str) -> None:
        """Shows how the run ended."""
        self.say(self._text(runtime, words))

    def _is_due(self, runtime: float, standing: Standing) -> bool:
        """Whether this standing is worth showing now."""
        return True

    def _text(self, runtime: float, words: str) -> str:
        if self._seconds is None:
            return f"{runtime:.0f} s  {words}"
        return f"{self._bar(min(runtime / self._seconds, 1))}{runtime:.0f}/{self._seconds:.0f} s  {words}"

    def _bar(self, share: float) -> str:
        return f"[{'#' * round(share * _BAR_WIDTH):.<{_BAR_WIDTH}}] "

    @abstractmethod
    def _show(self, text: str, stays: bool) -> None:
        """Puts the text out. Unless it `stays`, the next text may replace it."""


class _TerminalLine(ProgressLine):
    """One line on standard error, drawn over again."""

    _length = 0  # of the text to draw over

    def _show(self, text: str, stays: bool) -> None:
        if not stays:  # a line that wraps cannot be drawn over
            text = text[: shutil.get_terminal_size().columns - 1]
        ending = "\n" if stays else ""
        _write("\r" + text.ljust(self._length) + ending)
        self._length = 0 if stays else len(text)


class _LogLines(ProgressLine):
    """Plain lines for a file or a pipe, further apart as the run goes on and while nothing changes."""

    def _is_due(self, runtime: float, standing: Standing) -> bool:
        is_news = standing.score != self._shown.score
        pause = min(1 + runtime / 5, 30) if is_news else min(10 + runtime / 2, 600)
        return runtime - self._shown_at >= pause

    def _bar(self, share: float) -> str:
        return ""

    def _show(self, text: str, stays: bool) -> None:
        _write(text + "\n")


class _NotebookLine(ProgressLine):
    """One output that is updated in place, and emptied at the end so that runs leave nothing behind."""

    _handle: Any = None

    def close(self, runtime: float, words: str) -> None:
        if self._handle:
            with contextlib.suppress(*_OUTPUT_ERRORS):
                self._handle.update({"text/plain": ""}, raw=True)  # nbconvert warns of no data at all

    def _show(self, text: str, stays: bool) -> None:
        with contextlib.suppress(*_OUTPUT_ERRORS):
            if self._handle:
                self._handle.update({"text/plain": text}, raw=True)
            else:
                display = importlib.import_module("IPython.display").display
                self._handle = display({"text/plain": text}, raw=True, display_id=True)


def _write(text: str) -> None:
    with contextlib.suppress(*_OUTPUT_ERRORS):
        sys.stderr.write(text)
        sys.stderr.flush()
