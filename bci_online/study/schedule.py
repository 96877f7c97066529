"""Tells how far each visit came, and from that which visit a participant has next."""

from collections.abc import Mapping
from datetime import datetime
from enum import StrEnum
from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.visits import RESUME_WITHIN
from bci_online.study.state import Member
from bci_online.visit.log import read_log


class Progress(StrEnum):
    """How far a visit came that the study's log knows."""

    FINISHED = "finished"
    OPEN = "open"
    """It is unfinished and recent, so the same command resumes it."""
    CUT_SHORT = "cut short"
    """It has runs, and was left unfinished on an earlier day."""
    EMPTY = "empty"
    """It was left on an earlier day with nothing recorded, so it begins anew."""
    MISSING = "missing"
    """Its folder is gone, although a later visit has begun."""


def read_progress(folder: Path, member: Member) -> dict[int, Progress]:
    """Read how far a participant's visits came.

    Parameters
    ----------
    folder : Path
        The study's folder.
    member : Member
        The participant.

    Returns
    -------
    dict of int to Progress
        Each visit that has begun, by rising number.
    """
    progress = {}
    for number, record in sorted(member.visits.items()):
        path = folder / member.folder_name / record.folder_name
        entries = read_log(path) or []
        last_action = entries[-1].time if entries else record.began
        kinds = [entry.kind for entry in entries if entry.kind in ("opened", "finished")]
        if kinds[-1:] == ["finished"]:
            progress[number] = Progress.FINISHED
        elif not path.is_dir() and number < max(member.visits):
            progress[number] = Progress.MISSING
        elif datetime.now().astimezone() - last_action < RESUME_WITHIN:
            progress[number] = Progress.OPEN
        elif any(path.glob("*.xdf")):
            progress[number] = Progress.CUT_SHORT
        else:
            progress[number] = Progress.EMPTY
    return progress


def due_visit(progress: Mapping[int, Progress]) -> int:
    """Return the number of the visit to resume or begin, which may lie beyond the plan's."""
    last = max(progress, default=0)
    return last if progress.get(last) in (Progress.OPEN, Progress.EMPTY) else last + 1


def choose_visit(
    progress: Mapping[int, Progress], n_planned: int, session: str | None
) -> tuple[int, list[str]]:
    """Choose today's visit.

    Parameters
    ----------
    progress : mapping of int to Progress
        The participant's visits so far.
    n_planned : int
        The number of visits in the plan.
    session : str or None
        The value of ``--session``.

    Returns
    -------
    number : int
        The visit.
    deviations : list of str
        A line for each way in which having that visit now departs from the plan.

    Raises
    ------
    InputError
        If ``session`` is not a visit's number.
    """
    number = due_visit(progress)
    if session is not None:
        label = session.strip().removeprefix("ses-")
        if not (label.isdecimal() and len(label) < 10 and 0 < int(label) < 1000):
            raise InputError(
                f"In a planned study, --session is a visit's number, not '{session}'. Leave it out "
                "to get the visit that is due."
            )
        number = int(label)
    last = max(progress, default=0)
    deviations = []
    if progress.get(number) is Progress.FINISHED:
        deviations.append(f"visit {number} is opened again after it was finished")
    elif number < last:
        deviations.append(f"visit {number} comes after visit {last}")
    elif number > last + 1:
        deviations.append(f"visit {number} comes before visit {last + 1}")
    if number > n_planned and progress.get(number) in (None, Progress.EMPTY):
        beyond = f"visit {number} lies beyond the plan's {n_planned}"
        if progress.get(last) is Progress.CUT_SHORT:
            beyond += f" (--session {last} resumes the unfinished visit {last})"
        deviations.append(beyond)
    return number, deviations
