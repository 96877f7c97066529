"""The Typer application, and how errors and signals end a command.

An expected error ends a command with a few lines and an exit code: 1 if the command failed, and 2
for bad usage or input. A traceback is shown only with ``--debug``.
"""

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
from typer.core import TyperGroup
from typing_extensions import override

from bci_online.cli.printing import command_output, print_error
from bci_online.errors import BciError
from bci_online.version import __version__

_ORDER = [
    "start",
    "demo",
    "session",
    "calibrate",
    "online",
    "record",
    "control",
    "study",
    "sources",
    "check",
    "rig-test",
    "info",
    "bench",
    "report",
    "replay",
    "train",
    "export",
    "evaluate",
    "analyze",
    "pool",
    "convert",
    "simulate",
    "play",
]
"""The commands as people meet them. ``--help`` keeps this order among and within its headings."""


class _InOrderOfUse(TyperGroup):
    """A group that lists its commands by ``_ORDER``, and any others after those."""

    @override
    def list_commands(self, ctx: Any) -> list[str]:
        known = [name for name in _ORDER if name in self.commands]
        return known + [name for name in self.commands if name not in known]


app = typer.Typer(
    cls=_InOrderOfUse,
    help="Calibrate, train, run and replay a motor-imagery BCI. New here? Try 'bci-online demo', "
    "or set up your amplifier with 'bci-online start'.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
study_app = typer.Typer(
    help="Plan a study, follow its progress and correct its records.", no_args_is_help=True
)

# The headings under which ``--help`` groups the commands.
RECORD = "Record"
LOOK = "Look"
OFFLINE = "Work on recordings"
PUBLISH = "Stand in for an amplifier"
STUDY = "Run a study"

app.add_typer(study_app, name="study", rich_help_panel=STUDY)

_GC_THRESHOLD = 200_000
"""New objects between two garbage collections. Imports make many lasting objects, which at Python's
usual threshold the collector would go through again and again."""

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
    """Accept ``--version``, and ``--debug`` before the command as well as after it."""


def _message_and_exit_code(error: BaseException) -> tuple[str, int]:
    if isinstance(error, BciError):
        return str(error), error.exit_code
    if isinstance(error, KeyboardInterrupt):
        return f"Stopped: {str(error) or 'interrupted by Ctrl-C'}.", 1
    if isinstance(error, OSError):
        return f"{error.filename or 'The system'}: {error.strerror or error}.", 1
    return f"Unexpected {error!r}. Run again with --debug to see where.", 1


def command(
    panel: str, group: typer.Typer = app
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make a decorator that registers a function as a command.

    The command gets the flag ``--debug``. Without that flag, an error ends it with a message and an
    exit code. If it has a parameter ``as_json`` that is set, only its result goes to stdout.

    Parameters
    ----------
    panel : str
        The heading under which ``--help`` lists the command.
    group : typer.Typer
        The application, or the group of commands, that it belongs to.

    Returns
    -------
    callable
        The decorator.
    """

    def register(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def guarded(*args: Any, debug: bool = False, **kwargs: Any) -> None:
            try:
                with command_output(kwargs.get("as_json", False)):
                    function(*args, **kwargs)
            except typer.Exit:
                raise
            except (Exception, KeyboardInterrupt) as error:
                if debug or "--debug" in sys.argv:
                    raise
                text, code = _message_and_exit_code(error)
                print_error(text)
                raise typer.Exit(code) from error

        # Typer finds a command's flags in its signature, so --debug has to be added there.
        signature = inspect.signature(function)
        debug_parameter = inspect.Parameter(
            "debug", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Debug
        )
        parameters = [*signature.parameters.values(), debug_parameter]
        vars(guarded)["__signature__"] = signature.replace(parameters=parameters)
        guarded.__annotations__ = {**function.__annotations__, "debug": Debug}
        return group.command(rich_help_panel=panel)(guarded)

    return register


def _raise_interrupt(number: int, frame: FrameType | None) -> None:
    cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
    raise KeyboardInterrupt(f"interrupted by {cause}")


def _treat_signals_as_ctrl_c() -> None:
    """Let every request to end take the path of Ctrl-C, which closes a run's file in order."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)  # not every system has all four
        if number is None:
            continue
        if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
            continue  # started with nohup, so it is meant to outlive its terminal
        signal.signal(number, _raise_interrupt)


def _reserve_stdout() -> None:
    """Send what C libraries and worker processes print to stderr, and keep stdout for Python."""
    with contextlib.suppress(OSError):
        real_stdout = os.dup(1)
        os.dup2(2, 1)
        sys.stdout = os.fdopen(real_stdout, "w", encoding="utf-8")


def _use_utf8_when_redirected() -> None:
    """Write UTF-8 to pipes and files. On Windows they get a code page that has no κ or →."""
    for stream in (sys.stdout, sys.stderr):
        if stream is not None and hasattr(stream, "reconfigure"):
            keep_encoding = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keep_encoding else "utf-8", errors="replace")


def main() -> None:
    """Run the ``bci-online`` command with the arguments of this process."""
    _treat_signals_as_ctrl_c()
    if "--json" in sys.argv:
        _reserve_stdout()
    _use_utf8_when_redirected()
    gc.set_threshold(_GC_THRESHOLD)
    try:
        app(prog_name="bci-online")
    finally:
        gc.freeze()  # spares Python's exit a last collection through all those objects
