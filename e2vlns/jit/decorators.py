"""How kernels are compiled."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from e2vlns.jit.cache import guard_cache, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts, which cost an atomic operation for
# every array passed to a function.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiles an entry point called from Python: cached on disk, and run without the GIL.

    It must not allocate. It returns a scalar or nothing, since Ctrl-C during the return of an array turns
    into a SystemError, and it returns within milliseconds, since Ctrl-C waits for it.
    """
    # The cache file is named after the function, so a change to the digest means a fresh compilation.
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # no writable cache directory
        return cast(Function, numba.njit(**_OPTIONS)(function))
    if store := getattr(dispatcher, "_cache", None):  # there is none if NUMBA_DISABLE_JIT is set
        guard_cache(store)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compiles a function that only kernels call. LLVM inlines it into them."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


@contextmanager
def noticing_compilation(compiling: threading.Event) -> Iterator[None]:
    """Sets `compiling` if Numba has to compile, rather than read its cache, within the block."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            compiling.set()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
