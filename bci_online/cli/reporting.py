"""Writes reports for the commands that end with one."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from bci_online.cli.printing import notify

if TYPE_CHECKING:
    from bci_online.analysis.reports.report import Reports


def write_reports(
    folder: Path,
    progress: Callable[[int, int], None],
    *,
    quality: bool = False,
    source_is_open: bool = False,
) -> "Reports":
    """Write a folder's reports, drawing the figures in a second process where that is safe.

    Parameters
    ----------
    folder : Path
        A visit's, a subject's or a study's folder.
    progress : callable
        Is given the number of steps that are done and the total.
    quality : bool
        Whether to write the report of signal quality alone.
    source_is_open : bool
        Whether this program is still connected to an amplifier. On Windows a new process would
        inherit that connection, and closing an LSL stream would then wait for ever.

    Returns
    -------
    Reports
        The files that were written.
    """
    from bci_online.analysis.drawing import drawing_in_second_process

    would_inherit = source_is_open and sys.platform == "win32"
    with nullcontext() if would_inherit else drawing_in_second_process():
        from bci_online.analysis.reports import report

        return report.write_reports(folder, progress, notify, quality=quality)
