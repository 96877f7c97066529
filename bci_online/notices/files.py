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


@notice_kind(Severity.WARNING)
def samples_outside_run(run_name: str, stream: str, n_samples: int) -> str:
    """Say that samples of a further stream cannot be placed beside the EEG."""
    return (
        f"{run_name}: {n_samples} sample(s) of the stream '{stream}' are stamped far outside the "
        "run, and are kept only in sourcedata. Check the clock of the program that sends it."
    )


@notice_kind(Severity.WARNING)
def number_ambiguous(participant: str, column: str, value: str) -> str:
    """Say that a comma may mark decimals or thousands, so that the cell stays text."""
    return (
        f"participants.tsv: {column} of {participant} is '{value}', where a comma may mark "
        "decimals or thousands, so it stays text. Write it with a decimal point, or with no comma."
    )


@notice_kind(Severity.WARNING)
def participant_value_kept(participant: str, column: str, kept: str, ours: str) -> str:
    """Say that a cell which the lab entered differs from the study's value."""
    return (
        f"participants.tsv: {column} of {participant} stays '{kept}', although the study has "
        f"'{ours}'. Empty the cell and export again to take the study's value."
    )


@notice_kind(Severity.WARNING)
def lines_above_header(path: str, text: str) -> str:
    """Say that the lines above a BIDS table's header are removed, and what they said."""
    return f"{path}: BIDS allows nothing above the header, so this is removed: {text}"


@notice_kind(Severity.WARNING)
def description_cut_short(path: str, kept_name: str) -> str:
    """Say that a dataset's JSON file ends too early, and where its text is kept."""
    return f"{path} is cut short and is written anew. What it held is kept in {kept_name}."
