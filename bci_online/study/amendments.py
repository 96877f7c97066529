"""Finds out how a study's files differ from the plan in its log, and whether they may."""

from pathlib import Path

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices import study as notices
from bci_online.notices.notice import Notice
from bci_online.study.folder import changing, read_state
from bci_online.study.log import STUDY_LOG_FILE, PlanAdopted
from bci_online.study.plan import PLAN_FILE, Plan, ResolvedPlan, read_plan
from bci_online.study.settings import by_key, describe_change, describe_changes
from bci_online.study.state import StudyState
from bci_online.visit.protocol import VisitProtocol


def describe_protocol_change(before: VisitProtocol, now: VisitProtocol) -> list[str]:
    """Return a line that gives the blocks of two protocols, or none if they are the same."""
    blocks_before, blocks_now = (
        [
            f"{description} (skipped)" if block.skip else description
            for block, description in zip(protocol.blocks, protocol.describe_blocks(), strict=True)
        ]
        for protocol in (before, now)
    )
    if blocks_before == blocks_now:
        return []
    return [describe_change("the protocol's blocks", blocks_before, blocks_now)]


def _plan_by_key(resolved: ResolvedPlan) -> dict[str, object]:
    keys = by_key(resolved.plan)
    # The protocol and the settings count by their contents, wherever these come from.
    del keys["protocol"], keys["settings"]
    keys["groups"] = [
        f"{name} (sham from {resolved.plan.donor_group(name)})" if group.sham else name
        for name, group in sorted(resolved.plan.groups.items())
    ]
    return keys | by_key(Config.model_validate(resolved.settings), given_only=True)


def _differences(before: ResolvedPlan, now: ResolvedPlan) -> list[str]:
    """List what has changed. Comments, layout and the order of keys do not count."""
    folders = [{"the folder of the settings": plan.settings_folder} for plan in (before, now)]
    return [
        *describe_changes(_plan_by_key(before), _plan_by_key(now)),
        *describe_changes(*folders),
        *describe_protocol_change(before.visit_protocol(), now.visit_protocol()),
        *(
            f"{key}: the file's content has changed"
            for key, digest in now.files.items()
            if before.files.get(key, digest) != digest
        ),
    ]


def _refuse_change_of_groups(state: StudyState, now: Plan) -> None:
    if not state.members:
        return
    # In a blind study every group counts as taken, or the refusal would tell which ones are.
    taken = list(state.plan.groups) if state.blind else [member.group for member in state.active]
    if not state.plan.groups and now.groups and state.active:
        raise InputError(
            f"{PLAN_FILE} now has groups, and those who are enrolled are in none. Take the groups "
            "out again, or begin a new study."
        )
    for group in filter(None, taken):
        if group not in now.groups or now.donor_group(group) != state.plan.donor_group(group):
            donors = state.plan.donor_group(group)
            as_before = f"{group}: {{sham: {donors}}}" if donors else f"{group}: {{}}"
            raise InputError(
                f"{PLAN_FILE} no longer has the group '{group}' as it was, which would change what "
                f"enrolled participants get. Write '{as_before}' under 'groups' again."
            )


def find_amendment(state: StudyState, now: ResolvedPlan) -> PlanAdopted | None:
    """Compare a plan with the latest one in the log.

    Parameters
    ----------
    state : StudyState
        Where the study stands.
    now : ResolvedPlan
        What the study's files say today.

    Returns
    -------
    PlanAdopted or None
        The entry that amends the plan; None if nothing has changed.

    Raises
    ------
    InputError
        If the change would alter the group of an enrolled participant, or end the blinding.
    """
    changes = _differences(state.plans[-1].plan, now)
    if not changes:
        return None
    _refuse_change_of_groups(state, now.plan)
    if state.blind and not now.plan.blind:
        raise InputError(
            f"{PLAN_FILE} no longer says 'blind: true'. Write that again. Only 'bci-online study "
            "unblind' ends the blinding."
        )
    return PlanAdopted(plan=now, changes=tuple(changes))


def read_amendment(folder: Path, state: StudyState) -> PlanAdopted | None:
    """Read a study's files, and pass them to ``find_amendment``."""
    if not (folder / PLAN_FILE).is_file():
        raise InputError(
            f"{folder} has the log of a planned study, but no {PLAN_FILE}. Put that file back. "
            f"{STUDY_LOG_FILE} holds what it said."
        )
    return find_amendment(state, read_plan(folder))


def log_amendment(folder: Path) -> list[Notice]:
    """Log a change to a study's files outside a visit, as before its results are looked at.

    Parameters
    ----------
    folder : Path
        The folder of a planned study.

    Returns
    -------
    list of Notice
        What was logged, or why it could not be. Then the plan in the log goes on holding.
    """
    state = read_state(folder)
    try:
        # Looking first needs no lock, so an unchanged study may lie on a read-only disk.
        if not state.members or read_amendment(folder, state) is None:
            return []
        with changing(folder) as study:
            amendment = read_amendment(folder, study.state)
            if amendment is None:
                return []
            study.add(amendment)
    except (InputError, OSError) as error:
        return [notices.amendment_not_logged(str(error))]
    return [notices.plan_amended(amendment.changes)]
