"""Makes SIGTERM, Ctrl-Break, a closed terminal and a spent CPU limit end a command as Ctrl-C does."""

import signal
import threading
import time
from typing import Any, Self

_GRACE_SECONDS = 2.0
_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU", "SIGBREAK")  # no system has them all


class Signals:
    """While open, each such signal raises KeyboardInterrupt. The earlier handlers come back afterwards."""

    def __init__(self) -> None:
        self.arrived = False
        self._deaf_until = 0.0
        self._earlier: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in [getattr(signal, name) for name in _ENDING if hasattr(signal, name)]:
                # Background jobs ignore Ctrl-C, and nohup ignores SIGHUP. That should stay so.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._earlier[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)

    def hold(self) -> None:
        """Lets signals pass for a moment, so that a repeated one cannot cost the board being saved."""
        self._deaf_until = time.monotonic() + _GRACE_SECONDS

    def _handle(self, *_: object) -> None:
        self.arrived = True
        if time.monotonic() >= self._deaf_until:
            self.hold()
            raise KeyboardInterrupt
