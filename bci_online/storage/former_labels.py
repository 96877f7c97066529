"""Remembers which labels a subject had before their id was corrected.

The content of a recording never changes, so a path in it, such as ``sham.source``, may name a
subject by a former label. Only a hash of each is kept, since a wrong id may be a person's name.
"""

import hashlib
from datetime import datetime
from pathlib import Path

from pydantic import AwareDatetime, TypeAdapter, ValidationError

from bci_online.errors import InputError
from bci_online.storage.files import replace_file

FORMER_LABELS_FILE = "former_labels.json"
_ENTRIES = TypeAdapter(list[tuple[AwareDatetime, str]])
"""Until when each label was in use, and its hash, oldest first."""


def _hash(label: str) -> str:
    return hashlib.sha256(label.encode(errors="replace")).hexdigest()


def _read(subject_folder: Path) -> list[tuple[datetime, str]]:
    path = subject_folder / FORMER_LABELS_FILE
    if not path.is_file():
        return []
    try:
        return _ENTRIES.validate_json(path.read_bytes())
    except ValidationError as error:
        raise InputError(f"{path} is damaged. Delete it: no run is affected.") from error


def remember_label(subject_folder: Path, label: str, until: datetime) -> None:
    """Note that a subject gives up a label. Noting the same again changes nothing.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder.
    label : str
        The label, without ``sub-``.
    until : datetime
        When it was given up, with a time zone.
    """
    entries = _read(subject_folder)
    if (until, _hash(label)) not in entries:
        entries.append((until, _hash(label)))
        replace_file(subject_folder / FORMER_LABELS_FILE, _ENTRIES.dump_json(entries))


def had_label(subject_folder: Path, label: str, when: datetime | None = None) -> bool:
    """Check whether a label is or was a subject's.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder.
    label : str
        The label, without ``sub-``.
    when : datetime or None
        The moment that is meant, with a time zone. None means any.

    Returns
    -------
    bool
        Whether the subject had that label then.
    """
    hashes = [digest for until, digest in _read(subject_folder) if when is None or when < until]
    hashes.append(_hash(subject_folder.name.removeprefix("sub-")))
    return _hash(label) in (hashes if when is None else hashes[:1])


def present_label(root: Path, label: str, when: datetime) -> str:
    """Translate a label that was read from inside a recording.

    Parameters
    ----------
    root : Path
        The study's folder.
    label : str
        The label, without ``sub-``.
    when : datetime
        When the recording was made, with a time zone.

    Returns
    -------
    str
        The label that the same subject has now, which is ``label`` unless it was corrected.
    """
    for path in sorted(root.glob(f"sub-*/{FORMER_LABELS_FILE}")):
        if had_label(path.parent, label, when):
            return path.parent.name.removeprefix("sub-")
    return label
