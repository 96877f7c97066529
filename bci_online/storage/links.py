"""Walks through folders without ever following a link out of them."""

import stat
from collections.abc import Iterator
from pathlib import Path

_JUNCTION_TAG = 0xA0000003
"""Marks a junction, which on Windows links folders without being a symbolic link."""


def is_link(path: Path) -> bool:
    """Return whether a path is a symbolic link or a junction. One that is missing is neither."""
    try:
        status = path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION_TAG


def is_behind_link(path: Path, top: Path) -> bool:
    """Return whether a link lies on the way from the folder ``top`` to ``path``, both excluded."""
    return any(is_link(top / part) for part in path.relative_to(top).parents[:-1])


def walk(path: Path) -> Iterator[Path]:
    """List a folder with all that is in it.

    Parameters
    ----------
    path : Path
        A folder, a file or a link. It need not exist.

    Yields
    ------
    Path
        Each folder after its content, so ``path`` comes last. A link is listed but not entered.
    """
    if is_link(path):
        yield path
    elif path.exists():
        if path.is_dir():
            for child in sorted(path.iterdir()):
                yield from walk(child)
        yield path
