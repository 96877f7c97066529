"""The application object, and how errors and signals end a command."""

import contextlib
import functools
import gc
import inspect
import os
import signal
import sys
from collections.abc import Callable
from types import FrameType
from typing import Annotated, Any

import typer

from bci_online.cli.printing import complain, only_results_on_stdout
from bci_online.errors import BciError
from bci_online.version import __version__

app = typer.Typer(
    help="Calibrate, train, run and replay a motor-imagery BCI. New here? Try 'bci-online demo'.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
RECORD, LOOK, OFFLINE = "Record", "Look", "Work on recordings"
"""The groups of commands in ``--help``."""
_YOUNG_OBJECTS = 200_000
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bci-online {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    debug: Debug = False,
) -> None:
    """``--debug`` is accepted before the command as well as after it."""


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, BciError):
        return str(error), error.exit_code
    if isinstance(error, KeyboardInterrupt):
        return f"Stopped: {str(error) or 'interrupted by Ctrl-C'}.", 1
    if isinstance(error, OSError):
        return f"{error.filename or 'The system'}: {error.strerror or error}.", 1
    return f"Unexpected {error!r}. Run again with --debug to see where.", 1


def command(panel: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Register a command, with ``--debug`` and errors as a few lines and an exit code."""

    def register(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def guarded(*args: Any, debug: bool = False, **kwargs: Any) -> None:
            try:
                with only_results_on_stdout(kwargs.get("as_json", False)):
                    function(*args, **kwargs)
            except typer.Exit:
                raise
            except (Exception, KeyboardInterrupt) as error:
                if debug or "--debug" in sys.argv:
                    raise
                text, code = _explain(error)
                complain(text)
                raise typer.Exit(code) from error

        signature = inspect.signature(function)
        extra = inspect.Parameter(
            "debug", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Debug
        )
        parameters = [*signature.parameters.values(), extra]
        vars(guarded)["__signature__"] = signature.replace(parameters=parameters)
        guarded.__annotations__ = {**function.__annotations__, "debug": Debug}
        return app.command(rich_help_panel=panel)(guarded)

    return register


def _interrupt(number: int, frame: FrameType | None) -> None:
    cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
    raise KeyboardInterrupt(f"interrupted by {cause}")


def _keep_stdout_to_ourselves() -> None:
    """Whatever a C library or a worker process prints then goes to stderr."""
    with contextlib.suppress(OSError):
        ours = os.dup(1)
        os.dup2(2, 1)
        sys.stdout = os.fdopen(ours, "w", encoding="utf-8")


def main() -> None:
    """The entry point."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, _interrupt)
    if "--json" in sys.argv:
        _keep_stdout_to_ourselves()
    for stream in (sys.stdout, sys.stderr):
        if stream is not None and hasattr(stream, "reconfigure"):
            # On Windows a pipe or file gets the legacy code page, which has no κ or →.
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="replace")
    # Imports make many lasting objects, which the collector would go through again and again.
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        app(prog_name="bci-online")
    finally:
        gc.freeze()
