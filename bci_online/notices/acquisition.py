"""Notices about finding, losing and reconnecting to Lab Streaming Layer (LSL) streams."""

from enum import StrEnum

from bci_online.notices.notice import Severity, notice_kind


class Mismatch(StrEnum):
    """Why a stream with the same name as ours is not accepted as ours after a restart."""

    OTHER_HOST = "other_host"
    OTHER_SOURCE_ID = "other_source_id"
    RAN_CONCURRENTLY = "ran_concurrently"
    AMBIGUOUS = "ambiguous"


class StreamProblem(StrEnum):
    """Why one of the additional streams in ``record.streams`` is not being recorded."""

    NOT_FOUND = "not_found"
    NOT_UNIQUE = "not_unique"
    SILENT = "silent"
    LOST = "lost"


_MISMATCHES = {
    Mismatch.OTHER_HOST: "it is on another computer",
    Mismatch.OTHER_SOURCE_ID: "it has another source id",
    Mismatch.RAN_CONCURRENTLY: "it was running beside ours",
    Mismatch.AMBIGUOUS: "it cannot be told from another rig's stream",
}
_STREAM_PROBLEMS = {
    StreamProblem.NOT_FOUND: "is NOT found",
    StreamProblem.NOT_UNIQUE: "is NOT unique (use NAME@HOST)",
    StreamProblem.SILENT: "sends NOTHING",
    StreamProblem.LOST: "is LOST",
}


@notice_kind(Severity.INFO)
def stream_restarted(stream: str, sender: str, previous_sender: str) -> str:
    """Say that the amplifier's app was restarted, and give the new and the previous sender."""
    if sender == previous_sender:
        return f"{stream} was restarted ({sender})."
    return f"{stream} was restarted (now {sender}; before, {previous_sender})."


@notice_kind(Severity.INFO)
def same_name_stream_ignored(stream: str, sender: str, our_sender: str, reason: Mismatch) -> str:
    """Say why the run does not reconnect to a stream that has the name of the lost one."""
    return (
        f"Another {stream} ({sender}) is not taken for ours ({our_sender}): "
        f"{_MISMATCHES[reason]}. To use it, stop and start again."
    )


@notice_kind(Severity.WARNING)
def other_stream_failed(stream: str, problem: StreamProblem) -> str:
    """Say that an additional stream, such as EMG or an eye tracker, cannot be recorded."""
    return f"The stream {stream} {_STREAM_PROBLEMS[problem]}; the run goes on without it."


@notice_kind(Severity.WARNING)
def other_stream_still_failing(stream: str, problem: StreamProblem) -> str:
    """Remind the operator, as a run starts, that an additional stream is not being recorded."""
    return f"The stream {stream} {_STREAM_PROBLEMS[problem]}."


@notice_kind(Severity.INFO)
def other_stream_recovered(stream: str) -> str:
    """Say that an additional stream works again."""
    return f"The stream {stream} is being recorded again."


@notice_kind(Severity.INFO)
def discovery_relay_failed() -> str:
    """Say how other programs can find all our outlets when their queries cannot be relayed."""
    return (
        "Other LSL programs may find only one of our streams. For all of them, put 'KnownPeers = "
        "{127.0.0.1}' under [lab] in that program's lsl_api.cfg, or pass --lsl-scope network."
    )
