"""Where a study stands: who takes part, in which group, and what each visit was given.

The state is a pure function of the log's entries. Nothing in it is concealed, so whatever shows it
to a person has to look at ``StudyState.blind`` first.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from bci_online.errors import InputError
from bci_online.study import log
from bci_online.study.plan import Plan


def visit_folder_name(number: int) -> str:
    """Return the name of a visit's folder, such as ``ses-01``."""
    return f"ses-{number:02}"


@dataclass
class VisitRecord:
    """The condition under which one visit began.

    Attributes
    ----------
    number : int
        The participant's visits count from 1.
    began : datetime
        When it was first opened.
    plan_version : int
        The index of its plan in ``StudyState.plans``, which is the number of amendments before it.
    planned_decoder : str
        The way of learning that this plan gives.
    yoke : Yoke or None
        Whose feedback was shown; None for true feedback.
    deviations : list of Deviated
        The operator's departures from the plan, oldest first.
    """

    number: int
    began: datetime
    plan_version: int
    planned_decoder: str
    yoke: log.Yoke | None = None
    deviations: list[log.Deviated] = field(default_factory=list)

    @property
    def folder_name(self) -> str:
        """The name of the visit's folder."""
        return visit_folder_name(self.number)

    @property
    def departure(self) -> log.Departure:
        """All in which the visit differs from its plan."""
        return self.deviations[-1].departure if self.deviations else log.Departure()

    @property
    def decoder(self) -> str:
        """The way of learning as it was run, or "given" if ``--decoder`` named the decoder."""
        if self.departure.start:
            return "given"
        return self.departure.decoder or self.planned_decoder

    @property
    def sham(self) -> bool:
        """Whether the feedback was sham."""
        return self.yoke is not None


@dataclass
class Member:
    """A participant of the study.

    Attributes
    ----------
    key : str
        Names the participant in the log, and never changes.
    subject, label : str
        The present id as it was typed, and as it stands in file names.
    group : str
        Empty if the plan has no groups.
    randomised : bool
        Whether the group was drawn.
    enrolled : datetime
        When the first visit began.
    donor : str or None
        The key of the participant whose feedback this one is shown.
    withdrawn : datetime or None
        When they left the study.
    former : list of (str, str)
        The id and the label before each renaming, oldest first.
    pending : {"rename", "withdraw"} or None
        The edit that is logged, and whose work on the files is not known to be finished.
    visits : dict of int to VisitRecord
        The visits that have begun, by number.
    """

    key: str
    subject: str
    label: str
    group: str
    randomised: bool
    enrolled: datetime
    donor: str | None = None
    withdrawn: datetime | None = None
    former: list[tuple[str, str]] = field(default_factory=list)
    pending: Literal["rename", "withdraw"] | None = None
    visits: dict[int, VisitRecord] = field(default_factory=dict)

    @property
    def folder_name(self) -> str:
        """The name of the participant's folder."""
        return f"sub-{self.label}"


@dataclass
class StudyState:
    """What a study's log adds up to.

    Attributes
    ----------
    plans : list of PlanAdopted
        The first plan, and then each amendment.
    members : dict of str to Member
        Everyone by key, in the order of enrolment. Those who withdrew are included.
    open_block : list of str
        The groups that have been drawn in the present block of the allocation.
    copies : list of CopyMade
        The exports and populations that were made from the study.
    unblinded : datetime or None
        When ``study unblind`` was run.
    """

    plans: list[log.PlanAdopted] = field(default_factory=list)
    members: dict[str, Member] = field(default_factory=dict)
    open_block: list[str] = field(default_factory=list)
    copies: list[log.CopyMade] = field(default_factory=list)
    unblinded: datetime | None = None

    @property
    def plan(self) -> Plan:
        """The latest plan."""
        return self.plans[-1].plan.plan

    @property
    def amendments(self) -> list[log.PlanAdopted]:
        """Each plan after the first."""
        return self.plans[1:]

    @property
    def blind(self) -> bool:
        """Whether groups and scores must still be hidden."""
        return bool(self.plans) and self.plan.blind and self.unblinded is None

    @property
    def active(self) -> list[Member]:
        """The participants who have not withdrawn, in the order of enrolment."""
        return [member for member in self.members.values() if member.withdrawn is None]

    def find(self, subject: str) -> Member | None:
        """Return who has this id now, with or without ``sub-``, even if they have withdrawn."""
        subject = subject.strip().removeprefix("sub-")
        candidates = [*self.active, *self.members.values()]
        return next((member for member in candidates if member.subject == subject), None)

    def by_label(self, label: str) -> Member | None:
        """Return who has this label now, with or without ``sub-``, even if they have withdrawn."""
        label = label.removeprefix("sub-")
        candidates = [*self.active, *self.members.values()]
        return next((member for member in candidates if member.label == label), None)

    def apply(self, entry: log.Entry) -> None:
        """Bring the state up to date with one more entry of the log."""
        match entry:
            case log.PlanAdopted():
                self._adopt(entry)
            case log.Enrolled():
                self._enrol(entry)
            case log.VisitBegan():
                self._begin_visit(entry)
            case log.Deviated():
                self.members[entry.key].visits[entry.number].deviations.append(entry)
            case log.Renamed():
                member = self.members[entry.key]
                member.former.append((member.subject, member.label))
                member.subject, member.label, member.pending = entry.subject, entry.label, "rename"
            case log.Withdrawn():
                member = self.members[entry.key]
                member.withdrawn, member.pending = entry.time, "withdraw"
            case log.EditFinished():
                self.members[entry.key].pending = None
            case log.CopyMade():
                self.copies.append(entry)
            case log.Unblinded():
                self.unblinded = entry.time

    def _adopt(self, entry: log.PlanAdopted) -> None:
        new = entry.plan.plan
        if self.plans and (
            new.allocation != self.plan.allocation or new.groups.keys() != self.plan.groups.keys()
        ):
            self.open_block = []
        self.plans.append(entry)

    def _enrol(self, entry: log.Enrolled) -> None:
        self.members[entry.key] = Member(
            entry.key, entry.subject, entry.label, entry.group, entry.randomised, entry.time
        )
        allocation = self.plan.allocation
        if entry.randomised and allocation is not None:
            self.open_block.append(entry.group)
            if len(self.open_block) == allocation.block:
                self.open_block = []

    def _begin_visit(self, entry: log.VisitBegan) -> None:
        member = self.members[entry.key]
        member.donor = entry.donor
        if entry.resumed:
            member.visits[entry.number].yoke = entry.yoke
            return
        decoder = self.plans[entry.plan_version].plan.plan.decoder
        member.visits[entry.number] = VisitRecord(
            entry.number, entry.time, entry.plan_version, decoder, entry.yoke
        )


def state_of(entries: Iterable[log.Entry]) -> StudyState:
    """Add up a study's log.

    Parameters
    ----------
    entries : iterable of Entry
        The log, oldest first.

    Returns
    -------
    StudyState
        Where the study stands.

    Raises
    ------
    InputError
        If an entry speaks of a plan, a participant or a visit that no entry before it introduces.
    """
    state = StudyState()
    for entry in entries:
        try:
            state.apply(entry)
        except LookupError as error:
            raise InputError(
                f"{log.STUDY_LOG_FILE} lacks a line that its entry of {entry.time:%Y-%m-%d %H:%M} "
                "depends on. Restore the file from a backup. The recordings are not affected."
            ) from error
    return state
