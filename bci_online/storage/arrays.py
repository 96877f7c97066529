"""Files of arrays and JSON metadata, as ``.npz``. Reading one never runs code."""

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
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError),
    *(LookupError, TypeError, ValueError, SyntaxError),
)
"""What reading a damaged file, or making sense of it, can raise."""


def pack(metadata: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    """The content of such a file."""
    buffer = io.BytesIO()
    np.savez(buffer, metadata=np.array(json.dumps(metadata)), **arrays)
    return buffer.getvalue()


def unpack(
    file: BinaryIO, *, with_arrays: bool = True
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Like ``np.load``, but checks declared sizes before allocating anything."""
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
        for member in archive.infolist() if with_arrays else [archive.getinfo("metadata.npy")]:
            content = io.BytesIO(archive.read(member))
            np.lib.format.read_magic(content)
            shape, _, dtype = np.lib.format.read_array_header_1_0(content)
            if np.prod(shape, dtype=float) * dtype.itemsize > member.file_size:
                raise ValueError(f"{member.filename} declares more data than it holds")
            content.seek(0)
            arrays[member.filename.removesuffix(".npy")] = np.load(content, allow_pickle=False)
    metadata = json.loads(str(arrays.pop("metadata")))
    if not all(array.dtype.kind in "fi" and np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its arrays are not all finite numbers")
    return metadata, arrays


def check_format(metadata: Mapping[str, Any], expected: str, newest: int, name: object) -> None:
    """Refuse a file of another format, or of a version that this release does not know."""
    if metadata["format"] != expected:
        raise ValueError("it has another format")
    if metadata["format_version"] > newest:
        raise InputError(f"{name} was written by a newer bci-online. Upgrade to read it.")


@contextmanager
def naming_damage(name: object, kind: str, command: str) -> Iterator[None]:
    """Turn damage into an error that gives its cause, and the command that makes such a file."""
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{name} is not a usable {kind} ({_cause_of(error)}). Make one with "
            f"'bci-online {command}'."
        ) from error


def _cause_of(error: Exception) -> str:
    """Of damage, in a few words."""
    if isinstance(error, ValidationError):
        return error.errors()[0]["msg"].removeprefix("Value error, ")
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
