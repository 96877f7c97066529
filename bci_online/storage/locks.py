"""Keeps two programs from recording one subject, or into one folder, at the same time.

The locks are the operating system's, so they end with the process that holds them, however it
ends. A lock's file means nothing by itself, and one that a crash has left behind does no harm.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bci_online.errors import InputError
from bci_online.storage.files import make_folder
from bci_online.storage.visits import VisitFolder

_PATIENCE_S = 1.0
"""How long to wait for a lock, since ``is_running`` takes it for a moment."""


class Busy(InputError):
    """Another program is working on the same subject or folder."""


@contextmanager
def hold(lock_file: Path, refusal: str, timeout_s: float = _PATIENCE_S) -> Iterator[None]:
    """Hold a lock while the block runs. A thread that holds it already may take it again.

    Parameters
    ----------
    lock_file : Path
        The lock's file. It is removed afterwards, as are folders made for it that stayed empty.
    refusal : str
        What the error says if another program holds the lock.
    timeout_s : float
        How long to wait for that program.

    Raises
    ------
    Busy
        If the lock is still held after that time.
    InputError
        If the file cannot be made or locked.
    """
    new_folders = [folder for folder in lock_file.parents if not folder.exists()]
    make_folder(lock_file.parent)
    lock = FileLock(lock_file.resolve(), is_singleton=True)
    try:
        lock.acquire(timeout=timeout_s)
    except Timeout as error:
        raise Busy(refusal) from error
    except OSError as error:
        raise InputError(f"Cannot write in {lock_file.parent}: {error.strerror}.") from error
    try:
        yield
    finally:
        # The file goes while it is still locked, and filelock does not accept a lock on a deleted
        # file. Windows cannot delete an open file, and there filelock does it on release.
        if lock.lock_counter == 1:
            with suppress(OSError):
                lock_file.unlink()
        lock.release()
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()


def _subject_lock_file(subject_folder: Path) -> Path:
    """Name a subject's lock. It lies beside their folder, so that the folder can be moved."""
    digest = hashlib.sha256(subject_folder.name.casefold().encode(errors="replace")).hexdigest()
    return subject_folder.parent / f".visit-{digest[:16]}.lock"


def hold_subject(subject_folder: Path) -> AbstractContextManager[None]:
    """Hold all of a subject's visits, so that no other program starts or resumes one.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder. It need not exist, and may be renamed or removed meanwhile.

    Returns
    -------
    context manager
        Entering it raises ``Busy`` if another program holds the subject.
    """
    refusal = (
        f"A visit of {subject_folder.name} is running in another terminal, or another bci-online "
        f"is changing {subject_folder}. Nothing was done. Go on there, or end that program first."
    )
    return hold(_subject_lock_file(subject_folder), refusal)


def is_running(subject_folder: Path) -> bool:
    """Tell whether some program, this one included, holds a subject's visits.

    Parameters
    ----------
    subject_folder : Path
        A study's ``sub-LABEL`` folder. It need not exist.

    Returns
    -------
    bool
        False for a visit whose program was killed, and in a folder that cannot be written to.
    """
    lock_file = _subject_lock_file(subject_folder)
    if not lock_file.exists():
        return False
    try:
        with FileLock(lock_file, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def hold_folder(folder: VisitFolder) -> AbstractContextManager[None]:
    """Hold the place where runs are to be recorded.

    Parameters
    ----------
    folder : VisitFolder
        A subject's visit, which holds their other visits too, or a plain folder of runs.

    Returns
    -------
    context manager
        Entering it raises ``Busy`` if another program records there.
    """
    if folder.subject:
        return hold_subject(folder.path.parent)
    refusal = (
        f"Another bci-online is running and records into {folder.path}. "
        "Wait until it has ended, or give another folder as --out."
    )
    return hold(folder.path / ".recording.lock", refusal)


@contextmanager
def hold_visit(
    root: Path,
    subject: str,
    session: str | None = None,
    same_person: Callable[[str], bool] = lambda other: False,
) -> Iterator[VisitFolder]:
    """Choose the folder for a subject's visit, and hold the subject while the block runs.

    Parameters
    ----------
    root, subject, session, same_person
        As for ``VisitFolder.in_study``.

    Yields
    ------
    VisitFolder
        The visit to resume or to start.

    Raises
    ------
    Busy
        If a visit of this subject is running.
    """
    found = VisitFolder.in_study(root, subject, session, same_person)
    with hold_folder(found):
        # Another program may have finished a visit just before it gave up the lock.
        yield VisitFolder.in_study(root, found.subject, session)
