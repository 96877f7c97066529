"""Reads and writes ``participant.yaml``, which holds a subject's group and free-form fields.

There is one in each subject's folder, and people may edit it by hand.
"""

from pathlib import Path

import yaml

from bci_online.config import yaml_file
from bci_online.config.loading import validate
from bci_online.config.study import Participant
from bci_online.errors import InputError
from bci_online.storage.files import make_folder, replace_or_write_beside

PARTICIPANT_FILE = "participant.yaml"


def read_participant(subject_folder: Path) -> Participant:
    """Read what is known about a subject.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder. It need not exist.

    Returns
    -------
    Participant
        The group and the fields, both empty if there is no file.

    Raises
    ------
    InputError
        If the file is not valid.
    """
    path = subject_folder / PARTICIPANT_FILE
    if not path.is_file():
        return Participant()
    return validate(Participant, yaml_file.read(path))


def merge_participant(subject_folder: Path, given: Participant) -> Participant:
    """Combine what is stored about a subject with what was given for this visit.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder. Nothing is written to it.
    given : Participant
        The group and fields from the command line or the settings.

    Returns
    -------
    Participant
        Given fields replace stored ones of the same name. A stored group is kept.

    Raises
    ------
    InputError
        If the given group is not the stored one, so that a typing error cannot move a subject.
    """
    stored = read_participant(subject_folder)
    if stored.group and given.group and stored.group.casefold() != given.group.casefold():
        raise InputError(
            f"This subject is already in another group than '{given.group}'. If that is a mistake, "
            f"correct {subject_folder / PARTICIPANT_FILE}."
        )
    group = stored.group if stored.group else given.group
    return Participant(group=group, fields=stored.fields | given.fields)


def write_participant(subject_folder: Path, participant: Participant) -> None:
    """Store what is known about a subject. A file that says the same already is not touched.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder. It is created if need be.
    participant : Participant
        Replaces all that the file holds.
    """
    if participant.model_dump() != read_participant(subject_folder).model_dump():
        text = yaml.safe_dump(participant.model_dump(), allow_unicode=True, sort_keys=False)
        replace_or_write_beside(
            make_folder(subject_folder) / PARTICIPANT_FILE, text.encode(errors="replace")
        )
