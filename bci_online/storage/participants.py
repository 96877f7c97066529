"""Each subject's ``participant.yaml``: their group and free fields. People may edit it."""

from pathlib import Path

import yaml

from bci_online.config import yaml_file
from bci_online.config.loading import validate
from bci_online.config.study import Participant
from bci_online.errors import InputError
from bci_online.storage.files import make_folder, write_anyhow

FILE = "participant.yaml"


def read_participant(home: Path) -> Participant:
    """Of a subject's folder; empty if nothing is known."""
    path = home / FILE
    return validate(Participant, yaml_file.read(path)) if path.is_file() else Participant()


def merged(home: Path, given: Participant) -> Participant:
    """What is known, with what is given now. The group cannot change by a slip."""
    known = read_participant(home)
    if known.group and given.group and known.group.casefold() != given.group.casefold():
        raise InputError(
            f"This subject is already in another group than '{given.group}'. If that is a mistake, "
            f"correct {home / FILE}."
        )
    return Participant(group=known.group or given.group, fields=known.fields | given.fields)


def write_participant(home: Path, participant: Participant) -> None:
    """Unless the file says the same."""
    if participant.model_dump() != read_participant(home).model_dump():
        text = yaml.safe_dump(participant.model_dump(), allow_unicode=True, sort_keys=False)
        write_anyhow(make_folder(home) / FILE, text.encode(errors="replace"))
