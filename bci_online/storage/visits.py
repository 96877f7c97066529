"""The folders of a study: ``sub-LABEL/ses-NN/``, each with its runs and a ``session.json``."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from bci_online.errors import InputError
from bci_online.storage.files import PATIENCE_S, FileInUse, make_folder, replace_file
from bci_online.text import read_text

SUMMARY_FILE, LOG_FILE = "session.json", "log.jsonl"
FORMAT_VERSION = 1
RESUME_WITHIN = timedelta(hours=12)
_LONGEST_LABEL = 40
_PLAIN = re.compile(rf"[A-Za-z0-9]{{1,{_LONGEST_LABEL}}}")


def _now() -> datetime:
    return datetime.now().astimezone()


def bids_label(text: str) -> str:
    """Letters and digits only. Text that had others gets a hash, so that labels stay distinct."""
    if _PLAIN.fullmatch(text):
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return re.sub(r"[^A-Za-z0-9]", "", text)[:24] + "x" + digest[:6]


def readable_label(text: str) -> str:
    """Without punctuation and accents. Only letters that have no Latin form need the hash."""
    kept = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text)))
    return kept if _PLAIN.fullmatch(kept) else bids_label(text)


class VisitSummary(BaseModel):
    """A visit at a glance, for people and scripts. It is derived from the visit's log."""

    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    subject: str
    started: AwareDatetime = Field(default_factory=_now)
    finished: bool = False
    discarded: list[str] = []
    """Runs that were repeated. Their files stay, but count for nothing."""
    dropped: list[str] = []
    thresholds: tuple[float, ...] = ()
    retrain: bool = False
    """The decoder on disk is out of date."""
    actions: list[tuple[AwareDatetime, str]] = []


def read_summary(folder: Path) -> VisitSummary | None:
    """None if the folder is not a visit's."""
    if not (path := folder / SUMMARY_FILE).is_file():
        return None
    try:
        return VisitSummary.model_validate_json(read_text(path, 10_000_000))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{path} cannot be read ({'.'.join(map(str, problem['loc']))} {problem['msg']}). "
            "Correct it, or delete it: the runs beside it are not affected."
        ) from error


def write_summary(folder: Path, summary: VisitSummary, patience_s: float = PATIENCE_S) -> bool:
    """Replace the folder's ``session.json``; say whether another program allowed that."""
    path, content = make_folder(folder) / SUMMARY_FILE, summary.model_dump_json(indent=1).encode()
    try:
        replace_file(path, content, patience_s=patience_s)
    except FileInUse as error:
        error.written.unlink()  # the log holds all of it
        return False
    return True


def _logged(folder: Path, kind: str) -> bool:
    """Whether the log's last entry is of this kind. The summary may lag behind it."""
    try:
        return bool(json.loads((folder / LOG_FILE).read_bytes().splitlines()[-1])["kind"] == kind)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


def counted_runs(folder: Path, task: str = "") -> list[Path]:
    """A folder's XDF files in order, without those that were repeated."""
    state = read_summary(folder)
    paths = (path for path in folder.glob("*.xdf") if not task or f"{task}_run-" in path.name)
    return sorted(
        (p for p in paths if not state or p.name not in state.discarded), key=natural_order
    )


def natural_order(path: Path) -> list[str | int]:
    """A sort key that puts 2 before 10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", str(path)))]


def session_folders(subject_folder: Path) -> list[Path]:
    """A subject's visits, oldest first."""
    return sorted(
        (path for path in subject_folder.glob("ses-*") if path.is_dir()), key=natural_order
    )


def decoder_path(folder: Path) -> Path:
    """Where a visit's decoder is kept."""
    return folder / f"{folder.parent.name}_{folder.name}_decoder.npz"


def _subject_in(home: Path) -> str:
    summaries = filter(None, map(read_summary, session_folders(home)))
    return next((summary.subject for summary in summaries), home.name.removeprefix("sub-"))


def _home_of(root: Path, subject: str, same_person: Callable[[str], bool]) -> tuple[Path, str]:
    """A subject's folder, and their id as it was first given."""
    label = readable_label(subject)
    homes = {home: _subject_in(home) for home in sorted(root.glob("sub-*")) if home.is_dir()}
    for home, other in homes.items():
        if other == subject:
            return home, subject
    # Windows and macOS would put "p01" into the folder of "P01", and people would not tell either.
    for home, other in homes.items():
        if label.casefold() in (home.name[4:].casefold(), readable_label(other).casefold()):
            if same_person(other):
                return home, other
            raise InputError(
                f"'{subject}' is too much like '{other}', who has {home}. If that is the same "
                f"person, give --subject {other}. If not, choose a more distinct id."
            )
    return root / f"sub-{label}", subject


def _can_resume(folder: Path) -> bool:
    if (summary := read_summary(folder)) is None:
        return True
    last = max([summary.started, *(time for time, _ in summary.actions)])
    return not (summary.finished or _logged(folder, "finished")) and _now() - last < RESUME_WITHIN


def _next_session(home: Path) -> str:
    numbers = [int(v.name[4:]) for v in session_folders(home) if v.name[4:].isdecimal()]
    return f"{max(numbers, default=0) + 1:02}"


@dataclass(frozen=True)
class VisitFolder:
    """Where a visit's files go. Without a subject it is a plain folder of runs."""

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
        """The named visit; or else the last, if it is unfinished and recent; or a new one."""
        if not (subject := subject.strip().removeprefix("sub-")):
            raise InputError("--subject is empty.")
        home, subject = _home_of(root, subject, same_person)
        visits = session_folders(home)
        if session is not None:
            label = session.removeprefix("ses-")
            same = [v for v in visits if v.name[4:].lstrip("0") == label.lstrip("0")]
            exact = home / f"ses-{bids_label(label)}"
            return cls(same[0] if same and exact not in visits else exact, subject)
        if visits and _can_resume(visits[-1]):
            return cls(visits[-1], subject)
        return cls(home / f"ses-{_next_session(home)}", subject)

    @property
    def label(self) -> str:
        """The subject, as in file names."""
        return self.path.parent.name.removeprefix("sub-")

    @property
    def prefix(self) -> str:
        """What the name of each run's file starts with."""
        return f"{self.path.parent.name}_{self.path.name}_task-" if self.subject else ""

    @property
    def decoder(self) -> Path:
        """Where the decoder is kept."""
        return decoder_path(self.path) if self.subject else self.path / "decoder.npz"

    @property
    def earlier(self) -> list[Path]:
        """The subject's visits before this one."""
        visits = session_folders(self.path.parent) if self.subject else []
        return [v for v in visits if natural_order(v) < natural_order(self.path)]

    @property
    def next_session(self) -> str:
        """The number that a new visit would get."""
        return _next_session(self.path.parent)
