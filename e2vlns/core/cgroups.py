"""The limits that Linux's control groups, and so containers, put on this process.

They decide the default number of workers and the default memory. Both versions of control groups are read.
On other systems the files are absent, and there is no limit. `root` stands for the root of the file system.
"""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path

_MEMORY_FILES = {  # for each version: the limit, the use, and the line of memory.stat with the idle cache
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    2: ("memory.max", "memory.current", "inactive_file"),
}


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The number of cores' worth of time that the process may use, such as 1.5; infinite with no quota."""
    cores = math.inf
    for version, folder in _groups("cpu", root):
        if version == 1:
            quota = number_in(folder / "cpu.cfs_quota_us")
            period = number_in(folder / "cpu.cfs_period_us", default=0)
        else:  # one line with both numbers, in which the quota may be "max"
            quota = number_in(folder / "cpu.max")
            period = number_in(folder / "cpu.max", r"\w+ ", default=0)
        if period:
            cores = min(cores, quota / period)
    return cores


def free_memory(root: Path = Path("/")) -> float:
    """The bytes that the process may still take, idle file cache included; infinite with no limit."""
    free = math.inf
    for version, folder in _groups("memory", root):
        limit, use, idle = _MEMORY_FILES[version]
        used = number_in(folder / use, default=0) - number_in(folder / "memory.stat", idle, default=0)
        free = min(free, number_in(folder / limit) - used)
    return free


def number_in(path: Path, label: str = "", default: float = math.inf) -> float:
    """The number that follows the pattern `label` at the start of a line of the file.

    A missing file or line gives the default, and so do "max", "unlimited" and -1.
    """
    found = re.search(rf"^{label}[ \t]*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else default


def _groups(controller: str, root: Path) -> Iterator[tuple[int, Path]]:
    """The version and folder of the process's own group, and of each group that contains that one."""
    for listed, group in re.findall(r"^\d+:([^:]*):/(.*)", _text(root / "proc/self/cgroup"), re.MULTILINE):
        if not listed:
            version, mounts = 2, {""}
        elif controller in listed.split(","):
            version, mounts = 1, {controller, listed}  # such as "cpu" and "cpu,cpuacct"
        else:
            continue
        for mount in mounts:
            for level in (Path(group), *Path(group).parents):
                yield version, root / "sys/fs/cgroup" / mount / level


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""
