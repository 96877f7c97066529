"""Notices about finding, losing and reconnecting to Lab Streaming Layer (LSL) streams."""

from collections.abc import Sequence
from enum import StrEnum

from bci_online.notices.notice import Severity, notice_kind

FREE_PORTS_ADVICE = (
    "Close idle LSL programs and start again, or raise PortRange under [ports] in every program's "
    "lsl_api.cfg."
)


class Mismatch(StrEnum):
    """Why a stream with the same name as ours is not accepted as ours after a restart."""

    OTHER_HOST = "other_host"
    OTHER_SOURCE_ID = "other_source_id"
    RAN_CONCURRENTLY = "ran_concurrently"
    AMBIGUOUS = "ambiguous"
    OTHER_CHANNELS = "other_channels"
    SEVERAL = "several"


class StreamProblem(StrEnum):
    """Why one of the additional streams in ``record.streams`` is not being recorded."""

    NOT_FOUND = "not_found"
    NOT_UNIQUE = "not_unique"
    SILENT = "silent"
    LOST = "lost"
    NO_ANSWER = "no_answer"
    MALFORMED = "malformed"
    FLOOD = "flood"
    DISK_LOW = "disk_low"
    ERROR = "error"


_MISMATCHES = {
    Mismatch.OTHER_HOST: "it is on another computer",
    Mismatch.OTHER_SOURCE_ID: "it has another source id",
    Mismatch.RAN_CONCURRENTLY: "it was running beside ours",
    Mismatch.AMBIGUOUS: "it cannot be told from another rig's stream",
    Mismatch.OTHER_CHANNELS: "it has other channels, another rate or another type of values",
    Mismatch.SEVERAL: "several streams of that name could be ours",
}
_STREAM_PROBLEMS = {
    StreamProblem.NOT_FOUND: "is NOT found",
    StreamProblem.NOT_UNIQUE: "is NOT unique (use NAME@HOST)",
    StreamProblem.SILENT: "sends NOTHING",
    StreamProblem.LOST: "is LOST",
    StreamProblem.NO_ANSWER: "does NOT answer",
    StreamProblem.MALFORMED: "declares channels or a rate that CANNOT be recorded",
    StreamProblem.FLOOD: "sends TOO MUCH to be recorded beside the EEG",
    StreamProblem.DISK_LOW: "is NOT recorded, to leave the last of the disk to the EEG",
    StreamProblem.ERROR: "has FAILED",
}


def _describe_problem(stream: str, problem: StreamProblem, cause: str) -> str:
    sentence = f"The stream {stream} {_STREAM_PROBLEMS[problem]}"
    return f"{sentence} ({cause})" if cause else sentence


@notice_kind(Severity.INFO)
def stream_restarted(stream: str, sender: str, previous_sender: str) -> str:
    """Say that a stream's app was restarted, and give the new and the previous sender."""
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
def other_stream_failed(stream: str, problem: StreamProblem, cause: str = "") -> str:
    """Say that an additional stream, such as EMG or an eye tracker, cannot be recorded."""
    return f"{_describe_problem(stream, problem, cause)}; the run goes on without it."


@notice_kind(Severity.WARNING)
def other_stream_still_failing(stream: str, problem: StreamProblem, cause: str = "") -> str:
    """Remind the operator, as a run starts, that an additional stream is not being recorded."""
    return f"{_describe_problem(stream, problem, cause)}."


@notice_kind(Severity.WARNING)
def other_stream_not_taken(stream: str, sender: str, our_sender: str, reason: Mismatch) -> str:
    """Say why a stream with the name of a lost additional stream is not recorded in its place."""
    return (
        f"A stream {stream} ({sender}) is NOT recorded in place of the lost one ({our_sender}): "
        f"{_MISMATCHES[reason]}. To use it, stop and start again."
    )


@notice_kind(Severity.WARNING)
def other_stream_header_dropped(stream: str) -> str:
    """Say that an additional stream is recorded without its own description."""
    return (
        f"The header of the stream {stream} is too large or malformed. Its samples are recorded "
        "WITHOUT channel labels and units."
    )


@notice_kind(Severity.WARNING)
def lsl_ports_exhausted(streams: Sequence[str], n_ports: int) -> str:
    """Say which of our outlets got none of the ports on which other programs look for them."""
    return (
        f"LSL's {n_ports} ports have run out, so other programs may NOT find "
        f"{', '.join(streams)}. {FREE_PORTS_ADVICE}"
    )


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
