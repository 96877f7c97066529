"""Names and finds the folders and files of a study.

A visit is one session of one subject. It has the folder ``sub-LABEL/ses-NN/``, as in BIDS, which
holds an XDF file for each run, the decoder, ``log.jsonl`` and ``session.json``. The log records all
that happened, and ``session.json`` summarises it. The label is made from the id that the operator
typed for the subject.
"""

import hashlib
import json
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from bci_online.errors import InputError
from bci_online.storage.files import LOCK_TIMEOUT_S, FileInUse, make_folder, replace_file
from bci_online.text import read_text

SUMMARY_FILE = "session.json"
LOG_FILE = "log.jsonl"
FORMAT_VERSION = 1
"""The format version of ``session.json``."""
RESUME_WITHIN = timedelta(hours=12)
"""An unfinished visit is resumed if its last action is more recent than this."""
_VALID_LABEL = re.compile(r"[A-Za-z0-9]{1,40}")


def _now() -> datetime:
    return datetime.now().astimezone()


def bids_label(text: str) -> str:
    """Make a valid BIDS label that stays distinct for distinct texts.

    Parameters
    ----------
    text : str
        Any text, such as a subject's id.

    Returns
    -------
    str
        The text itself if it is 1 to 40 ASCII letters and digits. Otherwise its first such
        characters, followed by a hash of the whole.
    """
    if _VALID_LABEL.fullmatch(text):
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return re.sub(r"[^A-Za-z0-9]", "", text)[:24] + "x" + digest[:6]


def readable_label(text: str) -> str:
    """Make a valid BIDS label by dropping punctuation and accents.

    Parameters
    ----------
    text : str
        Any text, such as a subject's id.

    Returns
    -------
    str
        The label, which "P-01" and "P_01" share. If no valid label remains, as with letters that
        have no Latin form, it is that of ``bids_label``.
    """
    stripped = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text)))
    return stripped if _VALID_LABEL.fullmatch(stripped) else bids_label(text)


class VisitSummary(BaseModel):
    """The content of ``session.json``, which is derived from a visit's log for people and scripts.

    Attributes
    ----------
    format_version : int
        A file with a higher version than this release knows is refused.
    subject : str
        The id as it was typed, which may differ from the folder's label.
    started : datetime
        When the visit began, with its time zone.
    finished : bool
        Whether the visit's protocol ran to its end.
    discarded : list of str
        The file names of runs that were repeated. The files stay, but are not used.
    dropped : list of str
        The channels that are left out of decoding.
    thresholds : tuple of float
        The command threshold of each class, or empty if none was set during the visit.
    retrain : bool
        Whether the decoder on disk is out of date.
    actions : list of (datetime, str)
        The time and the sentence of each log entry that has one.
    """

    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    subject: str
    started: AwareDatetime = Field(default_factory=_now)
    finished: bool = False
    discarded: list[str] = []
    dropped: list[str] = []
    thresholds: tuple[float, ...] = ()
    retrain: bool = False
    actions: list[tuple[AwareDatetime, str]] = []


def read_summary(folder: Path) -> VisitSummary | None:
    """Read a folder's ``session.json``.

    Parameters
    ----------
    folder : Path
        Any folder. It need not exist.

    Returns
    -------
    VisitSummary or None
        None if there is no such file.

    Raises
    ------
    InputError
        If the file is damaged or has a newer format.
    """
    path = folder / SUMMARY_FILE
    if not path.is_file():
        return None
    try:
        return VisitSummary.model_validate_json(read_text(path, 10_000_000))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{path} cannot be read ({'.'.join(map(str, problem['loc']))} {problem['msg']}). "
            "Correct it, or delete it: the runs beside it are not affected."
        ) from error


def write_summary(folder: Path, summary: VisitSummary, timeout_s: float = LOCK_TIMEOUT_S) -> bool:
    """Replace a visit's ``session.json``.

    Parameters
    ----------
    folder : Path
        The visit's folder. It is created if need be.
    summary : VisitSummary
        The new content.
    timeout_s : float
        How long to wait for another program to release the file.

    Returns
    -------
    bool
        False if the file stayed in use, and so still holds the old summary.
    """
    path = make_folder(folder) / SUMMARY_FILE
    try:
        replace_file(path, summary.model_dump_json(indent=1).encode(), timeout_s=timeout_s)
    except FileInUse as error:
        error.written.unlink()  # no copy is needed, since the log holds all of it
        return False
    return True


def _log_ends_as_finished(folder: Path) -> bool:
    """Return whether the log's last entry finishes the visit. The summary may lag behind it."""
    try:
        last_line = (folder / LOG_FILE).read_bytes().splitlines()[-1]
        return bool(json.loads(last_line)["kind"] == "finished")
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


def list_valid_runs(folder: Path, task: str = "") -> list[Path]:
    """List a folder's runs, without those that were discarded and repeated.

    Parameters
    ----------
    folder : Path
        A visit's folder, or a plain folder of runs.
    task : str
        Keeps only the runs of this task, such as ``"calibration"``. If empty, all are kept.

    Returns
    -------
    list of Path
        The XDF files, sorted by name and run number.
    """
    summary = read_summary(folder)
    discarded = [] if summary is None else summary.discarded
    paths = [path for path in folder.glob("*.xdf") if path.name not in discarded]
    if task:
        paths = [path for path in paths if f"{task}_run-" in path.name]
    return sorted(paths, key=natural_order)


def natural_order(path: Path) -> list[str | int]:
    """Return a sort key that compares the numbers in a path by value, so that 2 precedes 10."""
    # The split gives text at even positions and digits at odd ones.
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def session_folders(subject_folder: Path) -> list[Path]:
    """List the folders of a subject's visits.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder. It need not exist.

    Returns
    -------
    list of Path
        The ``ses-*`` folders, by rising number.
    """
    folders = [path for path in subject_folder.glob("ses-*") if path.is_dir()]
    return sorted(folders, key=natural_order)


def decoder_path(folder: Path) -> Path:
    """Name the file in which a visit keeps its decoder.

    Parameters
    ----------
    folder : Path
        The visit's ``sub-LABEL/ses-NN`` folder.

    Returns
    -------
    Path
        ``sub-LABEL_ses-NN_decoder.npz`` in that folder, whether or not it exists.
    """
    return folder / f"{folder.parent.name}_{folder.name}_decoder.npz"


def _subject_id(subject_folder: Path) -> str:
    """Return the id that was typed at a subject's first visit, or else the folder's label."""
    for folder in session_folders(subject_folder):
        summary = read_summary(folder)
        if summary is not None:
            return summary.subject
    return subject_folder.name.removeprefix("sub-")


def _is_folder_of(subject_folder: Path, subject: str) -> bool:
    """Return whether a folder has this id's label, as it is made today or was with a hash."""
    label = subject_folder.name.removeprefix("sub-").casefold()
    if label == readable_label(subject).casefold():
        return True
    hashed = bids_label(subject)
    return hashed != subject and label[:-6] == hashed[:-6].casefold()


def misnamed_visits(subject_folder: Path) -> dict[Path, str]:
    """Find the visits that were recorded under another id than their folder has.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder, which may have been renamed or copied by hand.

    Returns
    -------
    dict
        The id in the ``session.json`` of each such visit, by the visit's folder.
    """
    misnamed = {}
    for folder in session_folders(subject_folder):
        with suppress(InputError):  # whoever needs a damaged summary reports it
            summary = read_summary(folder)
            if summary is not None and not _is_folder_of(subject_folder, summary.subject):
                misnamed[folder] = summary.subject
    return misnamed


def _find_subject(root: Path, subject: str, same_person: Callable[[str], bool]) -> tuple[Path, str]:
    """Return a subject's folder, which may be new, and their id as it was first typed."""
    label = readable_label(subject)
    known = {
        folder: _subject_id(folder) for folder in sorted(root.glob("sub-*")) if folder.is_dir()
    }
    for folder, known_id in known.items():
        if known_id == subject and _is_folder_of(folder, subject):
            return folder, subject
    for folder, known_id in known.items():
        is_meant = known_id == subject or _is_folder_of(folder, subject)
        if is_meant and not _is_folder_of(folder, known_id):
            raise InputError(
                f"The folder and the id disagree: {folder} holds the visits of '{known_id}'. If it "
                f"was renamed, call it sub-{readable_label(known_id)} again, and correct the id "
                "with 'bci-online study rename'. If it is a copy, move it out of the study."
            )
    # Windows and macOS would put "p01" into the folder of "P01", and people confuse them too.
    # A copy comes last, so that its original is the one that is offered.
    for folder, known_id in sorted(known.items(), key=lambda item: not _is_folder_of(*item)):
        if label.casefold() in (folder.name[4:].casefold(), readable_label(known_id).casefold()):
            if same_person(known_id):
                return folder, known_id
            raise InputError(
                f"'{subject}' is too much like '{known_id}', who has {folder}. If that is the same "
                f"person, give --subject {known_id}. If not, choose a more distinct id."
            )
    return root / f"sub-{label}", subject


def find_session(subject_folder: Path, session: str) -> Path:
    """Return the folder of a named visit. An existing one matches without its leading zeros."""
    label = session.removeprefix("ses-")
    exact = subject_folder / f"ses-{bids_label(label)}"
    existing = session_folders(subject_folder)
    if exact not in existing:
        for folder in existing:
            if folder.name[4:].lstrip("0") == label.lstrip("0"):
                return folder
    return exact


def _can_resume(folder: Path) -> bool:
    """Return whether a visit has not begun, or is unfinished and recent."""
    summary = read_summary(folder)
    if summary is None:
        return True
    if summary.finished or _log_ends_as_finished(folder):
        return False
    last_action = max([summary.started, *(time for time, _ in summary.actions)])
    return _now() - last_action < RESUME_WITHIN


def _next_session(subject_folder: Path) -> str:
    """Return the number after a subject's highest visit number, with at least two digits."""
    labels = [folder.name[4:] for folder in session_folders(subject_folder)]
    numbers = [int(label) for label in labels if label.isdecimal()]
    return f"{max(numbers, default=0) + 1:02}"


@dataclass(frozen=True)
class VisitFolder:
    """The place where a visit's files go.

    Attributes
    ----------
    path : Path
        The folder. It need not exist yet.
    subject : str
        The subject's id. If empty, this is a plain folder of runs outside any study, and its files
        have short names.
    """

    path: Path
    subject: str = ""

    @classmethod
    def in_study(
        cls,
        root: Path,
        subject: str,
        session: str | None = None,
        same_person: Callable[[str], bool] = lambda other: False,
    ) -> Self:
        """Choose the folder for a subject's visit. Nothing is created.

        Parameters
        ----------
        root : Path
            The study's folder.
        subject : str
            The id that the operator typed, with or without ``sub-``.
        session : str or None
            The visit's number or name. None resumes the last visit if it is unfinished and recent,
            and otherwise starts the next.
        same_person : callable
            Is called with a known id that differs from ``subject`` only in letter case, accents or
            punctuation, and answers whether that is the same person.

        Returns
        -------
        VisitFolder
            The folder, with the subject's id as it was first typed.

        Raises
        ------
        InputError
            If the id is empty, is too much like another person's, or disagrees with its folder.
        """
        subject = subject.strip().removeprefix("sub-")
        if not subject:
            raise InputError("--subject is empty.")
        subject_folder, subject = _find_subject(root, subject, same_person)
        if session is not None:
            return cls(find_session(subject_folder, session), subject)
        visits = session_folders(subject_folder)
        if visits and _can_resume(visits[-1]):
            return cls(visits[-1], subject)
        return cls(subject_folder / f"ses-{_next_session(subject_folder)}", subject)

    @property
    def label(self) -> str:
        """The subject's label, as it stands in file names."""
        return self.path.parent.name.removeprefix("sub-")

    @property
    def prefix(self) -> str:
        """The start of each run's file name, such as ``sub-P01_ses-01_task-``."""
        return f"{self.path.parent.name}_{self.path.name}_task-" if self.subject else ""

    @property
    def decoder(self) -> Path:
        """The path of the visit's decoder file."""
        return decoder_path(self.path) if self.subject else self.path / "decoder.npz"

    @property
    def earlier(self) -> list[Path]:
        """The folders of the subject's visits before this one, oldest first."""
        if not self.subject:
            return []
        visits = session_folders(self.path.parent)
        return [visit for visit in visits if natural_order(visit) < natural_order(self.path)]

    @property
    def next_session(self) -> str:
        """The number that a new visit of this subject would get, such as "02"."""
        return _next_session(self.path.parent)
