"""What the operator has chosen in the start window, and its memory from one day to the next."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from bci_online.config.rig_folder import rig_folder
from bci_online.errors import BciError
from bci_online.storage.files import make_folder, replace_file

_MEMORY_FILE = "last-start.json"


@dataclass
class Choices:
    """The choices that hold for every participant.

    Attributes
    ----------
    rig : str or None
        The value of ``--config``. It is empty if the plan names the rig, and None until chosen.
    study : Path or None
        The study's folder.
    protocol : str or None
        The protocol for a study without a plan.
    overrides : tuple of str
        The value of each ``--set``. They are not remembered.
    """

    rig: str | None = None
    study: Path | None = None
    protocol: str | None = None
    overrides: tuple[str, ...] = ()


class _Memory(BaseModel):
    rig: str | None = None
    study: Path | None = None
    protocol: str | None = None


def recall(given: Choices) -> Choices:
    """Fill what was not given with the last choices. A missing or damaged memory is empty."""
    try:
        last = _Memory.model_validate_json((rig_folder() / _MEMORY_FILE).read_bytes())
    except (OSError, ValueError):
        last = _Memory()
    return Choices(
        given.rig or last.rig,
        given.study or last.study,
        given.protocol or last.protocol,
        given.overrides,
    )


def remember(choices: Choices) -> None:
    """Store the choices for the next start. A failure to do so must not hold up a visit."""
    with contextlib.suppress(OSError, ValueError, BciError):
        memory = _Memory(rig=choices.rig, study=choices.study, protocol=choices.protocol)
        replace_file(make_folder(rig_folder()) / _MEMORY_FILE, memory.model_dump_json().encode())
