"""``record`` and ``control``: runs without trials."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from bci_online.cli import options as o
from bci_online.cli.app import RECORD, command
from bci_online.cli.opening import open_visit
from bci_online.cli.printing import Printer
from bci_online.errors import InputError

if TYPE_CHECKING:
    from bci_online.config.schema import Config
    from bci_online.visit.protocol import Protocol

Duration = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Otherwise until Esc, Ctrl-C or a file's end."),
]


def _protocol(config: "Config", fast: bool, **block: Any) -> "Protocol":
    from bci_online.config.loading import validate
    from bci_online.config.yaml_file import Tree
    from bci_online.visit.protocol import Protocol

    if block["seconds"] is not None and not 0 < block["seconds"] <= 86_400:
        raise InputError("--duration must be more than 0 and at most 86,400 seconds.")
    if fast and block["seconds"] is None and (config.source or "").casefold() == "sim":
        raise InputError("With --fast the simulator would never stop. Give --duration.")
    return validate(Protocol, Tree({"blocks": [block | {"instructions": False}]}))


def _check_ending(results: Any, duration: float | None) -> None:
    from bci_online.cli.results import check_ending
    from bci_online.visit.runner import Interrupted

    # With no duration, Ctrl-C is how the run is meant to end.
    if duration is not None or not (results and isinstance(results[-1].error, Interrupted)):
        check_ending(results)


@command(RECORD)
def record(
    out: o.Out,
    source: o.Source = None,
    duration: Duration = None,
    eyes: Annotated[
        str, typer.Option(metavar="open|closed", help="As the participant is told.")
    ] = "open",
    seed: o.Seed = None,
    scope: o.Scope = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: o.Headless = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """Record with no task, such as a resting baseline."""
    from bci_online.cli.results import ending_json
    from bci_online.storage.visits import VisitFolder

    config = o.configure(config_name, overrides, source=source, seed=seed, scope=scope)
    (eyes, *_) = o.choices("--eyes", eyes, ("open", "closed"))
    protocol = _protocol(config, fast, kind="rest", seconds=duration, eyes=eyes)
    with open_visit(config, VisitFolder(out), protocol, headless=headless, fast=fast) as visit:
        visit.run()
    printer, seconds = Printer(as_json), sum(result.duration_s for result in visit.results)
    printer.line(f"Recorded {seconds:.1f} s.")
    simulated = visit.runner.source.info.simulated
    printer.result({**ending_json(visit.results), "duration_s": seconds, "simulated": simulated})
    _check_ending(visit.results, duration)


@command(RECORD)
def control(
    decoder: o.Decoder,
    out: o.Out,
    source: o.Source = None,
    duration: Duration = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="A recording at rest; else the last from `record` in DIR."
        ),
    ] = None,
    seed: o.Seed = None,
    channels: o.Channels = None,
    classes: o.Classes = None,
    scope: o.Scope = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: o.Headless = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """Self-paced control: commands without cues, and silence at rest."""
    from bci_online.cli.results import report_commands
    from bci_online.storage.visits import VisitFolder

    config = o.configure(
        config_name, overrides, source=source, seed=seed, channels=channels, classes=classes,
        scope=scope, control__baseline=baseline,
    )  # fmt: skip
    folder, protocol = VisitFolder(out), _protocol(config, fast, kind="control", seconds=duration)
    with open_visit(config, folder, protocol, decoder, headless=headless, fast=fast) as visit:
        visit.run()
    printer, simulated = Printer(as_json), visit.runner.source.info.simulated
    printer.result(report_commands(printer, visit.results, simulated=simulated))
    _check_ending(visit.results, duration)
