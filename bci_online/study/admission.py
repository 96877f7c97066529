"""Admits a participant to today's visit of a planned study.

``preview`` works out the visit and refuses what cannot be accepted, but writes nothing. Only when
the source is open and the visit is sure to start does ``admit`` work it out again under the study's
lock, and log it. A command that is refused therefore enrols nobody, and takes no place in a block.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from random import Random, SystemRandom

from bci_online.config.schema import Config
from bci_online.config.study import Participant, ShamSettings
from bci_online.errors import InputError
from bci_online.notices import study as notices
from bci_online.notices.notice import Notice
from bci_online.runtime.setup import DEFAULT_CLASSES
from bci_online.storage.participants import read_participant
from bci_online.storage.visits import VisitFolder
from bci_online.streams import StreamInfo
from bci_online.study import log
from bci_online.study.allocation import choose_yoke
from bci_online.study.amendments import read_amendment
from bci_online.study.condition import Condition, condition_of, config_of
from bci_online.study.deviations import Request, find_departure, require_reason
from bci_online.study.enrolment import enrol, find_member, requested_group
from bci_online.study.folder import changing, read_state
from bci_online.study.plan import PLAN_FILE, Plan
from bci_online.study.schedule import Progress, choose_visit, read_progress
from bci_online.study.settings import by_key, describe_change, is_part_of_condition
from bci_online.study.sham_sources import ShamSources
from bci_online.study.state import Member, StudyState


@dataclass(frozen=True)
class Admission:
    """Today's visit of one participant.

    Attributes
    ----------
    folder : VisitFolder
        Where the visit's files go.
    condition : Condition
        What the participant gets.
    config : Config
        The settings to run with: those of the condition, of the equipment, and of the sham.
    n_planned : int
        The number of visits in the plan.
    reason : str
        Why the visit deviates from the plan; empty if it does not.
    notices : list of Notice
        What to tell the operator. None of them depends on the group in a blind study.
    """

    folder: VisitFolder
    condition: Condition
    config: Config
    n_planned: int
    reason: str
    notices: list[Notice]


@dataclass
class _Draft:
    """What an admission would add to the log, and the state that this would lead to."""

    folder: Path
    state: StudyState
    request: Request
    random: Random
    entries: list[log.Entry] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    deviations: list[str] = field(default_factory=list)

    def add(self, entry: log.Entry) -> None:
        self.state.apply(entry)
        self.entries.append(entry)


def _enrol(draft: _Draft, group: str | None) -> Member:
    state, subject = draft.state, draft.request.subject
    if group is not None and state.plan.allocation is not None:
        draft.deviations.append("--group assigns the group, which the plan randomises")
    for other in state.active:
        if subject in [former_id for former_id, _ in other.former]:
            draft.notices.append(notices.former_id_enrolled(subject, other.subject))
    entry = enrol(state, subject, group, draft.random)
    draft.add(entry)
    shown_group = "" if state.blind else entry.group
    draft.notices.append(notices.participant_enrolled(subject, len(state.members), shown_group))
    return state.members[entry.key]


def _describe_other_group(
    state: StudyState, member: Member, so_far: log.Departure, group: str
) -> list[str]:
    """Return a line if ``--group`` does not merely repeat an enrolled participant's group."""
    present = so_far.group or member.group
    # Whether a guess was right must not show, so a drawn and hidden group cannot be repeated.
    is_hidden = state.blind and member.randomised and so_far.group is None
    if group == present and not is_hidden:
        return []
    if state.blind:
        return ["--group chooses the feedback of this visit"]
    return [describe_change("the group whose feedback is given", present, group)]


def _begin_visit(draft: _Draft) -> tuple[Member, int]:
    """Draft the amendment, the enrolment, the visit and its deviation, leaving out the yoke."""
    folder, state, request = draft.folder, draft.state, draft.request
    amendment = read_amendment(folder, state)
    if amendment is not None:
        draft.add(amendment)
        draft.notices.append(notices.plan_amended(amendment.changes))
    group = requested_group(state, request.config.participant.group)
    member = find_member(folder, state, request.subject)
    if member is None:
        member, group = _enrol(draft, group), None

    progress = read_progress(folder, member)
    number, out_of_turn = choose_visit(progress, state.plan.visits, request.session)
    resumed = progress.get(number) not in (None, Progress.EMPTY)
    version, so_far, yoke = len(state.amendments), log.Departure(), None
    if resumed:
        record = member.visits[number]
        version, so_far, yoke = record.plan_version, record.departure, record.yoke
    plan = state.plans[version].plan
    departure, changes = find_departure(folder, plan, so_far, request, blind=state.blind)
    if group is not None and (other := _describe_other_group(state, member, so_far, group)):
        departure = departure.model_copy(update={"group": group})
        changes += other
    lines = (*draft.deviations, *out_of_turn, *changes)
    reason = require_reason(lines, request.deviate)

    # A resumption is logged for everyone, or the line itself would tell who gets sham.
    began = log.VisitBegan(
        key=member.key, number=number, plan_version=version, resumed=resumed, donor=member.donor,
        yoke=yoke,
    )  # fmt: skip
    draft.add(began)
    # A reason with no change to go with it notes something that the program cannot see.
    earlier_reasons = [entry.reason for entry in member.visits[number].deviations]
    if lines or (reason and reason not in earlier_reasons):
        draft.add(
            log.Deviated(
                key=member.key, number=number, reason=reason, changes=lines, departure=departure
            )
        )
        draft.notices.append(notices.plan_deviated_from(reason, lines))
    if version < len(state.amendments):
        draft.notices.append(notices.visit_keeps_its_plan())
    draft.notices.append(notices.planned_visit(member.subject, number, plan.plan.visits))
    return member, number


def _plan_of(state: StudyState, member: Member, number: int) -> Plan:
    return state.plans[member.visits[number].plan_version].plan.plan


def _describe(draft: _Draft, member: Member, number: int, sham: ShamSettings) -> Admission:
    folder, state = draft.folder, draft.state
    record = member.visits[number]
    condition = condition_of(folder, state, member, number)
    # The equipment is today's, also for a visit that began under an earlier plan.
    today = by_key(state.plans[-1].plan.config(folder), given_only=True)
    today |= by_key(draft.request.config, given_only=True)
    equipment = {key: value for key, value in today.items() if not is_part_of_condition(key)}
    config = config_of(equipment | condition.settings)
    subject_folder = folder / member.folder_name
    fields = read_participant(subject_folder).fields | config.participant.fields
    update = {
        "participant": Participant(group=member.group, fields=fields),
        "sham": sham.model_copy(update={"blind": state.blind}),
    }
    return Admission(
        folder=VisitFolder(subject_folder / record.folder_name, member.subject),
        condition=condition,
        config=config.model_copy(update=update),
        n_planned=_plan_of(state, member, number).visits,
        reason="; ".join(entry.reason for entry in record.deviations),
        notices=draft.notices,
    )


def _yoke_visit(draft: _Draft, member: Member, sources: ShamSources) -> ShamSettings:
    """Put the yoke into the drafted visit. On resuming, it changes only if it cannot be kept."""
    state, record = draft.state, member.visits[sources.number]
    plan = _plan_of(state, member, sources.number)
    sham_groups = [group for group in plan.groups if plan.donor_group(group)]
    if not sham_groups:
        return ShamSettings()
    sources.require_usable(plan)
    donor_group = plan.donor_group(record.departure.group or member.group)
    gets_sham = donor_group is not None
    donor, yoke = member.donor, record.yoke
    if gets_sham or state.blind:
        # True feedback reads a donor's runs too, so that both groups take as long to start.
        donor_group = donor_group or plan.donor_group(sham_groups[0]) or ""
        if yoke is None or (yoke.key and not sources.has_visit(state.members[yoke.key])):
            donor, yoke = choose_yoke(
                state, plan, member, donor_group, sources.has_visit, draft.random
            )
    settings = ShamSettings() if yoke is None else sources.settings(state, plan, yoke)
    if not gets_sham:
        donor, yoke = member.donor, None
        others = tuple(group for group in sham_groups if group != member.group)
        is_decoy = state.blind and bool(others)
        settings = settings.model_copy(update={"groups": others}) if is_decoy else ShamSettings()
    member.donor, record.yoke = donor, yoke
    draft.entries = [
        entry.model_copy(update={"donor": donor, "yoke": yoke})
        if isinstance(entry, log.VisitBegan)
        else entry
        for entry in draft.entries
    ]
    if yoke is not None and not state.blind:
        followed = state.members[yoke.key].subject if yoke.key else ""
        draft.notices.append(notices.sham_follows(yoke.kind, followed, sources.number))
    return settings


def preview(folder: Path, request: Request) -> Admission:
    """Work out today's visit as far as is needed to open its source. Nothing is written.

    Parameters
    ----------
    folder : Path
        The folder of a planned study.
    request : Request
        What the operator typed.

    Returns
    -------
    Admission
        It has no sham yet, and a new participant's group is provisional.

    Raises
    ------
    InputError
        If the plan, the id or a flag cannot be accepted.
    """
    draft = _Draft(folder, read_state(folder), request, SystemRandom())
    member, number = _begin_visit(draft)
    return _describe(draft, member, number, ShamSettings())


def admit(
    folder: Path,
    request: Request,
    previewed: Admission,
    stream: StreamInfo,
    random: Random | None = None,
) -> Admission:
    """Enrol the participant if they are new, and log today's visit with its condition.

    Parameters
    ----------
    folder : Path
        The folder of a planned study.
    request : Request
        What the operator typed.
    previewed : Admission
        What the visit was opened with.
    stream : StreamInfo
        Its stream, which a donor's recordings have to suit.
    random : Random, optional
        Draws the group. By default it is the system's own source, which no ``--seed`` affects.

    Returns
    -------
    Admission
        The visit as it is logged.

    Raises
    ------
    InputError
        If the study has changed since the preview, so that the visit would be another, or if the
        stream allows no sham.
    """
    with changing(folder) as study:
        draft = _Draft(folder, study.copy_of_state(), request, random or SystemRandom())
        member, number = _begin_visit(draft)
        n_classes = len(previewed.config.classes or DEFAULT_CLASSES)
        if previewed.condition.protocol.candidates is not None:
            n_classes = 2  # the feedback has the chosen pair
        sources = ShamSources(folder, previewed.folder, number, stream, n_classes)
        admission = _describe(draft, member, number, _yoke_visit(draft, member, sources))
        condition = admission.condition
        expected = replace(previewed.condition, group=condition.group, yoke=condition.yoke)
        if (admission.folder, condition) != (previewed.folder, expected):
            raise InputError(
                f"The study or its {PLAN_FILE} was changed while the visit was being opened. "
                "Nothing was recorded. Give the command again."
            )
        study.add(*draft.entries)
    return admission
