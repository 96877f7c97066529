"""The command ``start``, a window from which a rig is set up and a visit is begun."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from bci_online.cli import options
from bci_online.cli.app import RECORD, command, main


def _lasting(name_or_path: str | None) -> str | None:
    """Make a file's path absolute, so that it can be remembered. A name stays as it is."""
    if name_or_path and Path(name_or_path).is_file():
        return str(Path(name_or_path).absolute())
    return name_or_path


@command(RECORD)
def start(
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The study; else the last one.")
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option(metavar="NAME_OR_PATH", help="The blocks, for a study without a plan."),
    ] = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
) -> None:
    """Open a window to set up a rig, choose a study and a participant, and begin a visit."""
    from bci_online.ui.start.choices import Choices
    from bci_online.ui.start.window import StartWindow

    study = out.absolute() if out else None
    given = Choices(_lasting(config_name), study, _lasting(protocol), tuple(overrides or ()))
    with closing(StartWindow(given)) as window:
        while window.frame():
            pass


def launch() -> None:
    """Run ``bci-online start``, as the launcher ``bci-online-start`` does without a terminal."""
    sys.argv.insert(1, "start")
    main()
