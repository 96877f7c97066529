"""Results go to stdout; with ``--json`` only one object does. Everything else goes to stderr."""

import contextlib
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table

_RESULTS: ContextVar[TextIO | None] = ContextVar("results", default=None)


@contextlib.contextmanager
def only_results_on_stdout(as_json: bool) -> Iterator[None]:
    """With ``--json``, what libraries print, as MNE does its log, goes to stderr."""
    token = _RESULTS.set(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
            yield
    finally:
        _RESULTS.reset(token)


def _console(*, stderr: bool) -> Console:
    # Markup is off so that a user's brackets stay text.
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 160
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def notify(text: str) -> None:
    """Tell the operator something. A closed terminal must not end a run."""
    with contextlib.suppress(OSError, ValueError):
        print(text, file=sys.stderr, flush=True)


def complain(text: str) -> None:
    """Report the error that ends a command."""
    notify(f"Error: {text}")


def percent(value: float | None) -> str:
    """A share, or a dash if there is none."""
    return "–" if value is None else f"{value:.1%}"


def decimal(value: float | None, digits: int = 3) -> str:
    """A number, or a dash if there is none."""
    return "–" if value is None else f"{value:.{digits}f}"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Table:
    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    return table


@contextlib.contextmanager
def live_table(
    header: Sequence[str],
) -> Iterator[Callable[[Iterable[Iterable[object]]], None] | None]:
    """Yields a function that redraws a table in place, or None if there is no terminal."""
    from rich.live import Live

    console = _console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    with Live(console=console, transient=True, auto_refresh=False) as live:
        yield lambda rows: live.update(_table(header, rows), refresh=True)


class Printer:
    """Prints a command's result for a person, and for a script if asked."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._console = _console(stderr=as_json)

    def line(self, text: str) -> None:
        """A line of the result."""
        self._console.print(text, soft_wrap=True)

    def table(self, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
        """A table of the result."""
        self._console.print(_table(header, rows))

    def result(self, content: dict[str, Any]) -> None:
        """The JSON object, if one was asked for."""
        if self._as_json:
            print(json.dumps(_finite(content), default=str), file=_RESULTS.get(), flush=True)


@contextlib.contextmanager
def progress_bar(text: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). The bar shows only on a terminal."""
    from rich.progress import Progress

    console = _console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(text, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
