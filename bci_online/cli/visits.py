"""The commands ``session``, ``report`` and ``export``: a participant's visit and what comes of it.

A visit is recorded to ``sub-LABEL/ses-NN/`` in the study's folder. It keeps a log there, from which
``session`` resumes it if it was stopped or the program was killed.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options
from bci_online.cli.app import OFFLINE, RECORD, command
from bci_online.cli.opening import open_visit
from bci_online.cli.printing import Printer, notify, progress_bar
from bci_online.errors import InputError
from bci_online.notices.commands import visit_folder_chosen

if TYPE_CHECKING:
    from bci_online.config.study import Participant
    from bci_online.visit.visit import Visit

_EARLIER = "earlier"
"""The value of ``--decoder`` that stands for the decoder of the subject's latest visit."""
Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A folder of runs, of a subject or of a study.")
]


def _starting_decoder(given: str | None, earlier_visits: list[Path]) -> str | Path | None:
    """Return the file or population that ``--decoder`` means; None if the visit calibrates."""
    from bci_online.storage.visits import decoder_path

    if not given:
        return None
    if given != _EARLIER:
        return given
    found = [path for path in map(decoder_path, earlier_visits) if path.is_file()]
    if not found:
        raise InputError("This subject has no decoder from an earlier visit. Leave out --decoder.")
    return found[-1]


def _with_fields(participant: "Participant", fields: list[str]) -> "Participant":
    """Add the ``NAME=VALUE`` of each ``--field`` to what the settings say of the participant."""
    from bci_online.config.loading import validate
    from bci_online.config.yaml_file import Tree

    malformed = [field for field in fields if "=" not in field]
    if malformed:
        raise InputError(f"--field needs NAME=VALUE, as in age=31, not '{malformed[0]}'.")
    given = participant.fields | dict(field.split("=", 1) for field in fields)
    return validate(type(participant), Tree({"group": participant.group, "fields": given}))


def _ask_if_same_person(subject: str, other: str) -> bool:
    """Ask whether two ids that look alike are one person. With no terminal, the answer is no."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    question = f"There is already a subject '{other}'. Is '{subject}' the same person?"
    return typer.confirm(question, err=True)


def _refuse_played_recording_for_both_phases(visit: "Visit") -> None:
    kinds = {block.kind for block in visit.protocol.blocks if not block.skip}
    if visit.stream.cued and {"calibration", "feedback"} <= kinds:
        raise InputError(
            "A played recording is one run, and cannot serve for both calibration and "
            "feedback. Give --decoder, or use 'calibrate' and 'online'."
        )


def _write_report(folder: Path, progress: Callable[[int, int], None]) -> list[Path]:
    """Write a folder's report, and return the files written, with the main page first."""
    from bci_online.analysis.drawing import drawing_in_second_process

    with drawing_in_second_process():
        from bci_online.analysis.reports.report import report as write_report

        return write_report(folder, progress, notify)


@command(RECORD)
def session(
    subject: Annotated[str, typer.Option("--subject", metavar="ID", help="The participant's id.")],
    out: options.Out,
    source: options.Source = None,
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
    trials: options.Trials = None,
    seed: options.Seed = None,
    recipe: options.Recipe = None,
    channels: options.Channels = None,
    classes: options.Classes = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: options.Headless = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Run a whole visit: check, calibrate, train, feedback, report. Run it again to resume."""
    from bci_online.cli.results import ending_json, report_early_ending, report_runs
    from bci_online.storage.participants import merge_participant
    from bci_online.storage.visits import VisitFolder
    from bci_online.visit.protocol import load_protocol

    config = options.configure(
        config_name, overrides, source=source, calibration_runs=runs, feedback_runs=runs,
        trials=trials, seed=seed, recipe=recipe, channels=channels, classes=classes, scope=scope,
        participant__group=group,
    )  # fmt: skip
    if config.display.operator is None:
        config = config.changed("display", operator=True)
    folder = VisitFolder.in_study(out, subject, visit_name, partial(_ask_if_same_person, subject))
    participant = merge_participant(
        folder.path.parent, _with_fields(config.participant, fields or [])
    )
    config = config.model_copy(update={"participant": participant})
    start = _starting_decoder(decoder, folder.earlier)
    skipped = []
    if start is not None:
        skipped.append("calibration")
    if not check:
        skipped.append("check")
    protocol = load_protocol(protocol_name).skipping(skipped)
    with open_visit(
        config, folder, protocol, start, headless=headless, fast=fast, with_earlier=retrain
    ) as visit:
        _refuse_played_recording_for_both_phases(visit)
        visit.notify(visit_folder_chosen(folder.subject, folder.path))
        report_page = None
        finished = visit.run()
        if finished:
            if visit.state.runs:
                job = partial(_write_report, folder.path)
                written = visit.jobs.run("Writing the report…", job, config.display.texts.thanks)
                report_page = written[0] if written else None
            visit.finish()
    printer = Printer(as_json)
    content = report_runs(
        printer,
        visit.feedback_results(),
        simulated=visit.stream.simulated,
        blind=config.sham.blind,
    )
    if report_page is not None:
        printer.line(f"Report: {report_page}")
    if not finished:
        printer.line("The visit is not finished. The same command resumes it.")
    details = {"folder": folder.path, "finished": finished, "report": report_page}
    printer.result({**content, **ending_json(visit.results), **details})
    report_early_ending(visit.results)


@command(OFFLINE)
def report(folder: Folder, as_json: options.Json = False) -> None:
    """Write the HTML report and CSV tables of a visit, a subject or a whole study."""
    with progress_bar("Reporting") as progress:
        written = _write_report(folder, progress)
    printer = Printer(as_json)
    for path in written:
        if path.suffix == ".html":
            printer.line(f"Report: {path}")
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
    as_json: options.Json = False,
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
