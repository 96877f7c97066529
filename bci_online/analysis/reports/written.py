"""Holds the result of writing a folder's reports."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Reports:
    """What ``report.write_reports`` wrote and found.

    Attributes
    ----------
    files : list of Path
        The HTML and CSV files, with the folder's own page first.
    quality_only : bool
        Whether they report signal quality alone.
    comparisons : list of dict
        JSON values for each outcome and pair of a study's groups, with the primary outcome first.
        It is empty for any other folder, and for a report of signal quality.
    """

    files: list[Path]
    quality_only: bool = False
    comparisons: list[dict[str, Any]] = field(default_factory=list)
