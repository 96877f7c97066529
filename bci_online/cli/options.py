"""The flags that several commands share, and the settings that they add up to.

Each capitalised name is an annotation that declares one flag or argument to Typer.
"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bci_online.errors import InputError

if TYPE_CHECKING:
    from bci_online.config.schema import Config

Source = Annotated[
    str | None,
    typer.Option(
        "--source",
        metavar="S",
        help="`lsl`, `lsl:NAME[@HOST]`, `brainflow:BOARD`, `file:PATH` or `sim`.",
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
ConfigName = Annotated[
    str | None,
    typer.Option("--config", metavar="NAME_OR_PATH", help="A preset's name or a YAML file."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. Repeatable."),
]
Headless = Annotated[bool, typer.Option("--headless", help="Open no window.")]
Fast = Annotated[
    bool, typer.Option("--fast", help="Do not wait for real time (file and sim only).")
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object; all else goes to stderr.")
]
Runs = Annotated[int | None, typer.Option("--runs", metavar="N", help="The number of runs.")]
Trials = Annotated[int | None, typer.Option("--trials", metavar="N", help="Trials per run.")]
Seed = Annotated[
    int | None, typer.Option("--seed", metavar="N", help="Fix the trial order and the simulator.")
]
Channels = Annotated[
    str | None, typer.Option("--channels", metavar="C3,Cz,C4", help="The channels to decode.")
]
Classes = Annotated[
    str | None,
    typer.Option(
        "--classes", metavar="left=T1,right=T2", help="The classes, each with its event label."
    ),
]
Task = Annotated[
    str | None,
    typer.Option("--task", metavar="START:STOP", help="The task period, in seconds from the cue."),
]
Recipe = Annotated[
    str | None, typer.Option("--recipe", metavar="R", help="A recipe's name or a YAML file.")
]
Decoder = Annotated[
    str,
    typer.Option(
        "--decoder", metavar="DECODER", help="A decoder file, `population`, or a file from `pool`."
    ),
]
Scope = Annotated[
    str | None,
    typer.Option("--lsl-scope", metavar="machine|network", help="Where LSL looks for streams."),
]
Name = Annotated[str, typer.Option("--name", metavar="NAME", help="The LSL stream's name.")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")]
StudyFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]
Deviate = Annotated[
    str | None,
    typer.Option(
        "--deviate", metavar="REASON", help="Depart from the participant's condition, and log why."
    ),
]

_SETTING_OF_FLAG = {
    "trials": "protocol.trials",
    "calibration_runs": "protocol.calibration_runs",
    "feedback_runs": "protocol.feedback_runs",
    "task": "task_s",
    "scope": "lsl.scope",
}
"""The keywords of ``configure`` that differ from the name of the setting that they change."""


def configure(
    name: str | None, overrides: list[str] | None, base: "Config | None" = None, /, **flags: Any
) -> "Config":
    """Combine ``--config``, ``--set`` and the other flags, of which the later outrank the earlier.

    Parameters
    ----------
    name : str or None
        The preset or YAML file that ``--config`` names.
    overrides : list of str or None
        The ``key=value`` of each ``--set``.
    base : Config, optional
        The settings to start from if there is no ``--config``, such as those stored in a recording.
    **flags
        Values by the name of their setting, with ``__`` for a dot, or by a short name such as
        ``trials`` or ``scope``. None stands for a flag that was not given.

    Returns
    -------
    Config
        The checked settings.
    """
    from bci_online.config.loading import load_config

    by_setting = {
        _SETTING_OF_FLAG.get(flag, flag.replace("__", ".")): value for flag, value in flags.items()
    }
    return load_config(name, overrides or (), by_setting, base=base)


def confirm(question: str, yes: bool) -> None:
    """Ask before a step that cannot be undone, unless ``--yes`` was given.

    Raises
    ------
    InputError
        If the answer is no, or there is no terminal to ask at.
    """
    if yes:
        return
    if sys.stdin is None or not sys.stdin.isatty():
        raise InputError(f"{question} There is no terminal to answer at, so give --yes.")
    try:
        agreed = typer.confirm(question, err=True)
    except typer.Abort:
        agreed = False
    if not agreed:
        raise InputError("Nothing was changed.")


def split_list(text: str) -> list[str]:
    """Split a flag's value such as "a, b,c" into its distinct words, in order."""
    return list(dict.fromkeys(part.strip() for part in text.split(",") if part.strip()))


def parse_choices(flag: str, text: str, allowed: tuple[str, ...]) -> tuple[Any, ...]:
    """Split a flag's value into words, and check each against those that are allowed.

    Parameters
    ----------
    flag : str
        The flag's name, for the error message.
    text : str
        Its value: words in any letter case, separated by commas.
    allowed : tuple of str
        The words that may be given, in lower case.

    Returns
    -------
    tuple of str
        The distinct words in lower case; at least one.

    Raises
    ------
    InputError
        If there is no word, or one that is not allowed.
    """
    from bci_online.text import suggest_spelling

    words = split_list(text.casefold())
    refused = [word for word in words if word not in allowed] if words else [""]
    if refused:
        raise InputError(
            f"{flag} cannot be '{refused[0]}'. {suggest_spelling(refused[0], allowed)}"
        )
    return tuple(words)
