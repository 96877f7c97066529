"""Writes reports for the commands that end with one."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from bci_online.cli.printing import notify

if TYPE_CHECKING:
    from bci_online.analysis.reports.report import Reports


def write_reports(
    folder: Path, progress: Callable[[int, int], None], *, quality: bool = False
) -> "Reports":
    """Write a folder's reports, or that of signal quality alone, drawing in a second process."""
    from bci_online.analysis.drawing import drawing_in_second_process

    with drawing_in_second_process():
        from bci_online.analysis.reports import report

        return report.write_reports(folder, progress, notify, quality=quality)
