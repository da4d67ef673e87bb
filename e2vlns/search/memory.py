"""How much memory a search may take. `Run.memory` gives the default from here if the user has set none."""

import importlib
import math
from pathlib import Path

from e2vlns.core import cgroups
from e2vlns.core.cgroups import number_in
from e2vlns.core.checks import real_number

LEAST_MEMORY = 1_000_000
_MOST_BY_DEFAULT = 2_000_000_000
_SHARE_OF_FREE = 0.5  # the rest is for threads, the interpreter and whatever else the program does


def checked_memory(memory: float | None) -> float | None:
    """A user's `memory` argument, in bytes. None stays None."""
    return None if memory is None else real_number(memory, "memory (in bytes)", LEAST_MEMORY, 2**60)


def default_memory(root: Path = Path("/")) -> float:
    """2 GB, or half of the free memory if that is less."""
    return max(min(_MOST_BY_DEFAULT, _SHARE_OF_FREE * free_memory(root)), LEAST_MEMORY)


def free_memory(root: Path = Path("/")) -> float:
    """The bytes that the machine, the container and the process's limits leave free; infinite if unknown.

    `root` stands for the root of the file system.
    """
    return min(_free_on_machine(root), _free_in_process(root), cgroups.free_memory(root))


def _free_on_machine(root: Path) -> float:
    """The machine's free bytes. Linux tells them in a file, which spares the import of psutil.

    Other systems are asked through psutil. That path is tested only with a mock.
    """
    free = 1024 * number_in(root / "proc/meminfo", "MemAvailable:")
    if free < math.inf:
        return free
    try:
        return float(importlib.import_module("psutil").virtual_memory().available)
    except (ImportError, OSError):
        return math.inf


def _free_in_process(root: Path) -> float:
    """The bytes left under the limits that `ulimit -v` and `ulimit -d` set on Linux."""
    limits, status = root / "proc/self/limits", root / "proc/self/status"
    return min(
        number_in(limits, limit) - 1024 * number_in(status, use, default=0)
        for limit, use in (("Max address space", "VmSize:"), ("Max data size", "VmData:"))
    )
