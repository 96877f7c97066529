"""Notices about learning from a participant's earlier visits, and about their guess."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind
from bci_online.text import join_names


@notice_kind(Severity.INFO)
def earlier_runs_left_out(visits: Sequence[str], n_runs: int, reason: str) -> str:
    """Say that some runs of earlier visits do not suit today's decoder, and why."""
    runs = "1 run" if n_runs == 1 else f"{n_runs} runs"
    return f"The decoder does not learn from {runs} of {join_names(visits)}: {reason}."


@notice_kind(Severity.INFO)
def channel_left_out_for_earlier_runs(channel: str, visits: Sequence[str]) -> str:
    """Say that a channel is not decoded today, so that earlier runs without it can be used."""
    return (
        f"{channel} is not decoded, since it was dropped, dead or missing in {join_names(visits)}. "
        "It returns once enough runs have it."
    )


@notice_kind(Severity.WARNING)
def guess_not_asked() -> str:
    """Say that the participant could not be asked which feedback they think they had."""
    return (
        "The participant was not asked which feedback they think they had, since there is no "
        "window or terminal to ask on."
    )
