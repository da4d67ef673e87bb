"""Lets one run at a time use a checkpoint. The lock is the system's, so it ends with its process.

It is held on a side file: `.run.json.lock` for `run.json`. Such a file that a killed run leaves behind does
no harm. The file system must support `flock`.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from e2vlns.core.errors import PuzzleError


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds `path` against other processes and threads. It locks a side file, as saving replaces `path`.

    Raises:
        PuzzleError: if another run holds the lock.
        OSError: if the side file cannot be made or locked.
    """
    import filelock  # slow to import, and only a run with a checkpoint needs it

    side_file = path.with_name(f".{path.name}.lock")
    # A soft lock is a mere file, which would outlast a killed run.
    lock = filelock.FileLock(side_file, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise PuzzleError(f"the checkpoint {path} is in use by another run") from None
    except OSError as error:
        raise OSError(error.errno, f"cannot lock the checkpoint ({error.strerror})", str(side_file)) from None
    try:
        yield
    finally:
        # filelock deletes the side file only on Windows, where this fails. Elsewhere it is safe to delete
        # while held, since filelock refuses a lock on a deleted file.
        with contextlib.suppress(OSError):
            side_file.unlink()
        lock.release()
