"""``session``, ``report`` and ``export``: a participant's visit and what comes of it."""

from pathlib import Path
from typing import Annotated

import typer

from bci_online.cli import options as o
from bci_online.cli.app import OFFLINE, RECORD, command
from bci_online.cli.opening import open_runner
from bci_online.cli.printing import Printer, notify, progress_bar
from bci_online.errors import InputError

EARLIER = "earlier"
Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A folder of runs, of a subject or of a study.")
]


def _starting_decoder(given: str | None, earlier_visits: list[Path]) -> Path | None:
    from bci_online.storage.visits import decoder_path

    if given != EARLIER:
        return Path(given) if given else None
    found = [path for path in map(decoder_path, earlier_visits) if path.is_file()]
    if not found:
        raise InputError("This subject has no decoder from an earlier visit. Leave out --decoder.")
    return found[-1]


@command(RECORD)
def session(
    subject: Annotated[str, typer.Option("--subject", metavar="ID", help="The participant's id.")],
    out: o.Out,
    source: o.Source = None,
    visit_name: Annotated[
        str | None,
        typer.Option(
            "--session", metavar="N", help="This visit, instead of the unfinished or next one."
        ),
    ] = None,
    decoder: Annotated[
        str | None,
        typer.Option(metavar="earlier|PATH", help="Skip calibration and start from this decoder."),
    ] = None,
    retrain: Annotated[
        bool,
        typer.Option("--retrain", help="Train on the earlier visits too, feedback runs included."),
    ] = False,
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
    from bci_online.analysis.reports.report import report as write_report
    from bci_online.cli.results import check_ending, ending_json, report_runs
    from bci_online.decoding.decoder import Decoder
    from bci_online.decoding.recipe import load_recipe
    from bci_online.storage.visits import Visit
    from bci_online.visit.session import Plan, Session

    config = o.configure(
        config_name, overrides, source=source, calibration_runs=runs, feedback_runs=runs,
        trials=trials, seed=seed, recipe=recipe, channels=channels, classes=classes, scope=scope,
    )  # fmt: skip
    load_recipe(config.recipe)
    if config.display.operator is None:
        config = config.changed("display", operator=True)
    visit = Visit(out, subject, visit_name)
    start = _starting_decoder(decoder, visit.earlier)
    given = Decoder.load(start) if start else None
    protocol = config.protocol
    plan = Plan(
        0 if start else protocol.calibration_runs, protocol.feedback_runs, start, retrain, check
    )
    with open_runner(config, visit.folder, given, headless=headless, fast=fast) as runner:
        runner.prefix = f"{visit.prefix}task-"
        runner.notify(f"Subject {visit.state.subject}: {visit.folder}")
        leader = Session(runner, visit, plan)
        pages = []
        if finished := leader.run():
            texts = config.display.texts
            pages = runner.display.working(texts.thanks, lambda: write_report(visit.folder))
            visit.state.finished = True
            visit.record("finished")
    printer = Printer(as_json)
    content = report_runs(
        printer, leader.feedback_results(), simulated=runner.source.info.simulated
    )
    printer.line(
        f"Report: {pages[0]}"
        if pages
        else "The visit is not finished. The same command resumes it."
    )
    details = {"folder": visit.folder, "finished": finished, "report": pages[0] if pages else None}
    printer.result({**content, **ending_json(leader.results), **details})
    check_ending(leader.results)


@command(OFFLINE)
def report(folder: Folder, as_json: o.Json = False) -> None:
    """Write an HTML report of a visit, with CSV tables; for a subject, the learning curve too."""
    from bci_online.analysis.reports.report import report as write_report

    with progress_bar("Reporting") as progress:
        written = write_report(folder, progress)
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
