"""Notices of ``play`` and ``simulate``, the commands that stand in for an amplifier on LSL."""

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def recording_published(stream: str, waits_for_reader: bool) -> str:
    """Say that a recording can be found on LSL, and whether its playback waits for a reader."""
    if waits_for_reader:
        return f"'{stream}' is on LSL. Playback starts when a program connects."
    return f"'{stream}' is on LSL."


@notice_kind(Severity.INFO)
def simulator_published(stream: str) -> str:
    """Say that the simulated participant's EEG can be found on LSL."""
    return f"The simulated participant is on LSL as '{stream}'. Ctrl-C stops it."


@notice_kind(Severity.INFO)
def simulator_follows_run() -> str:
    """Say that the simulated participant has found the markers of a run that reads its EEG."""
    return "Following the cues of a run."
