"""Notices that the commands themselves give, beside their results."""

from pathlib import Path

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def visit_folder_chosen(subject: str, folder: Path) -> str:
    """Say which folder a subject's visit is recorded to."""
    return f"Subject {subject}: {folder}"


@notice_kind(Severity.INFO)
def run_ended_early(reason: str, path: Path | None) -> str:
    """Say why a run stopped, and where its data is if it has a file."""
    sentence = f"The run ended early: {reason.rstrip('.')}."
    return sentence if path is None else f"{sentence} Its data is kept in {path}."


@notice_kind(Severity.INFO)
def sources_not_listed(reason: str) -> str:
    """Pass on why LSL or BrainFlow could not be asked for its sources."""
    return reason


@notice_kind(Severity.INFO)
def unused_channel_can_be_excluded() -> str:
    """Say how to keep a bad channel that is only recorded from failing the signal check."""
    return "A channel that is not in use can be left out of the check with --set exclude=NAME."


@notice_kind(Severity.INFO)
def benchmark_starts() -> str:
    """Say that timing has begun."""
    return "Timing on simulated data…"


@notice_kind(Severity.INFO)
def channels_flag_ignored() -> str:
    """Say that a replay cannot change the channels of a trained decoder."""
    return "--channels has no effect: a trained decoder keeps its own."


@notice_kind(Severity.INFO)
def replay_is_hypothetical() -> str:
    """Say that the replay's decoder or settings are not those of the recorded run."""
    return "This is what would have happened; the participant saw different feedback."


@notice_kind(Severity.WARNING)
def nothing_scored(file: str, cause: str) -> str:
    """Say that a replay has no score, and give the main cause."""
    return f"Nothing in {file} could be scored: {cause}."


@notice_kind(Severity.INFO)
def input_left_out(reason: str) -> str:
    """Say that a file or a subject could not be used, and that the rest were."""
    return f"Left out: {reason}"


@notice_kind(Severity.INFO)
def analysis_skipped(analysis: str, reason: str) -> str:
    """Say that one of the analyses could not be done on these recordings."""
    return f"Skipped {analysis}: {reason}"


@notice_kind(Severity.INFO)
def more_notices_stored(n_more: int) -> str:
    """Say where to find the notices that were too many for the terminal."""
    return f"{n_more} more notices are in the JSON, and on any page."


@notice_kind(Severity.INFO)
def population_saved(path: Path) -> str:
    """Say where the population was written."""
    return f"Population → {path}"
