"""Enters a rig in a study's plan, as one would in a text editor."""

import json
import re
from pathlib import Path

from bci_online.config import yaml_file
from bci_online.errors import InputError
from bci_online.storage.files import replace_file
from bci_online.study.folder import read_state
from bci_online.study.plan import PLAN_FILE


def name_rig_in_plan(folder: Path, rig: str) -> None:
    """Fill in a plan's empty line ``settings:``, and leave the rest of the file as it is.

    Parameters
    ----------
    folder : Path
        The folder of a planned study.
    rig : str
        The name of a saved rig or a preset, or a file's path.

    Raises
    ------
    InputError
        If the plan has no such line, or the study has begun.
    """
    path = folder / PLAN_FILE
    line = f"settings: {json.dumps(rig, ensure_ascii=False)}"
    plan = yaml_file.read(path).value
    content, n_lines = re.subn(
        rb"(?m)^settings:[ \t]*(?=\r?$)", lambda _: line.encode(), path.read_bytes()
    )
    if n_lines != 1 or plan.get("settings") or read_state(folder).members:
        raise InputError(
            "A rig is entered only in a plan whose 'settings:' is still empty, before the first "
            f"visit. To change this plan, edit {path} so that it says: {line}"
        )
    replace_file(path, content)
