"""The commands ``report`` and ``export``: what comes of a visit, a subject or a study."""

from pathlib import Path
from typing import Annotated

import typer

from bci_online.cli import options
from bci_online.cli.app import OFFLINE, command
from bci_online.cli.printing import Printer, notify, progress_bar
from bci_online.cli.reporting import write_reports

Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A folder of runs, of a subject or of a study.")
]


@command(OFFLINE)
def report(
    folder: Folder,
    quality: Annotated[
        bool, typer.Option("--quality", help="Signal quality alone, with no group and no score.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write the HTML report and CSV tables of a visit, a subject or a whole study."""
    from bci_online.study.amendments import log_amendment
    from bci_online.study.folder import has_plan

    if has_plan(folder):
        for notice in log_amendment(folder):
            notify(notice)
    with progress_bar("Reporting") as progress:
        reports = write_reports(folder, progress, quality=quality)
    printer = Printer(as_json)
    for path in reports.files:
        if path.suffix == ".html":
            printer.line(f"Report: {path}")
    content = {"report": reports.files[0], "files": reports.files}
    printer.result(
        {**content, "quality_only": reports.quality_only, "comparisons": reports.comparisons}
    )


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
    from bci_online.study.copies import record_copy, refuse_export_if_blind

    refuse_export_if_blind(folder)
    for notice in record_copy("export", [folder], root):
        notify(notice)
    with progress_bar("Exporting") as progress:
        written = export_bids(folder, root, subject, notify, progress)
    printer = Printer(as_json)
    printer.line(
        f"{len(written)} run(s) exported to {root}. Add the authors and a licence to "
        "dataset_description.json."
    )
    printer.result({"root": root, "recordings": written})
