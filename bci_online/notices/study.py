"""Notices about a planned study: its enrolments, amendments and deviations, and its status."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def participant_enrolled(subject: str, n_enrolled: int, group: str) -> str:
    """Say that an id was new. The group is empty if there is none or it is hidden."""
    in_group = f", in group {group}" if group else ""
    return f"{subject} is new, and is enrolled as participant {n_enrolled}{in_group}."


@notice_kind(Severity.WARNING)
def former_id_enrolled(subject: str, renamed_to: str) -> str:
    """Warn that a new participant has an id which was corrected earlier."""
    return (
        f"{subject} was once the id of {renamed_to}, and is now taken for a new participant. If "
        f"this is {renamed_to}, stop the visit and withdraw {subject}."
    )


@notice_kind(Severity.INFO)
def planned_visit(subject: str, number: int, n_planned: int) -> str:
    """Say which of a participant's visits this is."""
    return f"This is visit {number} of {n_planned} for {subject}."


@notice_kind(Severity.INFO)
def sham_follows(kind: str, subject: str, number: int) -> str:
    """Say whose feedback is shown, in a study that is not blind."""
    if kind == "donor":
        return f"The feedback is SHAM, and follows visit {number} of {subject}."
    stand_ins = {"member": f"that of {subject}", "pilot": "the pilot"}
    stand_in = stand_ins.get(kind, "generated trials")
    return (
        f"The feedback is SHAM. With no visit {number} of a donor to show, it follows {stand_in}."
    )


@notice_kind(Severity.WARNING)
def plan_amended(changes: Sequence[str]) -> str:
    """Say that a change to the study's files was logged."""
    return f"The plan has changed, which is logged as an amendment: {'; '.join(changes)}."


@notice_kind(Severity.WARNING)
def amendment_pending(changes: Sequence[str]) -> str:
    """Say that the study's files differ from the plan in its log."""
    return f"The plan has changed, which the next visit logs as an amendment: {'; '.join(changes)}."


@notice_kind(Severity.WARNING)
def amendment_not_logged(problem: str) -> str:
    """Say that the study's files were passed over."""
    return f"The plan is taken from the study's log, since its files cannot be adopted. {problem}"


@notice_kind(Severity.INFO)
def visit_keeps_its_plan() -> str:
    """Say that an amendment does not reach a resumed visit."""
    return "This visit began before the latest amendment, and goes on as it began."


@notice_kind(Severity.WARNING)
def plan_deviated_from(reason: str, changes: Sequence[str]) -> str:
    """Say that a deviation was logged."""
    what = "; ".join(changes) if changes else "no flag differs from the plan"
    return f"A deviation is logged for this visit ({reason}): {what}."


@notice_kind(Severity.WARNING)
def plan_unusable(problem: str) -> str:
    """Say why no visit can start."""
    return f"No visit can start until the plan is corrected. {problem}"


@notice_kind(Severity.WARNING)
def files_unreadable(problem: str) -> str:
    """Say that a participant's files could not be looked at."""
    return f"A participant's files could not be checked. {problem}"


@notice_kind(Severity.WARNING)
def visit_unfinished(subject: str, number: int, *, is_due: bool) -> str:
    """Say that a visit was left unfinished, and how it goes on."""
    if is_due:
        return f"Visit {number} of {subject} is unfinished. The usual command goes on with it."
    return (
        f"Visit {number} of {subject} was left unfinished. Its runs count as they are, unless "
        f"--session {number} resumes it."
    )


@notice_kind(Severity.WARNING)
def visit_missing(subject: str, number: int) -> str:
    """Say that a logged visit is not on the disk."""
    return f"The folder of visit {number} of {subject} is missing."


@notice_kind(Severity.WARNING)
def folder_not_in_log(path: str) -> str:
    """Say that some recordings have no known condition."""
    return (
        f"The study's log does not know {path}. If it was renamed by hand, name it as before and "
        "use 'bci-online study rename'. Otherwise move it out of the study."
    )


@notice_kind(Severity.WARNING)
def unblinded_early(n_due: int) -> str:
    """Say that the blinding ends while some participants still have visits to come."""
    return f"{n_due} participant(s) still have visits to come, which will NOT be blind."
