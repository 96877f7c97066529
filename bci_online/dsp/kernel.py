"""How the per-packet code is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and run without the GIL.

    Multiply-adds may fuse, but sums keep their order. Reordered sums can depend on where an array
    lies in memory, which would break exact replay.
    """
    compile_ = njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
    return cast(F, compile_(function))
