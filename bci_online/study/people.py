"""Lists the people of a study, from its folders and, if it has a plan, from its log."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.visits import read_summary, readable_label, session_folders
from bci_online.study.folder import has_plan, read_state
from bci_online.text import suggest_spelling


@dataclass(frozen=True)
class Person:
    """Someone who has a folder in a study, or is enrolled in it.

    Attributes
    ----------
    subject : str
        Their id.
    folder : Path
        Their ``sub-LABEL`` folder, which need not exist.
    key : str or None
        Their key in the study's log, if they are enrolled.
    withdrawn : bool
        Whether the log says that they have withdrawn.
    """

    subject: str
    folder: Path
    key: str | None = None
    withdrawn: bool = False

    def is_like(self, subject: str) -> bool:
        """Return whether an id differs from theirs at most in case, accents or punctuation."""
        labels = (self.folder.name.removeprefix("sub-"), readable_label(self.subject))
        same_label = readable_label(subject).casefold() in map(str.casefold, labels)
        return same_label or _letters(subject) == _letters(self.subject)


def _letters(subject: str) -> str:
    """Reduce an id in any script to its letters and digits, in one case."""
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", subject.casefold())))
    return letters if letters else subject


def typed_id(text: str) -> str:
    """Return an id as ``session`` would take it from the command line."""
    return text.strip().removeprefix("sub-")


def same_id(first: str, second: str) -> bool:
    """Return whether two ids are the same, however a keyboard has composed their accents."""
    return unicodedata.normalize("NFC", first) == unicodedata.normalize("NFC", second)


def _id_in(folder: Path) -> str:
    """Return the id in a subject's first summary that can be read, or else the folder's label."""
    for visit in session_folders(folder):
        try:
            summary = read_summary(visit)
        except InputError:
            continue
        if summary is not None:
            return summary.subject
    return folder.name.removeprefix("sub-")


def list_people(root: Path) -> list[Person]:
    """List everyone in the study ``root``, also those who have withdrawn from a planned one."""
    members = read_state(root).members.values() if has_plan(root) else ()
    people = [
        Person(member.subject, root / member.folder_name, member.key, member.withdrawn is not None)
        for member in members
    ]
    enrolled = {person.folder.name for person in people}
    folders = [path for path in sorted(root.glob("sub-*")) if path.is_dir()]
    return people + [
        Person(_id_in(folder), folder)
        for folder in folders
        if folder.name not in enrolled and folder.name.removeprefix("sub-").isalnum()
    ]


def find_person(root: Path, subject: str) -> Person:
    """Find a participant by their id or their folder's label. Nothing is guessed.

    Parameters
    ----------
    root : Path
        The study's folder.
    subject : str
        The id, without ``sub-``.

    Returns
    -------
    Person
        The participant.

    Raises
    ------
    InputError
        If nobody has that id, or several folders claim it.
    """
    people = list_people(root)
    found = [person for person in people if person.folder.name == f"sub-{subject}"]
    if not found:
        found = [person for person in people if same_id(person.subject, subject)]
    if not found:
        ids = [person.subject for person in people if not person.withdrawn]
        hint = suggest_spelling(subject, ids) if ids else "It has none at all."
        raise InputError(f"{root} has no participant '{subject}'. {hint}")
    if len(found) > 1 and not all(person.key for person in found):
        names = " and ".join(person.folder.name for person in found)
        raise InputError(f"{names} both have the id '{subject}'. Give the folder's name instead.")
    return found[-1]
