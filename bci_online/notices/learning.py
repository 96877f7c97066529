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
def channels_left_out_for_earlier_runs(channels: Sequence[str], visits: Sequence[str]) -> str:
    """Say that channels are not decoded today, so that earlier runs without them can be used."""
    return (
        f"The decoder does without {join_names(channels)} (dropped, dead or missing in "
        f"{join_names(visits)}) until there are enough other runs to learn from."
    )


@notice_kind(Severity.WARNING)
def guess_not_asked() -> str:
    """Say that the participant could not be asked which feedback they think they had."""
    return (
        "The participant was not asked which feedback they think they had, since there is no "
        "window or terminal to ask on."
    )
