"""Reads and writes ``participant.yaml``, which holds a subject's group and free-form fields.

There is one in each subject's folder, and people may edit it by hand.
"""

from contextlib import suppress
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


def groups_in(root: Path) -> list[str]:
    """List the groups that a study's subjects are in.

    Parameters
    ----------
    root : Path
        The study's folder. It need not exist.

    Returns
    -------
    list of str
        Each group once, whatever its letter case, as the first of its subjects has it.
    """
    groups: dict[str, str] = {}
    for subject_folder in sorted(root.glob("sub-*")):
        # One person's damaged file must not hold up another's visit.
        with suppress(InputError):
            if group := read_participant(subject_folder).group:
                groups.setdefault(group.casefold(), group)
    return list(groups.values())


def merge_participant(
    subject_folder: Path, given: Participant, *, may_move: bool = False
) -> Participant:
    """Combine what is stored about a subject with what was given for this visit.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder. Nothing is written to it.
    given : Participant
        The group and fields from the command line or the settings.
    may_move : bool
        Whether the given group may replace the stored one.

    Returns
    -------
    Participant
        Given fields replace stored ones of the same name. The group is spelt as the study has it.

    Raises
    ------
    InputError
        If the given group is not the stored one, so that a typing error cannot move a subject.
    """
    stored = read_participant(subject_folder)
    group = given.group.strip() or stored.group
    if stored.group and stored.group.casefold() != group.casefold() and not may_move:
        raise InputError(
            f"This subject is already in another group than '{given.group}'. Leave out --group, or "
            'if the subject is to change groups, add --deviate "reason".'
        )
    spellings = {
        name.casefold(): name for name in (stored.group, *groups_in(subject_folder.parent))
    }
    group = spellings.get(group.casefold(), group)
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
