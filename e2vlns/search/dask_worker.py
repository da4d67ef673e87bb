"""What a task can learn from the Dask worker that runs it.

Dask has no public way to ask these things. If a version of Dask lacks the parts used here, or the task is
not on a Dask worker, each function gives the answer that lets the task go on.
"""

import sys
from collections.abc import Callable


def withdrawal_check() -> Callable[[], bool]:
    """A function that tells whether Dask has dropped this task, because its client cancelled it or died."""
    try:
        worker = sys.modules["distributed"].get_worker()
        record = worker.state.tasks[worker.get_current_task()]
    except Exception:
        return lambda: False
    return lambda: getattr(record, "state", None) == "cancelled"
