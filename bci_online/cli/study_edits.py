"""The commands ``study rename`` and ``study withdraw``, which change who is in a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options
from bci_online.cli.app import STUDY, command, study_app
from bci_online.cli.printing import Printer, notify, progress_bar

if TYPE_CHECKING:
    from bci_online.study.edit_intent import Edit

Copies = Annotated[
    list[Path] | None,
    typer.Option(
        "--copy", metavar="PATH", help="A BIDS export or population that the study has no note of."
    ),
]


def _write_report(folder: Path, quality: bool) -> None:
    from bci_online.analysis.reports.report import write_reports

    with progress_bar("Writing reports") as progress:
        write_reports(folder, progress, quality=quality)


def _listing(edit: "Edit") -> list[str]:
    """List what an edit deletes, changes and leaves, under headings."""
    sections = {
        "To be deleted:": edit.deleted,
        "To be changed:": edit.changed,
        "To be left:": [text for text, _ in edit.left],
    }
    lines = []
    for heading, items in sections.items():
        if items:
            lines += [heading, *(f"  {item}" for item in items)]
    return lines


def _edit(
    folder: Path, subject: str, new: str | None, copies: Sequence[Path], *, yes: bool, as_json: bool
) -> None:
    """List an edit, ask, carry it out, and say what came of it."""
    from bci_online.study.editing import edit_study

    printer = Printer(as_json)
    listed: list[str] = []

    def approve(edit: "Edit") -> None:
        listed.extend(text for text, _ in edit.left)
        show = notify if as_json else printer.line
        for line in _listing(edit):
            show(line)
        if edit.new_subject is None:
            options.confirm(f"Withdraw {edit.subject}, and delete their data for good?", yes)
        else:
            options.confirm(f"Rename {edit.subject} to {edit.new_subject}?", yes)

    edit = edit_study(
        folder, subject, new, approve=approve, write_report=_write_report, further_copies=copies
    )
    for text, _ in edit.left:
        if text not in listed:
            notify(text)
    if edit.new_subject is None:
        printer.line(f"{edit.subject} is withdrawn. What is listed as left was not removed.")
    else:
        printer.line(f"{edit.subject} is now {edit.new_subject}.")
    printer.result(
        {
            "subject": edit.subject,
            "new_subject": edit.new_subject,
            "deleted": edit.deleted,
            "changed": edit.changed,
            "left": [{"text": text, **details} for text, details in edit.left],
        }
    )


@command(STUDY, group=study_app)
def rename(
    folder: options.StudyFolder,
    old: Annotated[str, typer.Argument(metavar="OLD", help="The participant's present id.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The right id.")],
    copies: Copies = None,
    yes: options.Yes = False,
    as_json: options.Json = False,
) -> None:
    """Correct a participant's id, in the study and in its exports and populations."""
    _edit(folder, old, new, copies or (), yes=yes, as_json=as_json)


@command(STUDY, group=study_app)
def withdraw(
    folder: options.StudyFolder,
    subject: Annotated[str, typer.Argument(metavar="ID", help="The participant's id.")],
    copies: Copies = None,
    yes: options.Yes = False,
    as_json: options.Json = False,
) -> None:
    """List all that the study has of a participant, and then remove it."""
    _edit(folder, subject, None, copies or (), yes=yes, as_json=as_json)
