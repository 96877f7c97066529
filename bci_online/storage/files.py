"""Writes files so that neither the old content nor the new can be lost.

New content goes to a temporary file, which then takes the target's name in one step. On Windows
that step fails while Excel, OneDrive or a virus scanner holds the target. It is then retried for a
moment, and after that the content is written under another name.
"""

import contextlib
import logging
import os
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import TypeVar

from bci_online.errors import BciError, InputError
from bci_online.notices.files import file_in_use

T = TypeVar("T")
LOCK_TIMEOUT_S = 2.0
"""How long to wait for another program to release a file."""


class FileInUse(BciError):
    """A file could not be replaced, so its new content was written under another name.

    Parameters
    ----------
    path : Path
        The file that another program holds.
    written : Path
        Where the new content is. It is kept as an attribute.

    Attributes
    ----------
    notice : Notice
        The message, for callers that go on and only tell the user.
    """

    def __init__(self, path: Path, written: Path) -> None:
        self.written = written
        self.notice = file_in_use(str(path), written.name)
        super().__init__(str(self.notice))


def make_folder(path: Path) -> Path:
    """Create a folder and its parents.

    Parameters
    ----------
    path : Path
        The folder. It may exist already.

    Returns
    -------
    Path
        ``path`` again, so that a file name can be appended.

    Raises
    ------
    InputError
        If it cannot be created. The message gives the system's reason.
    """
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {path}: {error.strerror}.") from error
    return path


def retry_while_locked(action: Callable[[], T], timeout_s: float = LOCK_TIMEOUT_S) -> T:
    """Retry a file operation for as long as another program holds the file.

    Parameters
    ----------
    action : callable
        The operation. It is called again whenever it raises ``PermissionError``.
    timeout_s : float
        When this time is up, it is tried once more, and any error is passed on.

    Returns
    -------
    object
        What ``action`` returned.
    """
    deadline = time.monotonic() + timeout_s
    wait_s = 0.01
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(wait_s)
        wait_s = min(2 * wait_s, 0.1)
    return action()


def _unused_name(path: Path, word: str) -> Path:
    """Return the first of ``STEM.WORD-1.SUFFIX``, ``STEM.WORD-2.SUFFIX``... that does not exist."""
    names = (path.with_name(f"{path.stem}.{word}-{n}{path.suffix}") for n in count(1))
    return next(name for name in names if not name.exists())


def replace_file(
    path: Path, content: bytes, keep_as: Path | None = None, timeout_s: float = LOCK_TIMEOUT_S
) -> None:
    """Write a file atomically: it gets the whole new content, or stays as it was.

    Parameters
    ----------
    path : Path
        The file, in a folder that exists.
    content : bytes
        What it is to hold.
    keep_as : Path or None
        If given, the existing file is renamed to this instead of being overwritten.
    timeout_s : float
        How long to wait for another program to release the file.

    Raises
    ------
    FileInUse
        If the file stayed in use. The content is then in ``NAME.new-N``.
    OSError
        If writing fails, as on a full disk. It names ``path``, not the temporary file.
    """
    temporary = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error
        try:
            if keep_as is not None:
                retry_while_locked(lambda: path.rename(keep_as), timeout_s)
            retry_while_locked(lambda: temporary.replace(path), timeout_s)
        except PermissionError as error:
            fallback = _unused_name(path, "new")
            fallback.write_bytes(content)
            raise FileInUse(path, fallback) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_with_backup(path: Path, content: bytes) -> Path | None:
    """Write a file atomically, and keep an existing one as ``NAME.old-N``.

    Parameters
    ----------
    path : Path
        The file. Its folder is created if need be.
    content : bytes
        What it is to hold.

    Returns
    -------
    Path or None
        Where the earlier file is, or None if there was none.

    Raises
    ------
    InputError
        If ``path`` is a folder, or its folder cannot be created.
    FileInUse
        If another program holds the file. The content is then in ``NAME.new-N``.
    """
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    make_folder(path.parent)
    backup = _unused_name(path, "old") if path.exists() else None
    replace_file(path, content, backup)
    return backup


def replace_or_write_beside(path: Path, content: bytes) -> Path:
    """Replace a file atomically, or if it is in use write beside it and log a warning.

    Parameters
    ----------
    path : Path
        The file, in a folder that exists.
    content : bytes
        What it is to hold.

    Returns
    -------
    Path
        Where the content is: ``path``, or else ``NAME.new-N``.
    """
    try:
        replace_file(path, content)
    except FileInUse as error:
        logging.getLogger("bci_online").warning(error.notice)
        return error.written
    return path
