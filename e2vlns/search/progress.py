"""The progress line of a run."""

import math
import sys

from e2vlns.search.stops import Progress

_REFRESH_SECONDS = 0.25


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class ProgressLine:
    """A tqdm bar on stderr, or on stdout in a notebook, where stderr looks like an error.

    Where the stream is a file or a pipe, it is redrawn only for a better board.
    """

    def __init__(self, seconds: float) -> None:
        from tqdm import tqdm

        self._stream = sys.stdout if in_notebook() else sys.stderr
        self._live = in_notebook() or self._stream.isatty()
        self._seconds = seconds
        self._drawn_at = -math.inf
        timed = 0 < seconds < math.inf
        layout = "{bar:20} {n:.0f}/{total:.0f} s  {desc}" if timed else "{n:.0f} s  {desc}"
        self._bar = tqdm(total=seconds if timed else None, file=self._stream, bar_format=layout)

    def say(self, message: str) -> None:
        self._bar.write(message, file=self._stream)

    def update(self, progress: Progress, stage: str, force: bool = False) -> None:
        if progress.runtime - self._drawn_at < _REFRESH_SECONDS and not force:
            return
        board = progress.board
        filled = "" if board.is_full else f", {board.placed} placed"
        text = f"{stage}: {board.score}/{board.puzzle.max_score}{filled}"
        if self._live or force or text != self._bar.desc:
            self._drawn_at = progress.runtime
            self._bar.n = min(progress.runtime, self._seconds)
            self._bar.set_description_str(text)

    def close(self) -> None:
        self._bar.close()
