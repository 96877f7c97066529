"""Lists a study's participants and what each is due for. It tells no group and no score."""

from dataclasses import dataclass
from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.locks import is_running
from bci_online.storage.visits import read_summary, session_folders
from bci_online.study.folder import has_plan, refuse_near_miss
from bci_online.study.status import MemberStatus, read_status


@dataclass(frozen=True)
class Roster:
    """Where a study stands.

    Attributes
    ----------
    planned : bool
        Whether it has a plan.
    summary : str
        A sentence on the study.
    progress : dict of str to str
        How far each participant has come, by their id.
    attention : list of str
        What the operator should look at.
    """

    planned: bool
    summary: str
    progress: dict[str, str]
    attention: list[str]


def _describe_member(member: MemberStatus, n_visits: int) -> str:
    if member.running:
        return "running now"
    if member.due is None:
        return f"{member.finished} of {n_visits} visits finished, none due"
    if any(visit.number == member.due for visit in member.visits):
        return f"resume visit {member.due} of {n_visits}"
    last = max((visit.began[:10] for visit in member.visits), default="never")
    return f"due for visit {member.due} of {n_visits}, last seen {last}"


def _read_without_plan(folder: Path) -> Roster:
    progress, attention = {}, []
    for path in sorted(folder.glob("sub-*")):
        try:
            visits = [found for found in map(read_summary, session_folders(path)) if found]
        except InputError as error:
            attention.append(str(error))
            continue
        if not visits:
            continue
        ending = "finished" if visits[-1].finished else "unfinished"
        words = f"visit {len(visits)} {ending}, last seen {visits[-1].started:%Y-%m-%d}"
        progress[visits[0].subject] = "running now" if is_running(path) else words
    summary = "This folder has no plan, so each visit follows the protocol chosen here."
    if not folder.exists():
        summary = "This folder does not exist yet. A plan or the first visit creates it."
    return Roster(False, summary, progress, attention)


def read_roster(folder: Path) -> Roster:
    """Read a study's folder, and write nothing.

    Parameters
    ----------
    folder : Path
        The folder, with or without a plan. It need not exist.

    Returns
    -------
    Roster
        Where the study stands.

    Raises
    ------
    InputError
        If it is a file, its plan is unusable, or a planned study close by was probably meant.
    """
    if folder.is_file():
        raise InputError(f"{folder} is a file. Choose the study's folder.")
    if not has_plan(folder):
        refuse_near_miss(folder)
        return _read_without_plan(folder)
    status = read_status(folder)
    kind = "a blind" if status.blind else "an open"
    summary = f"This is {kind} study with a plan of {status.visits} visit(s) for each participant."
    progress = {m.subject: _describe_member(m, status.visits) for m in status.participants}
    return Roster(True, summary, progress, list(status.attention))
