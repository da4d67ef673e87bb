"""What a task can learn from the Dask worker that runs it.

Dask has no public way to ask these things. If a version of Dask lacks the parts used here, or the task is
not on a Dask worker, each function gives the answer that lets the task go on.
"""

import sys
from collections.abc import Callable

_REPLY_SECONDS = 5.0


def withdrawal_check() -> Callable[[], bool]:
    """A function that tells whether Dask has dropped this task, because its client cancelled it or died."""
    try:
        worker = sys.modules["distributed"].get_worker()
        record = worker.state.tasks[worker.get_current_task()]
    except Exception:
        return lambda: False
    return lambda: getattr(record, "state", None) == "cancelled"


def is_rerun() -> bool:
    """Whether this task was started before. Dask starts a task again, unasked, when its worker dies.

    Each start leaves a note in the scheduler's metadata under the task's key, which goes when the task does.
    """
    try:
        worker = sys.modules["distributed"].get_worker()
        keys = [worker.get_current_task(), "e2vlns-started"]
        import asyncio

        async def note_start() -> bool:
            was_started = await worker.scheduler.get_metadata(keys=keys, default=False)
            await worker.scheduler.set_metadata(keys=keys, value=True)
            return bool(was_started)

        return asyncio.run_coroutine_threadsafe(note_start(), worker.loop.asyncio_loop).result(_REPLY_SECONDS)
    except Exception:
        return False
