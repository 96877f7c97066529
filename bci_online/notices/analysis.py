"""Notices about what a report, an evaluation or a pooled population had to leave out."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def subject_file_unreadable(subject: str, reason: str) -> str:
    """Say why one of a subject's files cannot be read. Callers put "Left out" before it."""
    return f"{subject}: {reason}"


@notice_kind(Severity.INFO)
def subject_shares_recording(subject: str, other_subject: str) -> str:
    """Say that two subjects have the same recording. Callers put "Left out" before it."""
    return f"{subject}: a recording is a duplicate of one of {other_subject}."


@notice_kind(Severity.INFO)
def file_left_out(reason: str) -> str:
    """Say that a file was skipped. The reason names the file."""
    return f"Left out: {reason}"


@notice_kind(Severity.INFO)
def file_is_not_a_run(file: str) -> str:
    """Say that a report skips an XDF file that another program wrote."""
    return f"Left out {file}: it was not recorded by bci-online."


@notice_kind(Severity.INFO)
def run_has_other_classes(file: str) -> str:
    """Say that a report skips a run whose classes differ from those of the latest run."""
    return f"Left out {file}: it has other classes than the latest run."


@notice_kind(Severity.INFO)
def repeated_run_left_out(file: str) -> str:
    """Say that a report skips a run that the operator discarded and recorded again."""
    return f"Left out {file}: the operator repeated it."


@notice_kind(Severity.INFO)
def simulated_visit_left_out(visit: str) -> str:
    """Say that a study's tables do not mix simulated visits with real ones."""
    return f"Left out {visit}: it is simulated, and the study has real visits."


@notice_kind(Severity.INFO)
def report_of_blind_study() -> str:
    """Say why a report has no scores, and how to get them."""
    return (
        "The study is blind, so only signal quality is reported. After the last visit, "
        "'bci-online study unblind' with the study's folder opens the groups and the scores."
    )


@notice_kind(Severity.INFO)
def subject_not_pooled(subject: str, reason: str) -> str:
    """Say why a subject's recordings cannot become part of a population."""
    return f"Left out {subject}: {reason}"


@notice_kind(Severity.INFO)
def simulated_subject_not_pooled(subject: str) -> str:
    """Say that a population does not mix simulated subjects with real ones."""
    return f"Left out {subject}: simulated."


@notice_kind(Severity.INFO)
def about_pooled_subject(subject: str, notice: str) -> str:
    """Pass on a notice that arose while a subject's recordings were prepared, naming them."""
    return f"{subject}: {notice}"


@notice_kind(Severity.INFO)
def controls_not_scored(runs: str, reason: str) -> str:
    """Say why a report could not score the control decoders on some runs."""
    return f"Muscles and eyes could not be checked in {runs}: {reason}"


@notice_kind(Severity.INFO)
def decoder_without_calibration() -> str:
    """Say that a population's or another subject's decoder leaves only the feedback to check."""
    return "The decoder was trained on other people, so it has no calibration to check."


@notice_kind(Severity.INFO)
def runs_too_short_for_controls(runs: Sequence[str], min_trials: int) -> str:
    """Name the feedback runs that are checked only together with the others."""
    return (
        f"A run of under {min_trials} trials is too short to check by itself, and counts only in "
        f"the feedback as a whole: {', '.join(runs)}."
    )
