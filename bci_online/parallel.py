"""A parallel ``map`` in threads, for numba kernels and NumPy calls that release the GIL."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MAX_THREADS = 4
_this_thread = threading.local()


def _mark_as_worker() -> None:
    _this_thread.is_worker = True


def in_parallel(
    function: Callable[[Item], Result], items: Iterable[Item], *, threads: bool = True
) -> list[Result]:
    """Apply a function to each item, in up to four threads.

    A call from inside one of those threads starts no further threads.

    Parameters
    ----------
    function : callable
        Takes one item. If it raises, the items not yet started are dropped and the error passes on.
    items : iterable
        The independent pieces of work.
    threads : bool
        If False, work through the items in the calling thread.

    Returns
    -------
    list
        The results in the order of the items, whatever the number of cores.
    """
    items = list(items)
    n_threads = min(len(items), os.cpu_count() or 1, _MAX_THREADS)
    if not threads or n_threads < 2 or getattr(_this_thread, "is_worker", False):
        return list(map(function, items))
    pool = ThreadPoolExecutor(n_threads, initializer=_mark_as_worker)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
