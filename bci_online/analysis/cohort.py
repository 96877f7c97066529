"""Sorts the files and folders that a user names into subjects and sessions.

A subject's folder is named as in BIDS (``sub-01``) or as on PhysioNet (``S001``). A session is one
day's visit, and is recognised by ``ses-LABEL`` in a file's name or folders.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices.analysis import subject_file_unreadable
from bci_online.storage.reading import is_binary_recording, read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import natural_order, read_summary

_SUBJECT_FOLDER = re.compile(r"sub-.+|S\d{2,}")
_SESSION_LABEL = re.compile(r"ses-([A-Za-z0-9]+)")


@dataclass(frozen=True)
class Subject:
    """The recordings of one person.

    Attributes
    ----------
    name : str
        The name of the person's folder, such as ``sub-01``.
    files : tuple of Path
        The recordings. Those found in a folder are sorted by name, with run 2 before run 10.
    """

    name: str
    files: tuple[Path, ...]

    def read(self, config: Config) -> tuple[list[Recording], list[str]]:
        """Read the files, skipping those that cannot be read.

        Parameters
        ----------
        config : Config
            Settings that say how to interpret the files, such as channel labels and units.

        Returns
        -------
        recordings : list of Recording
            The files that could be read, in order.
        problems : list of str
            For each of the other files, a notice with the subject's name and the reason.
        """
        recordings = []
        problems: list[str] = []
        for path in self.files:
            try:
                recordings.append(read_recording(path, config))
            except InputError as error:
                problems.append(subject_file_unreadable(self.name, str(error)))
        return recordings, problems


def session_of(path: Path) -> str:
    """Return the label of the session that a recording belongs to.

    Parameters
    ----------
    path : Path
        The recording. Its name and the two folders above it are searched for ``ses-LABEL``.

    Returns
    -------
    str
        The last such label without its leading zeros, or "1" if there is none.
    """
    labels = _SESSION_LABEL.findall("/".join(path.parts[-3:]))
    if not labels:
        return "1"
    without_zeros = labels[-1].lstrip("0")
    return without_zeros if without_zeros else "0"


def _discarded_runs(folders: set[Path]) -> set[Path]:
    """Return the runs in these folders that the operator discarded and recorded again."""
    discarded: set[Path] = set()
    for folder in folders:
        summary = read_summary(folder)
        if summary is not None:
            discarded.update(folder / name for name in summary.discarded)
    return discarded


def _recordings_under(folder: Path) -> list[Path]:
    """List the recordings in a folder and all its subfolders."""
    files = sorted(filter(Path.is_file, folder.rglob("*")), key=natural_order)
    discarded = _discarded_runs({path.parent for path in files})
    binary = [path for path in files if is_binary_recording(path) and path not in discarded]
    if binary:
        # Text files that lie beside binary recordings are sidecars and reports.
        return binary
    return [path for path in files if path.suffix.casefold() in (".csv", ".txt")]


def _is_subject_folder(path: Path) -> bool:
    return path.is_dir() and _SUBJECT_FOLDER.fullmatch(path.name) is not None


def _subject_name(path: Path) -> str:
    """Name the subject after a subject's folder up to three levels up, or else the nearest one."""
    path = path.resolve()
    for candidate in (path, *path.parents[:3]):
        if _is_subject_folder(candidate):
            return candidate.name
    return path.name if path.is_dir() else path.parent.name


def _each_file_once(files: Sequence[Path]) -> tuple[Path, ...]:
    """Drop repeats, also where one file was reached by two different paths."""
    return tuple({path.resolve(): path for path in files}.values())


def find_subjects(paths: Sequence[Path]) -> list[Subject]:
    """Group recordings by subject.

    Parameters
    ----------
    paths : sequence of Path
        Files and folders. All files that are named directly belong to one subject. A folder is one
        subject, unless it holds ``sub-*`` or ``S001``-style folders, each of which is then one.

    Returns
    -------
    list of Subject
        The subjects who have at least one recording. No recording has been read yet.

    Raises
    ------
    InputError
        If a path does not exist, or no recording is found.
    """
    missing = [str(path) for path in paths if not path.exists()]
    if missing:
        raise InputError(f"Not found: {', '.join(missing)}.")
    named_files = [path for path in paths if path.is_file()]
    files_by_subject: dict[str, list[Path]] = {}
    for path in paths:
        if path.is_file():
            files_by_subject.setdefault(_subject_name(named_files[0]), []).append(path)
            continue
        folders = sorted(filter(_is_subject_folder, path.glob("*")), key=natural_order)
        if not folders:
            folders = [path]
        for folder in folders:
            files_by_subject.setdefault(_subject_name(folder), []).extend(_recordings_under(folder))
    subjects = [
        Subject(name, _each_file_once(files)) for name, files in files_by_subject.items() if files
    ]
    if not subjects:
        searched = ", ".join(map(str, paths)) if paths else "no path"
        raise InputError(f"There is no recording in {searched}.")
    return subjects
