"""Keeps track of the exports and populations that were made from a study.

A rename or a withdrawal has to reach them. A study with a plan notes them in its log, and a folder
without one in ``study_copies.jsonl``.
"""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.study_edits import copy_not_noted
from bci_online.storage.visits import SUMMARY_FILE
from bci_online.study.edit_intent import refuse_unfinished_edit
from bci_online.study.folder import changing, has_plan, is_blind, read_state
from bci_online.study.log import CopyMade

COPIES_FILE = "study_copies.jsonl"


def _subjects_by_study(paths: Sequence[Path]) -> dict[Path, set[str]]:
    """Find the studies that some files or folders take in, each with the labels concerned."""
    studies: dict[Path, set[str]] = {}
    for path in map(Path.absolute, paths):
        folder = Path(os.path.normpath(path if path.is_dir() else path.parent))
        summaries = folder.rglob(SUMMARY_FILE) if path.is_dir() else folder.glob(SUMMARY_FILE)
        for summary in summaries:
            subject_folder = summary.parent.parent
            if subject_folder.name.startswith("sub-"):
                labels = studies.setdefault(subject_folder.parent.resolve(), set())
                labels.add(subject_folder.name.removeprefix("sub-"))
    return studies


def refuse_if_blind(paths: Sequence[Path], reason: str) -> None:
    """Refuse to work on the recordings of a study that is still blind.

    Parameters
    ----------
    paths : sequence of Path
        Recordings, or folders that hold some.
    reason : str
        What the work would give away, as a clause.

    Raises
    ------
    InputError
        If any of the recordings belongs to such a study.
    """
    for root in _subjects_by_study(paths):
        if is_blind(root):
            raise InputError(
                f"The study in {root} is blind, and {reason}. When its last visit is over, run: "
                f'bci-online study unblind "{root}"'
            )


def refuse_export_if_blind(folder: Path) -> None:
    """Raise ``InputError`` if ``folder`` holds visits of a study that is still blind."""
    refuse_if_blind([folder], "an export shows who had sham feedback")


def _read_copies_file(root: Path) -> list[CopyMade]:
    """Read the notes of a folder without a plan, skipping a line that a crash cut short."""
    path = root / COPIES_FILE
    copies = []
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        with contextlib.suppress(ValidationError):
            copies.append(CopyMade.model_validate_json(line))
    return copies


def _note_copy(
    root: Path, what: Literal["export", "population"], path: str, labels: set[str]
) -> None:
    if has_plan(root):
        with changing(root) as study:
            keys = tuple(member.key for member in study.state.active if member.label in labels)
            study.add(CopyMade(what=what, path=path, keys=keys))
    elif all(copy.path != path for copy in _read_copies_file(root)):
        with (root / COPIES_FILE).open("ab") as file:
            file.write(b"\n" + CopyMade(what=what, path=path, keys=()).model_dump_json().encode())
            file.flush()
            os.fsync(file.fileno())


def record_copy(
    what: Literal["export", "population"], sources: Sequence[Path], target: Path
) -> list[Notice]:
    """Note a copy in each study that it is made from. Call this before writing the copy.

    Parameters
    ----------
    what : {"export", "population"}
        The kind of copy.
    sources : sequence of Path
        The recordings that go into it, or their folders. Those outside any study are ignored.
    target : Path
        The BIDS dataset's folder, or the population's file.

    Returns
    -------
    list of Notice
        One for each study that could not be written to, such as one on a read-only disk.

    Raises
    ------
    InputError
        If one of the studies has an unfinished rename or withdrawal.
    """
    target = target.resolve()
    notices = []
    for root, labels in _subjects_by_study(sources).items():
        refuse_unfinished_edit(root)
        path = target.relative_to(root) if target.is_relative_to(root) else target
        try:
            _note_copy(root, what, path.as_posix(), labels)
        except OSError as error:
            notices.append(copy_not_noted(root, str(error.strerror)))
    return notices


def known_copies(root: Path) -> list[Path]:
    """List the exports and populations of which the study ``root`` has a note, oldest first."""
    copies = _read_copies_file(root)
    if has_plan(root):
        copies += read_state(root).copies
    return list(dict.fromkeys(root / copy.path for copy in copies))
