"""Finds the participant whom an id names, or enrols a new one."""

import secrets
from pathlib import Path
from random import Random

from bci_online.errors import InputError
from bci_online.storage.visits import readable_label, session_folders
from bci_online.study.allocation import draw_group
from bci_online.study.log import Enrolled
from bci_online.study.state import Member, StudyState
from bci_online.text import suggest_spelling

_LOOK_ALIKES = str.maketrans("ol", "01")
"""Letters that are typed for the digits that they resemble, as in PO1 for P01."""


def find_member(folder: Path, state: StudyState, subject: str) -> Member | None:
    """Find an enrolled participant.

    Parameters
    ----------
    folder : Path
        The study's folder.
    state : StudyState
        Where the study stands.
    subject : str
        The id, without ``sub-``.

    Returns
    -------
    Member or None
        None if the id is free for a new participant.

    Raises
    ------
    InputError
        If the id is that of someone who withdrew or too much like another, or if the visits in its
        folder are not those in the log.
    """
    member = state.find(subject)
    if member is not None and member.withdrawn is None:
        _require_known_visits(folder, member)
        return member
    label = readable_label(subject).casefold()
    for other in [*state.active, *state.members.values()]:
        if other.label.casefold().translate(_LOOK_ALIKES) != label.translate(_LOOK_ALIKES):
            continue
        if other.withdrawn is not None:
            raise InputError(
                f"'{other.subject}' has withdrawn from the study. A new participant needs a new id."
            )
        raise InputError(
            f"'{subject}' is too much like '{other.subject}'. If that is the same person, give "
            f"--subject {other.subject}. If not, choose a more distinct id."
        )
    for path in folder.glob("sub-*"):
        if path.name[4:].casefold() == label and session_folders(path):
            raise InputError(
                f"{path} has visits that the study's log does not know, so this person's condition "
                "is unknown. If the folder was renamed by hand, name it as before and use "
                "'bci-online study rename'. Otherwise move it out of the study."
            )
    return None


def unknown_visits(folder: Path, member: Member) -> list[Path]:
    """List the visits in a participant's folder that the study's log does not know."""
    known = {record.folder_name for record in member.visits.values()}
    visits = session_folders(folder / member.folder_name)
    return [path for path in visits if path.name not in known and any(path.iterdir())]


def _require_known_visits(folder: Path, member: Member) -> None:
    if unknown := unknown_visits(folder, member):
        raise InputError(
            f"{unknown[0]} is a visit that the study's log does not know. Move it out of the study."
        )
    # After a single visit, the program may have been killed before it made the folder.
    if len(member.visits) > 1 and not (folder / member.folder_name).is_dir():
        raise InputError(
            f"{folder / member.folder_name} is missing, although '{member.subject}' has had "
            "visits. Put it back. To correct an id, use 'bci-online study rename'."
        )


def requested_group(state: StudyState, name: str) -> str | None:
    """Return the plan's spelling of the group that ``--group`` names; None if it names none."""
    if not name:
        return None
    group = state.plan.group_named(name)
    if group is None:
        groups = state.plan.groups
        hint = suggest_spelling(name, groups) if groups else "It has no groups."
        raise InputError(f"The study's plan has no group '{name}'. {hint}")
    return group


def enrol(state: StudyState, subject: str, group: str | None, random: Random) -> Enrolled:
    """Make the entry for a new participant.

    Parameters
    ----------
    state : StudyState
        Where the study stands.
    subject : str
        Their id.
    group : str or None
        The group that was asked for. None leaves it to the plan.
    random : Random
        Draws the group.

    Returns
    -------
    Enrolled
        The entry, with a new key.

    Raises
    ------
    InputError
        If the plan has several groups and no allocation, and none was asked for.
    """
    plan = state.plan
    randomised = False
    if group is None and plan.allocation is not None:
        group, randomised = draw_group(state, plan.allocation.block, random), True
    elif group is None and len(plan.groups) > 1:
        raise InputError(
            f"'{subject}' is new, and the plan has no allocation. Give --group with one of: "
            f"{', '.join(plan.groups)}."
        )
    elif group is None:
        group = next(iter(plan.groups), "")
    return Enrolled(
        key=secrets.token_hex(6),
        subject=subject,
        label=readable_label(subject),
        group=group,
        randomised=randomised,
    )
