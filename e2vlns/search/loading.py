"""Loads libraries and kernels on another thread, because imports and LLVM do not take Ctrl-C well."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from e2vlns import jit

_loaded: set[Callable[[], object]] = set()


def load_once(warm_up: Callable[[], object], compiles: bool, announce: Callable[[], object]) -> bool:
    """Calls `warm_up` unless this process has. Tells whether Numba had to compile, and announces if so."""
    if warm_up in _loaded:
        return False
    compiling, is_announced = threading.Event(), False

    def load() -> None:
        if compiles:
            with jit.decorators.noticing_compilation(compiling):
                warm_up()
        else:
            warm_up()

    thread = ThreadPoolExecutor(1, "e2vlns-load")
    loading = thread.submit(load)
    thread.shutdown(wait=False)
    while wait([loading], 0.02).not_done:
        if compiling.is_set() and not is_announced:
            announce()
            is_announced = True
    loading.result()
    _loaded.add(warm_up)
    return compiling.is_set()
