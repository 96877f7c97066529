"""Notices that arise during a run or its replay."""

from collections.abc import Mapping

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def gap_in_samples(lost_s: float, at_s: float, reason: str) -> str:
    """Say that samples are missing, ``at_s`` seconds into the run."""
    return f"Gap of {lost_s:.3f} s at {at_s:.1f} s: {reason}."


@notice_kind(Severity.INFO)
def samples_late(oldest_s: float) -> str:
    """Say that samples are too old on arrival to be used for feedback."""
    return f"Samples arrive up to {oldest_s:.2f} s late; those are not decoded."


@notice_kind(Severity.INFO)
def stream_stalled(stream: str) -> str:
    """Say that the source has stopped sending samples."""
    return f"{stream} has stalled; the run waits for it."


@notice_kind(Severity.INFO)
def stream_resumed(stream: str) -> str:
    """Say that a stalled source sends samples again."""
    return f"{stream} is back."


def describe_wrong_rate(stream: str, measured_hz: float, assumed_hz: float) -> str:
    """Return the clause that opens both the error and the notice about a changed sampling rate."""
    return f"{stream} now sends {measured_hz:.1f} Hz, but is taken as {assumed_hz:g} Hz"


@notice_kind(Severity.INFO)
def wrong_rate_tolerated(stream: str, measured_hz: float, assumed_hz: float) -> str:
    """Say that the sampling rate has changed, and that the settings let the run continue."""
    change = describe_wrong_rate(stream, measured_hz, assumed_hz)
    return f"{change}; rig.check_rate is off, so the run goes on."


@notice_kind(Severity.INFO)
def cue_repeated(label: str) -> str:
    """Say that a second marker of the same class within a trial starts no new trial."""
    return f"The cue '{label}' is marked again; that is one trial."


@notice_kind(Severity.INFO)
def cues_contradict(label: str) -> str:
    """Say that markers of two classes came at the same moment."""
    return f"The cue '{label}' contradicts another; neither counts."


@notice_kind(Severity.INFO)
def cue_not_drawn() -> str:
    """Say that the participant cannot have seen a cue."""
    return "The window did not show a cue in time; that trial is voided and repeated."


@notice_kind(Severity.WARNING)
def signal_changed(gain: float | None = None, channel: str | None = None) -> str:
    """Say that the amplitude of one channel or of all has changed, or (no ``gain``) the pattern."""
    if gain is None:
        where = "in the pattern between the channels (no one electrode stands out)"
    elif channel is None:
        where = f"all over the head (about ×{gain:.1f})"
    else:
        where = f"most at {channel} (about ×{gain:.1f}; check that electrode)"
    return f"The signal has changed, {where}. The decoder has recentered on it."


@notice_kind(Severity.INFO)
def thresholds_proposed(thresholds: Mapping[str, float], remark: str) -> str:
    """Give each class's proposed threshold, and what the proposal says of its own quality."""
    named = ", ".join(f"{name} {threshold:.2f}" for name, threshold in thresholds.items())
    return f"Proposed thresholds: {named}. {remark}".strip()


@notice_kind(Severity.WARNING)
def decoder_quiet(max_error: float) -> str:
    """Say that thresholds which follow the participant have been put out of reach."""
    return (
        f"The decoder is too weak for feedback.max_error {max_error:g} at present: no threshold "
        "keeps the wrong commands that rare. Trials will time out, and commands come back by "
        "themselves when the participant improves. To have them now, allow more errors."
    )


@notice_kind(Severity.INFO)
def decoder_let_back_in(threshold: float) -> str:
    """Say that a decoder which was too weak gives commands again."""
    return f"The decoder gives commands again, at a threshold of {threshold:.2f}."


# The next three say which data the thresholds of self-paced control were estimated from. They are
# phrases, which the notice that gives those thresholds quotes.


@notice_kind(Severity.INFO)
def based_on_baseline(file: str) -> str:
    """Name the resting recording that the thresholds were estimated from."""
    return f"the rest in {file}"


@notice_kind(Severity.INFO)
def based_on_rest_trials() -> str:
    """Say that the thresholds were estimated from the calibration trials of the rest class."""
    return "the decoder's held-out rest trials"


@notice_kind(Severity.WARNING)
def based_on_task_trials() -> str:
    """Say that the thresholds had to be estimated without any recording of rest."""
    return (
        "the noise in the decoder's held-out trials, NOT on rest itself. For a surer rate, first "
        "record a minute of rest with 'bci-online record' or a rest block"
    )
