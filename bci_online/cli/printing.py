"""Everything that the commands print: results, notices, errors, tables and progress bars.

Results go to stdout, and everything else to stderr. With ``--json``, stdout holds one JSON object
and nothing more, so that a script can parse it.
"""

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

from bci_online.dsp.compilation import events
from bci_online.notices import startup

Rows = Iterable[Iterable[object]]

_RESULT_STREAM: ContextVar[TextIO | None] = ContextVar("result_stream", default=None)
"""The real stdout, while ``sys.stdout`` is redirected to stderr."""
_WIDTH_WITHOUT_TERMINAL = 160


@contextlib.contextmanager
def command_output(as_json: bool) -> Iterator[None]:
    """Route one command's output, including any notices about compiling numerical code.

    Parameters
    ----------
    as_json : bool
        Whether ``--json`` was given. Whatever libraries print, as MNE does its log, then goes to
        stderr, and only ``Printer.result`` reaches stdout.

    Yields
    ------
    None
        The command runs inside the block.
    """
    token = _RESULT_STREAM.set(sys.stdout)
    try:
        with (
            contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout),
            events.listening(_CompilationNotices().hear),
        ):
            yield
    finally:
        _RESULT_STREAM.reset(token)


class _CompilationNotices:
    """Prints problems with compiling, and explains the wait once to a person at a terminal."""

    def __init__(self) -> None:
        self._explain_wait = sys.stderr is not None and sys.stderr.isatty()

    def hear(self, event: events.Event) -> None:
        if not isinstance(event, events.Compiling):
            notify(startup.describe_problem(event))
        elif self._explain_wait and not events.problems():
            self._explain_wait = False
            notify(startup.compiling())


def _console(*, stderr: bool) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _WIDTH_WITHOUT_TERMINAL
    # Markup is off so that a user's brackets stay text.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def notify(text: str) -> None:
    """Print a notice on stderr. A closed terminal is ignored, since it must not end a run."""
    with contextlib.suppress(OSError, ValueError):
        print(text, file=sys.stderr, flush=True)


def print_error(text: str) -> None:
    """Print the error that ends a command on stderr."""
    notify(f"Error: {text}")


def percent(value: float | None) -> str:
    """Format a fraction as a percentage with one decimal, and None as a dash."""
    return "–" if value is None else f"{value:.1%}"


def decimal(value: float | None, digits: int = 3) -> str:
    """Format a number with ``digits`` decimals, and None as a dash."""
    return "–" if value is None else f"{value:.{digits}f}"


def _without_nan(value: Any) -> Any:
    """Replace NaN and infinity, which JSON cannot hold, by None at any depth."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _table(header: Sequence[str], rows: Rows) -> Table:
    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    return table


@contextlib.contextmanager
def live_table(header: Sequence[str]) -> Iterator[Callable[[Rows], None] | None]:
    """Show a table on the terminal that is redrawn in place and vanishes when the block ends.

    Parameters
    ----------
    header : sequence of str
        The columns' titles.

    Yields
    ------
    callable or None
        A function that takes the rows to show, or None if stderr is not a terminal.
    """
    from rich.live import Live

    console = _console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    with Live(console=console, transient=True, auto_refresh=False) as live:
        yield lambda rows: live.update(_table(header, rows), refresh=True)


class Printer:
    """Prints a command's result for a person and, if asked, as JSON for a script.

    Parameters
    ----------
    as_json : bool
        Whether ``--json`` was given. Lines and tables then go to stderr instead of stdout.
    """

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._console = _console(stderr=as_json)

    def line(self, text: str) -> None:
        """Print one line of the result, leaving any wrapping to the terminal."""
        self._console.print(text, soft_wrap=True)

    def table(self, header: Sequence[str], rows: Rows) -> None:
        """Print a table of the result.

        Parameters
        ----------
        header : sequence of str
            The columns' titles.
        rows : iterable of iterable
            Each row's cells, which are converted with ``str``.
        """
        self._console.print(_table(header, rows))

    def result(self, content: dict[str, Any]) -> None:
        """Print the result as one JSON object on stdout, if ``--json`` was given.

        Parameters
        ----------
        content : dict
            The object. NaN and infinity become null, and other values that JSON lacks become text.
        """
        if self._as_json:
            text = json.dumps(_without_nan(content), default=str)
            print(text, file=_RESULT_STREAM.get(), flush=True)


@contextlib.contextmanager
def progress_bar(text: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar while the block lasts, if stderr is a terminal.

    Parameters
    ----------
    text : str
        The label beside the bar.

    Yields
    ------
    callable
        A function that takes the number of items done and the number of all items.
    """
    from rich.progress import Progress

    console = _console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(text, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
