"""Work side by side in threads. It pays for kernels and NumPy, which let go of the GIL."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 4
_inside = threading.local()


def in_parallel(function: Callable[[T], R], items: Iterable[T], *, threads: bool = True) -> list[R]:
    """Like ``map``. Results never depend on the number of cores, and a nested call runs in turn."""
    items = list(items)
    n_threads = min(len(items), os.cpu_count() or 1, _MOST_THREADS)
    if not threads or n_threads < 2 or getattr(_inside, "busy", False):
        return list(map(function, items))
    pool = ThreadPoolExecutor(n_threads, initializer=lambda: setattr(_inside, "busy", True))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
