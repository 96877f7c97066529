"""Writing files without ever losing one that is already there, or the one being written."""

import contextlib
import logging
import os
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import TypeVar

from bci_online.errors import BciError, InputError

T = TypeVar("T")
PATIENCE_S = 2.0


class FileInUse(BciError):
    """Another program would not let go of a file, so the content went under another name."""

    def __init__(self, path: Path, written: Path) -> None:
        super().__init__(
            f"{path} is open in another program, or protected, and cannot be replaced. The new one "
            f"is {written.name}."
        )
        self.written = written


def make_folder(path: Path) -> Path:
    """Create a folder and its parents, or say why that cannot be done."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {path}: {error.strerror}.") from error
    return path


def patiently(action: Callable[[], T], patience_s: float = PATIENCE_S) -> T:
    """On Windows, a virus scanner or OneDrive holds a file for a moment after each change."""
    deadline, wait_s = time.monotonic() + patience_s, 0.005
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(wait_s := min(2 * wait_s, 0.1))
    return action()


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_name(f"{path.stem}.{word}-{n}{path.suffix}") for n in count(1))
    return next(name for name in names if not name.exists())


def replace_file(
    path: Path, content: bytes, keep_as: Path | None = None, patience_s: float = PATIENCE_S
) -> None:
    """Write a file whole or not at all. An earlier one can be kept under another name."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error
        try:
            if keep_as:
                patiently(lambda: path.rename(keep_as), patience_s)
            patiently(lambda: partial.replace(path), patience_s)
        except PermissionError as error:
            (other := _free_name(path, "new")).write_bytes(content)
            raise FileInUse(path, other) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_new(path: Path, content: bytes) -> Path | None:
    """Like ``replace_file``, but an earlier file is renamed. Its new path is returned."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    make_folder(path.parent)
    replace_file(path, content, kept := _free_name(path, "old") if path.exists() else None)
    return kept


def write_anyhow(path: Path, content: bytes) -> Path:
    """Like ``replace_file``, but a file in use is only warned of. Gives where the content is."""
    try:
        replace_file(path, content)
    except FileInUse as error:
        logging.getLogger("bci_online").warning(str(error))
        return error.written
    return path
