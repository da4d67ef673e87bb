"""Keeps Numba's cache on disk fresh, and keeps trouble with it from costing more than a compilation."""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (e2vlns[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def source_digest(path: Path, root: Path = _SOURCE_ROOT) -> str:
    """A digest of a module and of all the package's modules that it imports, directly or not.

    Numba watches only a kernel's own file, though it compiles in callees and constants from others.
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
    """A module's source, and the files that its `from e2vlns... import` lines name."""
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
    """Makes a dispatcher's cache treat a damaged file as a miss, and go on after a failed write."""
    # The public method first imports Numba's whole compiler, and SciPy with it: half the start-up time.
    read, write = getattr(store, "_load_overload", store.load_overload), store.save_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            return read(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(Exception):
                store.flush()  # starts a new index, or the next write would fail too
            return None

    def save(signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            write(signature, compiled)

    store.load_overload, store.save_overload = load, save
