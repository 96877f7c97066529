"""Keeps worker processes from importing files that lie in the working directory.

joblib starts its workers with ``python -m`` and its resource trackers with ``python -c``. Both put
the working directory first on the import path, so a user's ``random.py`` there would be run in
place of the standard library's module. A worker then takes over its parent's ``sys.path``, which
may hold the working directory too.
"""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_SAFE_PATH = "PYTHONSAFEPATH"
"""With this environment variable set, Python does not put the working directory on its path."""
_PACKAGE_PARENT = Path(__file__).parents[2]
"""The folder from which ``bci_online`` was imported."""


def _is_working_directory(folder: str | Path) -> bool:
    try:
        return Path(folder).samefile(Path())
    except OSError:
        return False


def _implicit_path_entries() -> list[tuple[int, str]]:
    """Find the places in ``sys.path`` at which Python itself added the working directory."""
    if _is_working_directory(_PACKAGE_PARENT):
        # The program runs from a source checkout, where the workers have to find it too.
        return []
    # A later entry that names it is there on purpose, as for the editable install of a plug-in.
    return [
        (index, entry)
        for index, entry in enumerate(sys.path)
        if entry == "" or (index == 0 and _is_working_directory(entry))
    ]


@contextlib.contextmanager
def working_directory_off_import_path() -> Iterator[None]:
    """Keep the working directory off the import path of processes started within the block.

    joblib has no option for this, so ``os.environ`` and ``sys.path`` are changed, and restored when
    the block ends. Keep the block open while jobs are pending, since joblib may replace a worker
    at any time.

    Yields
    ------
    None
    """
    removed = _implicit_path_entries()
    earlier_setting = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    for index, _ in reversed(removed):
        del sys.path[index]
    try:
        yield
    finally:
        for index, entry in removed:
            sys.path.insert(index, entry)
        if earlier_setting is None:
            os.environ.pop(_SAFE_PATH, None)
        else:
            os.environ[_SAFE_PATH] = earlier_setting
