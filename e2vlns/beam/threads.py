"""Shares a step of the beam between the calling thread and a pool."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


class Threads(ThreadPoolExecutor):
    """`count` threads, the caller's included."""

    def __init__(self, count: int) -> None:
        super().__init__(max(count - 1, 1), "e2vlns-beam")
        self.count = count

    def share(self, work: Callable[[int], bool], most: int) -> None:
        """Calls `work(thread)` on up to `most` threads, on each until it says that nothing is left.

        After an exception here, Ctrl-C included, the others end with their current call.
        """
        abandoned = False

        def persist(thread: int) -> None:
            while not abandoned and work(thread):
                pass

        others = [self.submit(persist, thread) for thread in range(1, min(self.count, most))]
        try:
            persist(0)
            for other in others:
                other.result()
        except BaseException:
            abandoned = True
            wait(others)
            raise
