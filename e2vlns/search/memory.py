"""How much memory a search may take when the user has not said."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path

from e2vlns.core.checks import real_number

LEAST_MEMORY = 1_000_000
_MOST_BY_DEFAULT = 2_000_000_000
_SHARE_OF_FREE = 0.5  # the rest is for threads, the interpreter and whatever else the program does
_GROUP_FILES = {  # by the controllers of a control group: its folder, its limit, its use and its idle cache
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def checked_memory(memory: float | None) -> float | None:
    return None if memory is None else real_number(memory, "memory (in bytes)", LEAST_MEMORY, 2**60)


def default_memory(root: Path = Path("/")) -> float:
    """2 GB, or less where the machine, the container or the process's own limits leave little room."""
    machine = 1024 * _number(root / "proc/meminfo", "MemAvailable:")
    free = min(machine, *_room_in_process(root), *_room_in_groups(root))
    return max(min(_MOST_BY_DEFAULT, _SHARE_OF_FREE * free), LEAST_MEMORY)


def _room_in_process(root: Path) -> Iterator[float]:
    for limit, use in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        yield _number(root / "proc/self/limits", limit) - 1024 * _number(root / "proc/self/status", use, 0)


def _room_in_groups(root: Path) -> Iterator[float]:
    """Each control group that holds this process may have a limit, up to the outermost."""
    for controllers, group in re.findall(r"^\d+:(|memory):/(.*)", _text(root / "proc/self/cgroup"), re.M):
        mount, limit, use, idle = _GROUP_FILES[controllers]
        for level in (Path(group), *Path(group).parents):
            folder = root / "sys/fs/cgroup" / mount / level
            used = _number(folder / use, "", 0) - _number(folder / "memory.stat", idle, 0)
            yield _number(folder / limit, "") - used


def _number(path: Path, label: str, default: float = math.inf) -> float:
    """The number that follows `label` at the start of a line. "max" and "unlimited" give the default."""
    found = re.search(rf"^{label}[ \t]*(\d+)", _text(path), re.M)
    return int(found[1]) if found else default


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):  # only Linux has these files
        return path.read_text(errors="replace")
    return ""
