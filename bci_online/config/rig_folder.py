"""The folder of the user's saved rigs, and how a rig's name becomes the name of its file."""

import contextlib
import os
import re
import unicodedata
from pathlib import Path
from urllib.parse import unquote

import platformdirs

_UNSAFE = re.compile(
    r'[\x00-\x1f<>:"/\\|?*%]|^\.|^(?=(?:CON|PRN|AUX|NUL|COM\d|LPT\d) *(?:\.|$)).', re.IGNORECASE
)
"""What some system forbids in a file's name, and the first letter of a device name of Windows."""


def rig_folder() -> Path:
    """Return ``BCI_ONLINE_RIGS_DIR``, or else ``rigs`` in the user's configuration folder."""
    named = os.environ.get("BCI_ONLINE_RIGS_DIR")
    if named:
        return Path(named)
    return platformdirs.user_config_path("bci-online", appauthor=False) / "rigs"


def rig_files() -> dict[str, Path]:
    """Return each saved rig's file by its name, with the one that was used last first."""
    used_at = {}
    for path in sorted(rig_folder().glob("*.yaml")):
        with contextlib.suppress(OSError):
            used_at[path] = path.stat().st_mtime_ns
    return {unquote(path.stem): path for path in sorted(used_at, key=lambda path: -used_at[path])}


def _name_key(name: str) -> str:
    # A study's plan turns backslashes into slashes, since it takes the name for a path at first.
    return unicodedata.normalize("NFC", name.strip()).casefold().replace("\\", "/")


def find_rig(name: str) -> Path | None:
    """Return the file of the saved rig with this name in any letter case, if there is one."""
    files = {_name_key(known): path for known, path in rig_files().items()}
    return files.get(_name_key(name))


def file_for_rig(name: str) -> Path:
    """Return where a rig is saved. Characters that a path cannot hold are written as in a URL."""
    stem = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name.strip())
    return find_rig(name) or rig_folder() / f"{stem}.yaml"


def mark_used(path: Path) -> None:
    """Put a rig's file first in ``rig_files``, unless the folder is read-only."""
    with contextlib.suppress(OSError):
        os.utime(path)
