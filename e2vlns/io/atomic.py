"""Writes a file so that a crash leaves its old content or its new, never a part. All saving ends here."""

import contextlib
import errno
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path

_RETRY_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replaces the file at `path`, keeping its permissions and any symbolic link to it.

    A device or pipe, such as /dev/stdout, is written in place. Raises OSError, naming `path`.
    """
    with _naming(path):
        if _is_stream(path):
            with open(path, "ab") as stream:
                stream.write(data)
            return
        target = _resolved(path)
        with _file_beside(target) as temporary:
            with open(temporary, "wb") as file:
                with contextlib.suppress(OSError):  # a new file, or a file system without permissions
                    temporary.chmod(stat.S_IMODE(target.stat().st_mode))
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _replace(temporary, target)
        _sync_folder(target.parent)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raises the OSError that `write_atomically` would, as far as can be told, and changes nothing."""
    with _naming(path):
        if _is_stream(path):
            _check_permission(Path(path))
        else:
            with _file_beside(_resolved(path)):
                pass


def _replace(temporary: Path, target: Path) -> None:
    """Renames the file. Windows refuses while a reader has `target` open, so this tries for three seconds.

    The retries are tested only with a mock.
    """
    for pause in _RETRY_SECONDS:
        try:
            return os.replace(temporary, target)
        except PermissionError:
            time.sleep(pause)
    os.replace(temporary, target)


def _resolved(path: str | os.PathLike[str]) -> Path:
    """The real path behind any symbolic links. Raises OSError for a path that ends as a folder's does."""
    if os.fspath(path).endswith(("/", os.sep)):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    return Path(os.path.realpath(path))


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a device or a pipe, which must be written in place."""
    # When the shell redirects it, /dev/stdout leads to a regular file, which is not ours to replace.
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _check_permission(target: Path) -> None:
    if target.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))


@contextlib.contextmanager
def _file_beside(target: Path) -> Iterator[Path]:
    """A new empty file in the folder of `target`, removed afterwards unless it has been renamed."""
    _check_permission(target)
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Makes errors speak of the caller's path rather than of the temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _sync_folder(folder: Path) -> None:
    """Makes a rename in `folder` survive a power cut, where the system can."""
    with contextlib.suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
