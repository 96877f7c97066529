"""Saves a rig's settings under a name, which ``--config NAME`` then finds like a preset."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from bci_online.config import yaml_file
from bci_online.config.loading import config_from_tree, presets
from bci_online.config.rig_folder import file_for_rig, rig_files
from bci_online.errors import InputError

_MAX_FILE_NAME_BYTES = 200


def saved_rigs() -> list[str]:
    """Return the names of the saved rigs, with the one that was used or saved last first."""
    shipped = presets("configs")
    return [name for name in rig_files() if name.casefold() not in shipped]


def save_rig(name: str, settings: Mapping[str, Any]) -> Path:
    """Write a rig's settings as a YAML file in the user's folder of rigs.

    Parameters
    ----------
    name : str
        Any text. An earlier rig of this name is replaced, and its file kept as ``NAME.old-N``.
    settings : mapping
        Plain values, nested as in a settings file.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    InputError
        If the name is empty, too long or that of a shipped preset, if a setting is invalid, or if
        the file cannot be written.
    """
    name = name.strip()
    if not name:
        raise InputError("The rig has no name. Give it one, such as 'Room 2'.")
    if name.casefold() in presets("configs"):
        raise InputError(f"'{name}' is the name of a shipped preset. Choose another name.")
    path = file_for_rig(name)
    if len(path.name.encode(errors="replace")) > _MAX_FILE_NAME_BYTES:
        raise InputError("The rig's name is too long for a file. Choose a shorter one.")
    text = yaml.safe_dump(dict(settings), allow_unicode=True, sort_keys=False)
    config_from_tree(yaml_file.parse(text, name, lines=False))
    temporary = path.with_suffix(f".{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_text(text, encoding="utf-8")
        if path.exists():
            number = 1
            while path.with_suffix(f".old-{number}").exists():
                number += 1
            shutil.copyfile(path, path.with_suffix(f".old-{number}"))
        temporary.replace(path)
    except OSError as error:
        raise InputError(
            f"The rig cannot be saved in {path.parent} ({error.strerror}). Make that folder "
            "writable, or name another in BCI_ONLINE_RIGS_DIR."
        ) from error
    return path
