"""A cache for the intermediate results of training.

The folds of a cross-validation share most of their work, and so do the trainings that follow each
run of a visit. A result is stored under a key that holds everything it depends on, with a digest of
the content in place of each large array. So a changed input can only lead to another key, and
nothing ever has to be invalidated. Results are discarded only to free their memory.

To cache a new kind of result, define a frozen dataclass that derives from ``CacheKey`` beside the
code that computes the result.
"""

import hashlib
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

Result = TypeVar("Result")


def content_digest(*arrays: np.ndarray) -> str:
    """Compute a digest that stands for some arrays in a key.

    Parameters
    ----------
    *arrays : ndarray
        Numeric arrays of any shape and memory layout.

    Returns
    -------
    str
        The SHA-256 of their types, shapes and values, in hexadecimal.
    """
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


@dataclass(frozen=True)
class CacheKey(Generic[Result]):
    """The base of all keys. The type parameter is the type of the result that the key names."""

    def inputs(self) -> Iterable["CacheKey[Any]"]:
        """Return the keys of the cached results that this one is computed from."""
        return ()


@dataclass
class _Entry:
    """The place of one result. Its lock is held while the result is being computed."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    is_computed: bool = False
    result: Any = None


class TrainingCache:
    """Results by key, for use from any number of threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: dict[CacheKey[Any], _Entry] = {}

    def get(self, key: CacheKey[Result], compute: Callable[[], Result]) -> Result:
        """Return a result, computing it first if it is not in the cache.

        Threads that ask for the same key wait for one computation. If that raises an exception,
        nothing is stored.

        Parameters
        ----------
        key : CacheKey
            Everything that the result depends on.
        compute : callable
            Computes the result. It may ask the cache for other keys.

        Returns
        -------
        object
            The result. All callers share it, so none may change it.
        """
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
        with entry.lock:
            if not entry.is_computed:
                entry.result = compute()
                entry.is_computed = True
            return entry.result

    def discard(self, is_obsolete: Callable[[CacheKey[Any]], bool]) -> None:
        """Free some results, and all that were computed from them.

        Parameters
        ----------
        is_obsolete : callable
            Says of a key whether its result is to go.
        """

        def must_go(key: CacheKey[Any]) -> bool:
            return is_obsolete(key) or any(map(must_go, key.inputs()))

        with self._lock:
            for key in list(filter(must_go, self._entries)):
                del self._entries[key]

    def keys(self) -> list[CacheKey[Any]]:
        """Return the keys of the results that are in the cache."""
        with self._lock:
            return [key for key, entry in self._entries.items() if entry.is_computed]
