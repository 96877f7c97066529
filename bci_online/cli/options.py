"""The flags that several commands share."""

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

_KEYS = {
    "trials": "protocol.trials",
    "calibration_runs": "protocol.calibration_runs",
    "feedback_runs": "protocol.feedback_runs",
    "task": "task_s",
    "scope": "lsl.scope",
}


def configure(
    name: str | None, overrides: list[str] | None, base: "Config | None" = None, /, **flags: Any
) -> "Config":
    """The configuration that ``--config``, ``--set`` and the other flags add up to."""
    from bci_online.config.loading import load_config

    keyed = {_KEYS.get(flag, flag.replace("__", ".")): value for flag, value in flags.items()}
    return load_config(name, overrides or (), keyed, base=base)


def items(text: str) -> list[str]:
    """The distinct words of ``a,b,c``."""
    return list(dict.fromkeys(part.strip() for part in text.split(",") if part.strip()))


def choices(flag: str, text: str, allowed: tuple[str, ...]) -> tuple[Any, ...]:
    """A flag's words, each of which must be allowed."""
    from bci_online.text import suggest

    for word in items(text.casefold()) or [""]:
        if word not in allowed:
            raise InputError(f"{flag} cannot be '{word}'. {suggest(word, allowed)}")
    return tuple(items(text.casefold()))
