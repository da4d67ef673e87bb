"""Looks after the compiled code that Numba caches on disk, for `decorators.kernel`.

`source_digest` keeps stale code from being loaded. `guard_cache` keeps a faulty cache from raising errors.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (e2vlns[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def source_digest(path: Path, root: Path = _SOURCE_ROOT) -> str:
    """A short hash of the module at `path` and of every e2vlns module that it imports, directly or not.

    Numba recompiles a kernel only when the kernel's own file changes, although the compiled code also holds
    functions and constants from other files. This hash changes when any of those files does.
    """
    sources: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        if (module := waiting.pop()) not in sources:
            sources[module], imported = _read_module(module, root)
            waiting += imported
    return hashlib.sha256("".join(sources.values()).encode()).hexdigest()[:8]


@cache
def _read_module(path: Path, root: Path) -> tuple[str, list[Path]]:
    """Returns a module's source, and the files that its `from e2vlns... import` lines name."""
    try:
        source = path.read_text("utf-8", "replace")
    except OSError:  # a zipped or frozen install, whose files do not change
        return "", []
    imported = []
    for module, names in _IMPORT.findall(source):
        base = root.joinpath(*module.split("."))
        members = [base / name for name in re.findall(r"\w+", names)] if base.is_dir() else [base]
        imported += [member.with_suffix(".py") for member in members]
    return source, imported


def guard_cache(store: Any) -> None:
    """Patches `store`, the disk cache of one Numba function, so that a fault costs only a compilation.

    A file that is damaged or cannot be opened counts as a cache miss, and a failed write is ignored.
    """
    # The public `load_overload` first imports Numba's whole compiler and SciPy, which doubles the start-up
    # time. So we call the private method behind it, if this version of Numba has one.
    read, write = getattr(store, "_load_overload", store.load_overload), store.save_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            return read(signature, context)
        except OSError:  # not damage: on Windows, another process that has the file open causes this
            return None
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(Exception):
                store.flush()  # starts a new index, or the next write would fail too
            return None

    def save(signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            write(signature, compiled)

    store.load_overload, store.save_overload = load, save
