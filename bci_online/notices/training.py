"""Notices that arise while a decoder is trained or evaluated, and about its thresholds."""

from collections.abc import Mapping, Sequence
from typing import Literal

from bci_online.notices.notice import Severity, notice_kind

ChannelFault = Literal["marked_bad", "not_eeg", "flat"]
"""Why training cannot use a channel."""

_CHANNEL_FAULTS: dict[ChannelFault, str] = {
    "marked_bad": "marked as bad",
    "not_eeg": "not EEG in every recording",
    "flat": "flat for most of a recording",
}
_N_CAUSES_NAMED = 4


def _list_causes(counts: Mapping[str, int], most: int | None = None) -> str:
    """Name a single cause, or the first ``most`` of several with their counts."""
    if len(counts) == 1:
        return next(iter(counts))
    named = list(counts.items())[:most]
    n_others = sum(counts.values()) - sum(count for _, count in named)
    if n_others:
        named.append(("other causes", n_others))
    return "; ".join(f"{cause} ({count})" for cause, count in named)


@notice_kind(Severity.INFO)
def channels_unusable(channels: Sequence[str], fault: ChannelFault) -> str:
    """Say that channels are left out of training, and what is wrong with them."""
    return f"Left out {', '.join(channels)}: {_CHANNEL_FAULTS[fault]}."


@notice_kind(Severity.INFO)
def recording_without_trials(file: str) -> str:
    """Say that a recording holds no trial of the classes that are being trained."""
    return f"{file} has no trial of these classes."


@notice_kind(Severity.INFO)
def duplicate_trials_left_out(
    file: str, n_duplicates: int, n_trials: int, original_files: Sequence[str]
) -> str:
    """Say that trials of ``file`` hold the same signal as trials of ``original_files``."""
    return (
        f"{n_duplicates} of the {n_trials} trials of {file} are duplicates of those of "
        f"{', '.join(original_files)}, and are left out."
    )


@notice_kind(Severity.INFO)
def cues_unused(counts_by_reason: Mapping[str, int]) -> str:
    """Say how many cues did not become a trial, and why."""
    n_cues = sum(counts_by_reason.values())
    cues = "1 cue" if n_cues == 1 else f"{n_cues} cues"
    return f"{cues} made no trial: {_list_causes(counts_by_reason)}."


@notice_kind(Severity.INFO)
def task_windows_rejected(n_rejected: int, n_windows: int, main_causes: Mapping[str, int]) -> str:
    """Say how many task windows held bad signal, and why. The commonest cause comes first."""
    causes = _list_causes(main_causes, _N_CAUSES_NAMED)
    return f"Skipped {n_rejected} of {n_windows} task windows: {causes}."


@notice_kind(Severity.INFO)
def task_windows_rejected_while_blind(n_rejected: int, main_causes: Mapping[str, int]) -> str:
    """Say the same without the total, since the trials' length can tell sham from true feedback."""
    return f"Skipped {n_rejected} task windows: {_list_causes(main_causes, _N_CAUSES_NAMED)}."


@notice_kind(Severity.INFO)
def windows_subsampled(stride: int) -> str:
    """Say that only every ``stride``-th window is used, since all would not fit in memory."""
    return f"To bound the memory, training looks at one window in {stride}."


@notice_kind(Severity.INFO)
def earliest_runs_left_out(n_used: int, n_runs: int) -> str:
    """Say that only the latest runs are used, since all would not fit in memory."""
    return (
        f"To bound the memory, training uses the last {n_used} of the {n_runs} runs. "
        "Fewer channels would leave room for more."
    )


@notice_kind(Severity.INFO)
def about_evaluated_subject(subject: str, notice: str) -> str:
    """Pass on a notice from an evaluation, with the name of the subject that it concerns."""
    return f"{subject}: {notice}"


@notice_kind(Severity.INFO)
def thresholds_tested(n_trials: int, n_hits: int, n_misses: int) -> str:
    """Say what proposed thresholds would have given. It follows the sentence that names them."""
    return f"On {n_trials} held-out trials they give {n_hits} hits and {n_misses} wrong commands."


@notice_kind(Severity.WARNING)
def decoder_too_weak(max_error: float, n_trials: int, usual_error: float) -> str:
    """Say that no threshold meets ``feedback.max_error``, and what share is wrong without it."""
    return (
        f"This decoder is too weak for feedback.max_error {max_error:g}: on its {n_trials} "
        "held-out trials no threshold keeps the wrong commands that rare. It will therefore "
        f"give hardly any. Without that setting about {usual_error:.0%} would be wrong. "
        "Allow more errors, or record more trials."
    )


@notice_kind(Severity.INFO)
def thresholds_follow(max_error: float) -> str:
    """Say that proposed thresholds are only the start. It follows the sentence that names them."""
    return f"They follow the participant, so that at most {max_error:.0%} of commands are wrong."


@notice_kind(Severity.WARNING)
def thresholds_out_of_reach(n_timeouts: int, n_trials: int, proposed: Sequence[float]) -> str:
    """Say that most trials would time out at the present thresholds, and name better ones."""
    values = " and ".join(f"{threshold:.2f}" for threshold in proposed)
    return (
        f"The thresholds are out of this decoder's reach: {n_timeouts} of its {n_trials} held-out "
        "trials would NOT reach a threshold, and would time out. --set feedback.propose=true sets "
        f"them to {values}; --set feedback.max_error=0.1 sets them by the share of wrong commands."
    )
