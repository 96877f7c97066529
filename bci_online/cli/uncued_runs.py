"""The commands ``record``, ``rig-test`` and ``control``, which each record one run without trials.

Each goes through a protocol of a single block, and writes to a plain folder.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bci_online.cli import options
from bci_online.cli.app import RECORD, command
from bci_online.cli.opening import open_visit
from bci_online.cli.printing import Printer
from bci_online.errors import BciError, InputError

if TYPE_CHECKING:
    from bci_online.config.schema import Config
    from bci_online.runtime.results import RunResult
    from bci_online.visit.protocol import VisitProtocol

_LONGEST_RUN_S = 86_400
Duration = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Otherwise until Esc, Ctrl-C or a file's end."),
]


def _one_block_protocol(
    kind: str, duration_s: float | None, config: "Config", *, fast: bool, **block_options: Any
) -> "VisitProtocol":
    """Check ``--duration``, and make a protocol of one block that shows no instructions."""
    from bci_online.config.loading import validate
    from bci_online.config.yaml_file import Tree
    from bci_online.visit.protocol import VisitProtocol

    if duration_s is not None and not 0 < duration_s <= _LONGEST_RUN_S:
        raise InputError(f"--duration must be more than 0 and at most {_LONGEST_RUN_S:,} seconds.")
    if fast and duration_s is None and (config.source or "").casefold() == "sim":
        raise InputError("With --fast the simulator would never stop. Give --duration.")
    block = {"kind": kind, "seconds": duration_s, "instructions": False, **block_options}
    return validate(VisitProtocol, Tree({"blocks": [block]}))


def _report_unplanned_ending(results: "Sequence[RunResult]", duration_s: float | None) -> None:
    """Say why the run ended early. With no duration, Ctrl-C is how it is meant to end."""
    from bci_online.cli.results import report_early_ending
    from bci_online.visit.runner import Interrupted

    if duration_s is None and results and isinstance(results[-1].error, Interrupted):
        return
    report_early_ending(results)


@command(RECORD)
def record(
    out: options.Out,
    source: options.Source = None,
    duration: Duration = None,
    eyes: Annotated[
        str, typer.Option(metavar="open|closed", help="As the participant is told.")
    ] = "open",
    seed: options.Seed = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Record with no task, such as a resting baseline."""
    from bci_online.cli.results import ending_json
    from bci_online.storage.visits import VisitFolder

    config = options.configure(config_name, overrides, source=source, seed=seed, scope=scope)
    eyes = options.parse_choices("--eyes", eyes, ("open", "closed"))[0]
    protocol = _one_block_protocol("rest", duration, config, fast=fast, eyes=eyes)
    with open_visit(config, VisitFolder(out), protocol, headless=headless, fast=fast) as visit:
        visit.run()
    printer = Printer(as_json)
    seconds = sum(result.duration_s for result in visit.results)
    printer.line(f"Recorded {seconds:.1f} s.")
    simulated = visit.stream.simulated
    printer.result({**ending_json(visit.results), "duration_s": seconds, "simulated": simulated})
    _report_unplanned_ending(visit.results, duration)


@command(RECORD)
def rig_test(
    out: options.Out = Path("rig-tests"),
    source: options.Source = None,
    seed: options.Seed = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Test the rig in a minute: sit still, blink, clench, and close the eyes."""
    from bci_online.cli.results import ending_json, report_early_ending
    from bci_online.config.loading import validate
    from bci_online.config.yaml_file import Tree
    from bci_online.runtime.rig_verdict import judge_recorded_test
    from bci_online.storage.reading import read_recording
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import VisitProtocol

    config = options.configure(config_name, overrides, source=source, seed=seed, scope=scope)
    if (config.source or "").casefold().startswith("file:"):
        raise InputError("A recording cannot follow the steps of the rig test. Use a live source.")
    protocol = validate(VisitProtocol, Tree({"blocks": ["rig_test"]}))
    with open_visit(config, VisitFolder(out), protocol, headless=headless, fast=fast) as visit:
        visit.run()
    last = visit.results[-1] if visit.results else None
    if last is None or last.path is None or last.stopped or last.error:
        report_early_ending(visit.results)
        raise BciError("The rig test did not come to its end, so nothing was judged.")
    recording = read_recording(last.path)
    verdict = judge_recorded_test(recording, recording.config or config)
    printer = Printer(as_json)
    if verdict.passed:
        printer.line("The rig test found no fault.")
    printer.result(
        {
            **ending_json(visit.results),
            "passed": verdict.passed,
            "findings": list(verdict.findings),
            "proposed_eog_uv": verdict.proposed_eog_uv,
            "proposed_eog_channels": list(verdict.proposed_eog_channels),
            "simulated": visit.stream.simulated,
        }
    )
    if not verdict.passed:
        raise BciError("The rig test found a fault. The findings say what to do.")


@command(RECORD)
def control(
    decoder: Annotated[
        str,
        typer.Option(
            "--decoder",
            metavar="DECODER",
            help="A file, `population`, or `earlier` for the latest in DIR or of the subject.",
        ),
    ],
    out: options.Out,
    source: options.Source = None,
    duration: Duration = None,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="A subject of the study in DIR.")
    ] = None,
    prompts: Annotated[
        bool,
        typer.Option("--prompts", help="Ask for commands between long rests, and score them."),
    ] = False,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="A recording at rest; else the last from `record` in DIR."
        ),
    ] = None,
    seed: options.Seed = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Run self-paced control: commands without cues, and none at rest."""
    from bci_online.cli.control_start import control_start
    from bci_online.cli.results import report_commands
    from bci_online.runtime.prompt_scores import score_prompts
    from bci_online.storage.reading import read_recording

    config = options.configure(
        config_name, overrides, source=source, seed=seed, channels=channels, classes=classes,
        scope=scope, control__baseline=baseline,
    )  # fmt: skip
    folder, start = control_start(out, subject, decoder)
    protocol = _one_block_protocol("control", duration, config, fast=fast, prompts=prompts)
    with open_visit(config, folder, protocol, start, headless=headless, fast=fast) as visit:
        visit.run()
    printer = Printer(as_json)
    last = visit.results[-1] if visit.results else None
    prompted = None
    if prompts and last is not None and last.path is not None and last.duration_s:
        prompted = score_prompts(read_recording(last.path, strict=False))
    simulated = visit.stream.simulated
    printer.result(report_commands(printer, visit.results, simulated=simulated, prompted=prompted))
    _report_unplanned_ending(visit.results, duration)
