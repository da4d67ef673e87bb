"""One run at a time on a file. The operating system holds the lock, so it dies with the process."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from e2vlns.core.errors import PuzzleError

_BUSY = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)
_open_locks: set[int] = set()

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _close_inherited() -> None:
        """A forked worker shares its parent's locks, and would keep them after the parent is killed."""
        while _open_locks:
            os.close(_open_locks.pop())

    os.register_at_fork(after_in_child=_close_inherited)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds `path` against other processes and threads, through a side file since writing replaces `path`."""
    side = path.with_name(f".{path.name}.lock")
    while True:
        descriptor = os.open(side, os.O_RDWR | os.O_CREAT, 0o666)
        _open_locks.add(descriptor)
        try:
            _acquire(descriptor, side, path)
            if _is_at(descriptor, side):  # if not, its last holder has just removed it
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        side.unlink()
                return
        finally:
            _open_locks.discard(descriptor)
            os.close(descriptor)


def _acquire(descriptor: int, side: Path, path: Path) -> None:
    try:
        _lock(descriptor)
    except OSError as error:
        if error.errno in _BUSY:
            raise PuzzleError(f"the checkpoint {path} is in use by another run") from None
        raise OSError(error.errno, f"this file system cannot lock ({error.strerror})", str(side)) from None


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
