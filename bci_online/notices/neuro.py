"""Notices of ``analyze``, the command that runs the neurophysiological analyses."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def hits_are_not_tested() -> str:
    """Say why no test is made on trials that were selected for being decoded correctly."""
    return (
        "Only hits were kept, so nothing is tested. A hit is a trial that looked like its "
        "class to the decoder, so hits differ between classes even in pure noise. The figures "
        "only describe them; run without --hits-only for tests."
    )


@notice_kind(Severity.INFO)
def classes_not_tested_across_runs(subjects: Sequence[str]) -> str:
    """Say that these subjects enter no test between classes, as each run holds only one class."""
    return (
        f"Class and run are confounded for {', '.join(subjects)}: no run holds two classes, so "
        "any difference could come from the runs. These trials enter no test between "
        "classes. Record the classes mixed within each run."
    )


@notice_kind(Severity.INFO)
def about_analysed_subject(subject: str, notice: str) -> str:
    """Pass on a notice from reading a subject's recordings, with the subject's name in front."""
    return f"{subject}: {notice}"
