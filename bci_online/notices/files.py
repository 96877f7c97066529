"""Notices about reading, writing and exporting files."""

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def file_in_use(path: str, written_name: str) -> str:
    """Say that a file could not be replaced, and under which name its new content was written."""
    return (
        f"{path} is open in another program, or protected, and cannot be replaced. The new one "
        f"is {written_name}."
    )


@notice_kind(Severity.INFO)
def table_cut_short(path: str) -> str:
    """Say that a text table ends in the middle of a row."""
    return f"{path} is cut short; its last line is left out."


@notice_kind(Severity.INFO)
def run_already_exported(exported_name: str) -> str:
    """Say that a BIDS dataset holds a run already, so that it was not written again."""
    return f"{exported_name} is already there, and was left as it is."


@notice_kind(Severity.INFO)
def run_not_exported(reason: str) -> str:
    """Say that a run cannot be read. ``reason`` is the reader's message, which names the file."""
    return f"Left out: {reason}"
