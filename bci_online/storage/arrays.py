"""Stores numeric arrays with JSON metadata in one ``.npz`` file, as decoder files do.

The metadata is a text array called ``metadata``. Nothing is pickled, so reading a file never runs
code.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from pydantic import ValidationError

from bci_online.errors import InputError

MAX_BYTES = 500_000_000
"""The most that a file may unpack to."""
DAMAGED_FILE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError),
    *(LookupError, TypeError, ValueError, SyntaxError),
)
"""The exceptions that unpacking or interpreting a damaged file can raise."""


def pack(metadata: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    """Serialise arrays and their metadata.

    Parameters
    ----------
    metadata : mapping
        Anything that JSON can hold.
    arrays : mapping of str to array_like
        Numeric arrays of any shape, by name. None may be called ``metadata``.

    Returns
    -------
    bytes
        The content of an uncompressed ``.npz`` file.
    """
    buffer = io.BytesIO()
    np.savez(buffer, metadata=np.array(json.dumps(metadata)), **arrays)
    return buffer.getvalue()


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    """Load one array, after checking that its header declares no more data than is there."""
    content = io.BytesIO(archive.read(member))
    np.lib.format.read_magic(content)
    shape, _, dtype = np.lib.format.read_array_header_1_0(content)
    if np.prod(shape, dtype=float) * dtype.itemsize > member.file_size:
        raise ValueError(f"{member.filename} declares more data than it holds")
    content.seek(0)
    return np.load(content, allow_pickle=False)


def unpack(
    file: BinaryIO, *, with_arrays: bool = True
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read what ``pack`` wrote. Unlike ``np.load``, check sizes before allocating any memory.

    Parameters
    ----------
    file : binary file
        Open for reading, and seekable.
    with_arrays : bool
        If False, only the metadata is read.

    Returns
    -------
    metadata : dict
        The parsed JSON.
    arrays : dict of str to ndarray
        The arrays by name.

    Raises
    ------
    ValueError
        If the file is too large, or holds anything but finite numbers. A damaged file can raise any
        of ``DAMAGED_FILE_ERRORS``.
    """
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
        members = archive.infolist() if with_arrays else [archive.getinfo("metadata.npy")]
        arrays = {
            member.filename.removesuffix(".npy"): _read_member(archive, member)
            for member in members
        }
    metadata = json.loads(str(arrays.pop("metadata")))
    if not all(array.dtype.kind in "fi" and np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its arrays are not all finite numbers")
    return metadata, arrays


def check_format(metadata: Mapping[str, Any], expected: str, newest: int, name: object) -> None:
    """Refuse a file of another format, or of a version that this release does not know.

    Parameters
    ----------
    metadata : mapping
        The file's metadata, with the keys ``format`` and ``format_version``.
    expected : str
        The format that the caller can read.
    newest : int
        The highest version that it can read.
    name : object
        What the message calls the file, such as its path.

    Raises
    ------
    ValueError
        If the format is another one.
    InputError
        If the version is too new.
    """
    if metadata["format"] != expected:
        raise ValueError("it has another format")
    if metadata["format_version"] > newest:
        raise InputError(f"{name} was written by a newer bci-online. Upgrade to read it.")


@contextmanager
def explain_damaged_file(name: object, kind: str, command: str) -> Iterator[None]:
    """Turn the exceptions of reading a damaged file into one message for the user.

    Parameters
    ----------
    name : object
        What the message calls the file, such as its path.
    kind : str
        What the file should have been, such as ``"decoder"``.
    command : str
        The ``bci-online`` command that makes such a file.

    Raises
    ------
    InputError
        In place of any of ``DAMAGED_FILE_ERRORS`` that the ``with`` block raises.
    """
    try:
        yield
    except InputError:
        raise
    except DAMAGED_FILE_ERRORS as error:
        raise InputError(
            f"{name} is not a usable {kind} ({_short_cause(error)}). Make one with "
            f"'bci-online {command}'."
        ) from error


def _short_cause(error: Exception) -> str:
    """Say in a few words what an exception found wrong with a file."""
    if isinstance(error, ValidationError):
        return error.errors()[0]["msg"].removeprefix("Value error, ")
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    return str(error).partition("\n")[0]
