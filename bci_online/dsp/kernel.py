"""How the per-packet code is compiled."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def _drop_stale(folder: Path) -> None:
    """Numba notices a change to a kernel's own file, but not to the kernels that it calls.

    After a ``git pull`` it would mix old code with new.
    """
    changed = max((path.stat().st_mtime for path in folder.rglob("*.py")), default=0)
    for index in folder.rglob("*.nbi"):
        with contextlib.suppress(OSError):
            if index.stat().st_mtime < changed:
                index.unlink()


_drop_stale(Path(__file__).parent)


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and run without the GIL.

    Multiply-adds may fuse, but sums keep their order. Reordered sums can depend on where an array
    lies in memory, which would break exact replay.
    """
    compile_ = njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
    return cast(F, compile_(function))
