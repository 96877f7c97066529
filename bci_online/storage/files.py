"""Writing files without ever losing one that is already there."""

import os
from collections.abc import Callable
from itertools import count
from pathlib import Path

from bci_online.errors import InputError


def make_folder(path: Path) -> Path:
    """Create a folder and its parents, or say why that cannot be done."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {path}: {error.strerror}.") from error
    return path


def replace_file(path: Path, content: bytes, before: Callable[[], object] = lambda: None) -> None:
    """Write a file whole or not at all. ``before`` is called once the content is safely on disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        before()
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_new(path: Path, content: bytes) -> Path | None:
    """Like ``replace_file``, but an earlier file is renamed. Its new path is returned."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    make_folder(path.parent)
    names = (path.with_name(f"{path.stem}.old-{n}{path.suffix}") for n in count(1))
    kept = next(name for name in names if not name.exists()) if path.exists() else None
    replace_file(path, content, lambda: kept and path.rename(kept))
    return kept
