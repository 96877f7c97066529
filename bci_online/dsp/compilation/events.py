"""Reports that a kernel is being compiled, or that compiling or caching has gone wrong.

A kernel is a numerical function that is compiled on first use, deep inside whatever called it. The
command line listens here so that it can tell the user. This module imports no numerical library.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Compiling:
    """A kernel is not in the cache and is about to be compiled."""

    kernel: str
    """The name of its function."""


@dataclass(frozen=True)
class CacheNotWritable:
    """Compiled kernels cannot be stored, so the next start will compile them again."""

    reason: str
    """The error, which names the folder if there is one."""


@dataclass(frozen=True)
class BuildFailed:
    """A kernel cannot be compiled, so its fallback in NumPy and LAPACK runs in its place."""

    kernel: str
    """The name of its function."""
    reason: str
    """The start of the compiler's error."""


@dataclass(frozen=True)
class FallbackChosen:
    """The user has asked for the fallbacks in NumPy and LAPACK, so nothing is compiled."""

    variable: str
    """The environment variable that asks for it."""


Problem = CacheNotWritable | BuildFailed | FallbackChosen
Event = Compiling | Problem

_listeners: list[Callable[[Event], None]] = []
_problems: dict[type, Problem] = {}


@contextmanager
def listening(listener: Callable[[Event], None]) -> Iterator[None]:
    """Call ``listener`` with each event inside the block, on the thread where the event arises."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def report(event: Event) -> None:
    """Pass an event to the listeners.

    Only the first problem of each type is passed on, since one cause affects many kernels. If
    nobody listens, as in a script that uses the Python API, it is logged as a warning.

    Parameters
    ----------
    event : Event
        What has happened.
    """
    if not isinstance(event, Compiling):
        if type(event) in _problems:
            return
        _problems[type(event)] = event
        if not _listeners:
            logging.getLogger(__name__).warning("bci-online: %s", event)
    for listener in tuple(_listeners):
        listener(event)


def problems() -> list[Problem]:
    """Return the first problem of each type that this process has met."""
    return list(_problems.values())
