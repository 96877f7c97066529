"""The folders of a study: ``sub-LABEL/ses-NN/``, each with its runs and a ``session.json``."""

import hashlib
import re
from datetime import datetime, timedelta
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from bci_online.errors import InputError
from bci_online.storage.files import make_folder, replace_file
from bci_online.text import read_text

STATE_FILE = "session.json"
FORMAT_VERSION = 1
RESUME_WITHIN = timedelta(hours=12)
_PLAIN = re.compile(r"[A-Za-z0-9]{1,40}")


def _now() -> datetime:
    return datetime.now().astimezone()


def bids_label(text: str) -> str:
    """Letters and digits only. Text that had others gets a hash, so that labels stay distinct."""
    if _PLAIN.fullmatch(text):
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return re.sub(r"[^A-Za-z0-9]", "", text)[:24] + "x" + digest[:6]


class VisitState(BaseModel):
    """What the recordings themselves cannot say."""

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


def read_state(folder: Path) -> VisitState | None:
    """A folder's state; None if it is not a session's."""
    if not (path := folder / STATE_FILE).is_file():
        return None
    try:
        return VisitState.model_validate_json(read_text(path, 1_000_000))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{path} cannot be read ({'.'.join(map(str, problem['loc']))} {problem['msg']}). "
            "Correct "
            "it, or delete it: the runs beside it are not affected."
        ) from error


def counted_runs(folder: Path, task: str = "") -> list[Path]:
    """A folder's XDF files in order, without those that were repeated."""
    state = read_state(folder)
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


class Visit:
    """One participant on one day."""

    def __init__(self, root: Path, subject: str, session: str | None = None) -> None:
        """Open the named visit; or else the last, if it is unfinished and recent; or a new one."""
        subject = subject.strip().removeprefix("sub-")
        if not subject:
            raise InputError("--subject is empty.")
        home = root / f"sub-{bids_label(subject)}"
        visits = session_folders(home)
        if session is not None:
            self.folder = home / f"ses-{bids_label(session.removeprefix('ses-'))}"
        elif visits and self._can_resume(visits[-1]):
            self.folder = visits[-1]
        else:
            numbers = [int(v.name[4:]) for v in visits if v.name[4:].isdecimal()]
            self.folder = home / f"ses-{max(numbers, default=0) + 1:02}"
        self.earlier = [v for v in visits if natural_order(v) < natural_order(self.folder)]
        # Windows and macOS would put "ab" into the folder of "AB".
        if visits and (other := read_state(visits[0])) and other.subject != subject:
            raise InputError(f"{home} belongs to subject '{other.subject}', not '{subject}'.")
        self.prefix = f"{home.name}_{self.folder.name}_"
        self.state = read_state(self.folder) or VisitState(subject=subject)

    @staticmethod
    def _can_resume(folder: Path) -> bool:
        state = read_state(folder)
        if state is None:
            return True
        last = max([state.started, *(time for time, _ in state.actions)])
        return not state.finished and _now() - last < RESUME_WITHIN

    def record(self, action: str) -> None:
        """Log an action, and save the state."""
        self.state.actions.append((_now(), action))
        content = self.state.model_dump_json(indent=1)
        replace_file(make_folder(self.folder) / STATE_FILE, content.encode())


def decoder_path(folder: Path) -> Path:
    """Where a visit's decoder is kept."""
    return folder / f"{folder.parent.name}_{folder.name}_decoder.npz"
