"""The folder in the user's cache that holds compiled kernels and filter designs.

The cache's root is ``BCI_ONLINE_CACHE_DIR`` if that is set, otherwise ``bci-online`` inside
``NUMBA_CACHE_DIR`` if that is set, and otherwise the system's cache folder for this user::

    kernels-<fingerprint>/   one file for each compiled kernel and each filter design
    installations/           one file for each installation, naming the folder that it uses

The fingerprint is a hash of the sources in ``dsp``, the versions of Python and the libraries, and
numba's options. Changed code therefore gets a new folder, while file dates and the package's
location play no part. The cache may be deleted at any time.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
import sys
import time
import uuid
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs
import scipy

from bci_online.dsp.compilation.events import CacheNotWritable, report
from bci_online.version import __version__

SOURCES = Path(__file__).resolve().parent.parent
"""The package ``dsp``. Kernels take no code and no constant from outside it."""
KEEP_UNUSED_S = 30 * 24 * 3600
"""How long a folder is kept after its last use, even if no known installation needs it."""
_NUMBA_OPTIONS = (
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "USING_SVML",
)
"""The options in ``numba.config`` that change the machine code."""
_FOLDER_NAME = re.compile(r"kernels-[0-9a-f]{24}")
_RECORD_NAME = re.compile(r"[0-9a-f]{24}\.json")
"""Nothing with another name is ever deleted, since the root may be a folder of the user's own."""
_CHECKSUM_BYTES = 32


def cache_root() -> Path | None:
    """Return the root of the cache, or None if the user has no home folder and names no other."""
    if os.environ.get("BCI_ONLINE_CACHE_DIR"):
        return Path(os.environ["BCI_ONLINE_CACHE_DIR"]).absolute()
    if os.environ.get("NUMBA_CACHE_DIR"):
        return Path(os.environ["NUMBA_CACHE_DIR"]).absolute() / "bci-online"
    try:
        root = platformdirs.user_cache_path("bci-online", appauthor=False)
    except (OSError, RuntimeError, ValueError):
        return None
    # A "~" that could not be expanded would put the cache into the working directory.
    return root if root.is_absolute() else None


def fingerprint(sources: Path) -> str:
    """Return a hash of the Python files under ``sources`` and of the tools that compile them."""
    files = {
        path.relative_to(sources).as_posix(): path.read_bytes().replace(b"\r\n", b"\n")
        for path in sources.rglob("*.py")
        if path.stem.isidentifier()  # Editors leave lock files such as ".#spd.py".
    }
    # A frozen application has no source files.
    code = sorted(files.items()) if files else __version__
    versions = [sys.version, *(library.__version__ for library in (numba, llvmlite, np, scipy))]
    options = [getattr(numba.config, name, None) for name in _NUMBA_OPTIONS]
    return _short_hash(repr((code, versions, options)))


def _short_hash(text: str) -> str:
    """Return 24 hexadecimal digits, few enough for Windows' limit on the length of a path."""
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that other processes see either all of it or none of it."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class CacheFolder:
    """Stores bytes by name and key. A failure to read or write only ever costs time.

    Parameters
    ----------
    root : Path or None
        The root of the cache. With None, nothing is stored.
    sources : Path
        The folder of Python files that the stored contents depend on.
    """

    def __init__(self, root: Path | None, sources: Path) -> None:
        self._root = root
        self._sources = sources
        self._fingerprint = fingerprint(sources)
        self._name = f"kernels-{self._fingerprint}"
        self._use_recorded = False

    def read(self, name: str, key: str) -> bytes | None:
        """Return stored content.

        Parameters
        ----------
        name : str
            The start of the file's name, for anyone who looks into the folder.
        key : str
            Whatever the content depends on besides the fingerprint.

        Returns
        -------
        bytes or None
            What was written under this name and key, or None if it is missing or damaged.
        """
        if self._root is None:
            return None
        path = self._path(self._root, name, key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != self._checksum(path, content):
            return None
        self._record_use(self._root)
        return content

    def write(self, name: str, key: str, content: bytes) -> None:
        """Store content, or report ``CacheNotWritable`` if that fails.

        Parameters
        ----------
        name : str
            The start of the file's name, for anyone who looks into the folder.
        key : str
            Whatever the content depends on besides the fingerprint.
        content : bytes
            What ``read`` is to return.
        """
        if self._root is None:
            report(CacheNotWritable("this user has no home folder"))
            return
        path = self._path(self._root, name, key)
        try:
            # After an update during this process, its modules may be a mix of old and new code.
            if fingerprint(self._sources) != self._fingerprint:
                return
            # The files are machine code that will be run, so only their owner may change them.
            self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.parent.mkdir(mode=0o700, exist_ok=True)
            _write_atomically(path, self._checksum(path, content) + content)
        except OSError as error:
            # Windows cannot replace a file that is open in another process, which stored it first.
            if self.read(name, key) is None:
                report(CacheNotWritable(f"{self._root}: {error.strerror or error}"))
            return
        self._record_use(self._root)

    def _path(self, root: Path, name: str, key: str) -> Path:
        return root / self._name / f"{name}-{_short_hash(key)}"

    def _checksum(self, path: Path, content: bytes) -> bytes:
        """Hash the content with its place, so that a file copied over another counts as damaged."""
        return hashlib.sha256(f"{self._name}/{path.name}".encode() + content).digest()

    def _record_use(self, root: Path) -> None:
        """Once per process, mark this folder as needed and delete those that nobody needs."""
        if self._use_recorded:
            return
        self._use_recorded = True
        needs = [sys.prefix, str(self._sources)]
        record = root / "installations" / f"{_short_hash(repr(needs))}.json"
        content = json.dumps({"paths": needs, "folder": self._name}).encode()
        with contextlib.suppress(OSError):
            os.utime(root / self._name)
            if not record.is_file() or record.read_bytes() != content:
                record.parent.mkdir(exist_ok=True)
                _write_atomically(record, content)
                _delete_unused_folders(root)


def _folders_of_installations(root: Path) -> set[str]:
    """Return the folder that each installation last used, and forget removed installations."""
    folders = set()
    for record in (root / "installations").iterdir():
        if not _RECORD_NAME.fullmatch(record.name):
            continue
        try:
            installation = json.loads(record.read_bytes())
            if all(Path(path).exists() for path in installation["paths"]):
                folders.add(installation["folder"])
            else:
                record.unlink()
        except (ValueError, LookupError, TypeError):
            record.unlink()
    return folders


def _delete_unused_folders(root: Path) -> None:
    """Delete folders that no installation needs and that have not been used for a long time.

    The waiting time protects a process that is still running, and an installation that cannot be
    seen from here, such as one on another computer that shares the home folder.
    """
    needed = _folders_of_installations(root)
    for folder in root.iterdir():
        if not _FOLDER_NAME.fullmatch(folder.name) or folder.name in needed:
            continue
        if time.time() - folder.stat().st_mtime > KEEP_UNUSED_S:
            shutil.rmtree(folder, ignore_errors=True)


CACHE = CacheFolder(cache_root(), SOURCES)
"""The cache of this process. Its fingerprint is taken on import, as the kernels' code is."""
