"""``session``, ``report`` and ``export``: a participant's visit and what comes of it."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options as o
from bci_online.cli.app import OFFLINE, RECORD, command
from bci_online.cli.opening import open_visit
from bci_online.cli.printing import Printer, notify, progress_bar
from bci_online.errors import InputError

if TYPE_CHECKING:
    from bci_online.config.study import Participant

EARLIER = "earlier"
Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A folder of runs, of a subject or of a study.")
]


def _starting_decoder(given: str | None, earlier_visits: list[Path]) -> str | Path | None:
    from bci_online.storage.visits import decoder_path

    if given != EARLIER:
        return given or None
    found = [path for path in map(decoder_path, earlier_visits) if path.is_file()]
    if not found:
        raise InputError("This subject has no decoder from an earlier visit. Leave out --decoder.")
    return found[-1]


def _with_fields(participant: "Participant", fields: list[str]) -> "Participant":
    from bci_online.config.loading import validate
    from bci_online.config.yaml_file import Tree

    if wrong := [field for field in fields if "=" not in field]:
        raise InputError(f"--field needs NAME=VALUE, as in age=31, not '{wrong[0]}'.")
    given = participant.fields | dict(field.split("=", 1) for field in fields)
    return validate(type(participant), Tree({"group": participant.group, "fields": given}))


def _ask(subject: str, other: str) -> bool:
    question = f"There is already a subject '{other}'. Is '{subject}' the same person?"
    return sys.stdin is not None and sys.stdin.isatty() and typer.confirm(question, err=True)


def _write_report(folder: Path, progress: Callable[[int, int], None]) -> list[Path]:
    from bci_online.analysis.drawing import drawing_aside

    with drawing_aside():
        from bci_online.analysis.reports.report import report as write_report

        return write_report(folder, progress, notify)


@command(RECORD)
def session(
    subject: Annotated[str, typer.Option("--subject", metavar="ID", help="The participant's id.")],
    out: o.Out,
    source: o.Source = None,
    protocol_name: Annotated[
        str, typer.Option("--protocol", metavar="NAME_OR_PATH", help="The blocks of the visit.")
    ] = "paper",
    visit_name: Annotated[
        str | None,
        typer.Option(
            "--session", metavar="N", help="This visit, instead of the unfinished or next one."
        ),
    ] = None,
    decoder: Annotated[
        str | None,
        typer.Option(
            metavar="earlier|population|PATH", help="Skip calibration and start from this decoder."
        ),
    ] = None,
    retrain: Annotated[
        bool,
        typer.Option("--retrain", help="Train on the earlier visits too, feedback runs included."),
    ] = False,
    group: Annotated[
        str | None, typer.Option(metavar="NAME", help="The participant's group. It is remembered.")
    ] = None,
    fields: Annotated[
        list[str] | None,
        typer.Option("--field", metavar="NAME=VALUE", help="Such as age=31. Repeatable."),
    ] = None,
    check: Annotated[bool, typer.Option(help="Begin with the signal check.")] = True,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Runs of each kind.")] = None,
    trials: o.Trials = None,
    seed: o.Seed = None,
    recipe: o.Recipe = None,
    channels: o.Channels = None,
    classes: o.Classes = None,
    scope: o.Scope = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: o.Headless = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """The whole visit: check, calibrate, train, feedback, report. Run it again to resume."""
    from bci_online.cli.results import check_ending, ending_json, report_runs
    from bci_online.storage.participants import merged
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = o.configure(
        config_name, overrides, source=source, calibration_runs=runs, feedback_runs=runs,
        trials=trials, seed=seed, recipe=recipe, channels=channels, classes=classes, scope=scope,
        participant__group=group,
    )  # fmt: skip
    if config.display.operator is None:
        config = config.changed("display", operator=True)
    folder = VisitFolder.in_study(out, subject, visit_name, lambda other: _ask(subject, other))
    participant = merged(folder.path.parent, _with_fields(config.participant, fields or []))
    config = config.model_copy(update={"participant": participant})
    start = _starting_decoder(decoder, folder.earlier)
    skipped = ["calibration"] * bool(start) + ["check"] * (not check)
    protocol = load_protocol(protocol_name).skipping(skipped)
    with open_visit(
        config, folder, protocol, start, headless=headless, fast=fast, with_earlier=retrain
    ) as visit:
        kinds = {block.kind for block in visit.protocol.blocks if not block.skip}
        if visit.runner.source.info.cued and {"calibration", "feedback"} <= kinds:
            raise InputError(
                "A played recording is one run, and cannot serve for both calibration and "
                "feedback. Give --decoder, or use 'calibrate' and 'online'."
            )
        visit.runner.notify(f"Subject {folder.subject}: {folder.path}")
        pages = []
        if finished := visit.run():
            if visit.state.runs:
                job = partial(_write_report, folder.path)
                pages = visit.working("Writing the report…", job, config.display.texts.thanks)
            visit.finish()
    printer = Printer(as_json)
    simulated = visit.runner.source.info.simulated
    content = report_runs(
        printer, visit.feedback_results(), simulated=simulated, blind=config.sham.blind
    )
    for page in pages[:1]:
        printer.line(f"Report: {page}")
    if not finished:
        printer.line("The visit is not finished. The same command resumes it.")
    details = {"folder": folder.path, "finished": finished, "report": pages[0] if pages else None}
    printer.result({**content, **ending_json(visit.results), **details})
    check_ending(visit.results)


@command(OFFLINE)
def report(folder: Folder, as_json: o.Json = False) -> None:
    """Write the HTML report and CSV tables of a visit, a subject or a whole study."""
    with progress_bar("Reporting") as progress:
        written = _write_report(folder, progress)
    printer = Printer(as_json)
    for page in (path for path in written if path.suffix == ".html"):
        printer.line(f"Report: {page}")
    printer.result({"report": written[0], "files": written})


@command(OFFLINE)
def export(
    folder: Folder,
    root: Annotated[
        Path, typer.Option("--bids", metavar="ROOT", help="The BIDS data set to make or add to.")
    ],
    subject: Annotated[
        str | None,
        typer.Option(metavar="ID", help="For runs not made by `session`; else the folder's name."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Export runs as BIDS-EEG."""
    from bci_online.storage.bids import export_bids

    with progress_bar("Exporting") as progress:
        written = export_bids(folder, root, subject, notify, progress)
    printer = Printer(as_json)
    printer.line(
        f"{len(written)} run(s) exported to {root}. Add the authors and a licence to "
        "dataset_description.json."
    )
    printer.result({"root": root, "recordings": written})
