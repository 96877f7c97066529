"""The intent of a rename or a withdrawal, which is written down before anything is changed.

An *edit* is a list of steps, each of which can be repeated without harm. It stays in
``study_edit.json`` until the last step is done, so an edit that was killed can be finished.
"""

from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.study_edits import edit_unfinished
from bci_online.text import read_text

EDIT_FILE = "study_edit.json"
FORMAT_VERSION = 1
_MAX_BYTES = 50_000_000

Action = Literal["move", "delete", "relabel", "remember", "drop_rows", "drop_members"]


class Step(BaseModel):
    """One change to one file or folder.

    Attributes
    ----------
    action : str
        "move" gives it a new name, and "delete" deletes it with all that it holds. "relabel"
        replaces the subject's label in its content, and "remember" notes the former label in a
        subject's folder. "drop_rows" and "drop_members" take the subject out of a BIDS table and
        out of a population.
    base : str
        The folder that ``path`` starts from: "." for the study's, and otherwise an absolute path.
    path : str
        The file or folder.
    names : tuple of str
        The new name for "move", and otherwise the subject's names, such as ``sub-P01``.
    own : bool
        Whether the file is in the subject's folder, so that an id in it is theirs.
    """

    action: Action
    base: str
    path: str
    names: tuple[str, ...] = ()
    own: bool = False


class Edit(BaseModel):
    """A rename or a withdrawal, with all that it is going to do.

    Attributes
    ----------
    format_version : int
        A file with a higher version than this release knows is refused.
    time : datetime
        When it was drawn up.
    subject : str
        The participant's id before the edit.
    folder_name : str
        The name of their folder before the edit.
    key : str or None
        Their key in the study's log, or None if they are not in one.
    new_subject : str or None
        Their new id, or None for a withdrawal.
    steps : list of Step
        The changes, in their order.
    reports : list of (str, bool)
        The folders within the study whose reports are written anew, each with whether that is the
        report of signal quality alone.
    deleted, changed : list of str
        The files and folders that the user is told of.
    left : list of (str, dict)
        The sentence and the details of a notice about each thing that the edit cannot reach.
    """

    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    time: AwareDatetime = Field(default_factory=lambda: datetime.now().astimezone())
    subject: str
    folder_name: str
    key: str | None = None
    new_subject: str | None = None
    steps: list[Step] = []
    reports: list[tuple[str, bool]] = []
    deleted: list[str] = []
    changed: list[str] = []
    left: list[tuple[str, dict[str, Any]]] = []

    def add(
        self, action: Action, root: Path, base: Path, path: Path, *names: str, own: bool = False
    ) -> None:
        """Append a step. Paths within the study ``root`` are kept relative, so that it can move."""
        if base.is_relative_to(root):
            base = root
        start = "." if base == root else str(base)
        relative = path.relative_to(base).as_posix()
        self.steps.append(Step(action=action, base=start, path=relative, names=names, own=own))

    def leave(self, notice: Notice) -> None:
        """Note something that the edit cannot reach, unless that was noted before."""
        if all(text != notice for text, _ in self.left):
            self.left.append((str(notice), notice.details()))

    def command(self, root: Path) -> str:
        """Return the command that makes this edit to the study in ``root``."""
        if self.new_subject is None:
            return f'bci-online study withdraw "{root}" "{self.subject}"'
        return f'bci-online study rename "{root}" "{self.subject}" "{self.new_subject}"'


def read_edit(root: Path) -> Edit | None:
    """Read the edit that was begun in a study and not finished.

    Parameters
    ----------
    root : Path
        The study's folder, with or without a plan. It need not exist.

    Returns
    -------
    Edit or None
        None if there is none.

    Raises
    ------
    InputError
        If the file is damaged or has a newer format.
    """
    path = root / EDIT_FILE
    if not path.is_file():
        return None
    try:
        return Edit.model_validate_json(read_text(path, _MAX_BYTES))
    except ValidationError as error:
        raise InputError(
            f"{path} holds an unfinished rename or withdrawal, and cannot be read "
            f"({error.errors()[0]['msg']}). Delete it, and give that command again."
        ) from error


def unfinished_edit_notice(root: Path) -> Notice | None:
    """Return a warning that says how to finish a study's unfinished edit, or None without one."""
    edit = read_edit(root)
    return None if edit is None else edit_unfinished(edit.command(root))


def refuse_unfinished_edit(root: Path) -> None:
    """Raise ``InputError`` if a rename or a withdrawal in the study ``root`` is unfinished."""
    notice = unfinished_edit_notice(root)
    if notice is not None:
        raise InputError(notice)
