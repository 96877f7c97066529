"""Says who has had what, who is due, and what needs attention. It writes nothing.

While a study is blind, nothing here depends on anybody's group.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bci_online.errors import InputError
from bci_online.notices import study as notices
from bci_online.notices.notice import Notice
from bci_online.notices.visits import folder_and_id_disagree
from bci_online.storage.locks import is_running
from bci_online.storage.visits import misnamed_visits, session_folders
from bci_online.study.amendments import read_amendment
from bci_online.study.edit_intent import unfinished_edit_notice
from bci_online.study.enrolment import unknown_visits
from bci_online.study.folder import read_state
from bci_online.study.schedule import Progress, due_visit, read_progress
from bci_online.study.state import Member, StudyState


@dataclass(frozen=True)
class VisitStatus:
    """One visit that has begun. The fields are keys of ``study status --json``.

    Attributes
    ----------
    number : int
        The participant's visits count from 1.
    began : str
        The date and time, in ISO 8601.
    progress : Progress
        How far it came.
    decoder : str
        The way of learning.
    amendments : int
        How many amendments its plan includes.
    deviations : list of str
        The reason of each deviation.
    feedback : str or None
        "true", or the kind of yoke; None while the study is blind.
    followed : str or None
        The id of the participant whose feedback was shown, if any and if it may be told.
    """

    number: int
    began: str
    progress: Progress
    decoder: str
    amendments: int
    deviations: list[str]
    feedback: str | None
    followed: str | None


@dataclass(frozen=True)
class MemberStatus:
    """One participant who has not withdrawn. The fields are keys of ``study status --json``.

    Attributes
    ----------
    subject : str
        Their id.
    group : str or None
        None while the study is blind.
    finished : int
        The number of their finished visits.
    due : int or None
        The visit that ``session`` would resume or begin; None if the plan has no more.
    running : bool
        Whether a visit of theirs is running now.
    visits : list of VisitStatus
        The visits that have begun.
    """

    subject: str
    group: str | None
    finished: int
    due: int | None
    running: bool
    visits: list[VisitStatus]


@dataclass(frozen=True)
class Amendment:
    """When the plan was amended, in ISO 8601, and a line for each change."""

    time: str
    changes: tuple[str, ...]


@dataclass(frozen=True)
class Status:
    """A whole study. The fields are keys of ``study status --json``.

    Attributes
    ----------
    title : str or None
        The plan's title.
    blind : bool
        Whether groups and scores are still hidden.
    unblinded : str or None
        When that ended.
    visits : int
        The number of planned visits of each participant.
    participants : list of MemberStatus
        In the order of enrolment.
    withdrawn : int
        How many have withdrawn.
    amendments : list of Amendment
        Oldest first.
    attention : list of Notice
        What the operator should look at.
    """

    title: str | None
    blind: bool
    unblinded: str | None
    visits: int
    participants: list[MemberStatus]
    withdrawn: int
    amendments: list[Amendment]
    attention: list[Notice]


def _timestamp(time: datetime) -> str:
    return time.isoformat(timespec="seconds")


def _visit_status(
    state: StudyState, member: Member, number: int, progress: Progress
) -> VisitStatus:
    record = member.visits[number]
    feedback = followed = None
    if not state.blind:
        feedback = "true" if record.yoke is None else record.yoke.kind
        if record.yoke and record.yoke.key and not state.members[record.yoke.key].withdrawn:
            followed = state.members[record.yoke.key].subject
    reasons = [entry.reason for entry in record.deviations]
    return VisitStatus(
        number, _timestamp(record.began), progress, record.decoder, record.plan_version, reasons,
        feedback, followed,
    )  # fmt: skip


def _member_status(folder: Path, state: StudyState, member: Member) -> MemberStatus:
    progress = read_progress(folder, member)
    due = due_visit(progress)
    return MemberStatus(
        subject=member.subject,
        group=None if state.blind else member.group,
        finished=list(progress.values()).count(Progress.FINISHED),
        due=due if due <= state.plan.visits or progress.get(due) is Progress.OPEN else None,
        running=is_running(folder / member.folder_name),
        visits=[_visit_status(state, member, *visit) for visit in progress.items()],
    )


def _unfinished_visits(member: MemberStatus) -> list[Notice]:
    found = []
    for visit in member.visits:
        if visit.progress is Progress.MISSING:
            found.append(notices.visit_missing(member.subject, visit.number))
        elif visit.progress is not Progress.FINISHED and not member.running:
            is_due = visit.number == member.due
            found.append(notices.visit_unfinished(member.subject, visit.number, is_due=is_due))
    return found


def _problems_of_folders(folder: Path, state: StudyState) -> list[Notice]:
    found = []
    members = {member.folder_name: member for member in state.active}
    for path in sorted(folder.glob("sub-*")):
        if path.name in members:
            unknown = unknown_visits(folder, members[path.name])
            found += [notices.folder_not_in_log(str(visit)) for visit in unknown]
        elif session_folders(path):
            found.append(notices.folder_not_in_log(str(path)))
        found += [folder_and_id_disagree(*visit) for visit in misnamed_visits(path).items()]
    return found


def read_status(folder: Path) -> Status:
    """Read where a study stands. A fault in one part is reported, and the rest is still read.

    Parameters
    ----------
    folder : Path
        The folder of a planned study.

    Returns
    -------
    Status
        What ``study status`` shows.
    """
    state = read_state(folder)
    attention = []
    if unfinished_edit := unfinished_edit_notice(folder):
        attention.append(unfinished_edit)
    try:
        if amendment := read_amendment(folder, state):
            attention.append(notices.amendment_pending(amendment.changes))
    except InputError as error:
        attention.append(notices.plan_unusable(str(error)))
    participants = []
    for member in state.active:
        try:
            participants.append(_member_status(folder, state, member))
        except InputError as error:
            attention.append(notices.files_unreadable(str(error)))
        else:
            attention += _unfinished_visits(participants[-1])
    try:
        attention += _problems_of_folders(folder, state)
    except InputError as error:
        attention.append(notices.files_unreadable(str(error)))
    return Status(
        title=state.plan.title,
        blind=state.blind,
        unblinded=None if state.unblinded is None else _timestamp(state.unblinded),
        visits=state.plan.visits,
        participants=participants,
        withdrawn=len(state.members) - len(state.active),
        amendments=[Amendment(_timestamp(entry.time), entry.changes) for entry in state.amendments],
        attention=attention,
    )
