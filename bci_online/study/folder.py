"""Finds a planned study on the disk, reads its state, and changes it under a lock."""

import copy
import difflib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.locks import hold
from bci_online.study import log
from bci_online.study.plan import PLAN_FILE, read_plan
from bci_online.study.state import StudyState, state_of

LOCK_FILE = ".study.lock"
_LOCK_TIMEOUT_S = 30.0
_TYPO_SIMILARITY = 0.8
_LEVELS_BELOW_STUDY = 3
"""A run lies in ``sub-LABEL/ses-NN/``."""


def has_plan(folder: Path) -> bool:
    """Return whether this very folder is that of a planned study."""
    return (folder / PLAN_FILE).is_file() or (folder / log.STUDY_LOG_FILE).is_file()


def find_study(path: Path) -> Path | None:
    """Find the planned study that a folder or a file belongs to.

    Parameters
    ----------
    path : Path
        A study's folder, or a subject's folder, a visit's folder or a run in it.

    Returns
    -------
    Path or None
        The study's folder; None if there is no plan.
    """
    if has_plan(path):
        return path
    # Links are not followed, since a subject's folder may be a link to another disk.
    absolute = Path(os.path.abspath(path))  # noqa: PTH100
    for folder in [absolute, *absolute.parents][:_LEVELS_BELOW_STUDY]:
        if folder.name.startswith("sub-") and has_plan(folder.parent):
            return folder.parent
    return None


def refuse_near_miss(folder: Path) -> None:
    """Refuse to begin a study without a plan where a planned one was probably meant.

    Parameters
    ----------
    folder : Path
        The value of ``--out``, which has no plan itself.

    Raises
    ------
    InputError
        If it lies inside a planned study, or is new and a typing error away from one beside it.
    """
    around = find_study(folder)
    if around is not None:
        raise InputError(f"{folder} lies inside a planned study. Give --out {around}.")
    if folder.exists():
        return
    # Names that differ only in their numbers, such as study1 and study2, are no typing errors.
    planned = [
        plan.parent.name
        for plan in folder.parent.glob(f"*/{PLAN_FILE}")
        if abs(len(plan.parent.name) - len(folder.name)) <= 1
        and re.sub(r"\d", "", plan.parent.name) != re.sub(r"\d", "", folder.name)
    ]
    if close := difflib.get_close_matches(folder.name, planned, n=1, cutoff=_TYPO_SIMILARITY):
        raise InputError(
            f"There is no folder {folder}. Did you mean the planned study "
            f"{folder.with_name(close[0])}? To record without a plan, create {folder} first."
        )


def read_state(folder: Path) -> StudyState:
    """Read where a study stands, without taking its lock or writing anything.

    Parameters
    ----------
    folder : Path
        The folder of a planned study.

    Returns
    -------
    StudyState
        The state of its log. Before the first visit, the plan is that of ``study.yaml``.
    """
    state = state_of(log.read_log(folder))
    if not state.plans:
        state.apply(log.PlanAdopted(plan=read_plan(folder)))
    return state


def is_blind(path: Path) -> bool:
    """Return whether a folder or a run belongs to a planned study that is still blind."""
    folder = find_study(path)
    return folder is not None and read_state(folder).blind


class OpenStudy:
    """A study whose lock is held.

    Attributes
    ----------
    folder : Path
        The study's folder.
    state : StudyState
        Where it stands. ``add`` keeps it up to date.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.state = state_of(log.read_log(folder))
        self._unwritten: list[log.Entry] = []
        if not self.state.plans:
            # The first plan is logged only together with the first thing that happens under it.
            self._unwritten.append(log.PlanAdopted(plan=read_plan(folder)))
            self.state.apply(self._unwritten[0])

    def copy_of_state(self) -> StudyState:
        """Return a state on which entries can be tried before they are added."""
        return copy.deepcopy(self.state)

    def add(self, *entries: log.Entry) -> None:
        """Append entries to the log in one write."""
        for entry in entries:
            self.state.apply(entry)
        log.append(self.folder, [*self._unwritten, *entries], blind=self.state.blind)
        self._unwritten = []


@contextmanager
def changing(folder: Path) -> Iterator[OpenStudy]:
    """Hold a study's lock, so that no other terminal writes between a reading and a writing.

    Parameters
    ----------
    folder : Path
        The folder of a planned study.

    Yields
    ------
    OpenStudy
        The study, read after the lock was taken.

    Raises
    ------
    Busy
        If another program keeps the lock.
    """
    refusal = f"Another bci-online is changing the study in {folder}. Try again when it has ended."
    with hold(folder / LOCK_FILE, refusal, _LOCK_TIMEOUT_S):
        yield OpenStudy(folder)
