"""Runs kernels, which release the GIL, side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


class Threads(ThreadPoolExecutor):
    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.count = count

    def each(self, work: Callable[[int], None], shares: int) -> None:
        """Calls work(0) … work(shares − 1), the first in this thread, and waits for all."""
        others = [self.submit(work, share) for share in range(1, shares)]
        work(0)
        for other in others:
            other.result()
