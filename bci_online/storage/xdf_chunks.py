"""Walks an XDF file's chunks, so that pyxdf is given only whole, plausible ones."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from bci_online.errors import InputError
from bci_online.storage import xdf_writer as xdf

_VALUE_BYTES = {
    "int8": 1,
    "int16": 2,
    "int32": 4,
    "int64": 8,
    "float32": 4,
    "double64": 8,
    "string": 2,  # at least: a width byte and a length
}
_MAX_STREAM_CHANNELS = 100_000
_GZIP = b"\x1f\x8b"
_MOST_UNPACKED = 200
"""Times the packed size. EEG packs to about a half."""


@dataclass(frozen=True)
class Salvage:
    """The usable part of a file."""

    content: bytes
    cut_bytes: int
    """An unfinished chunk at the end, as a crash leaves."""
    skipped_bytes: int
    """Damage in the middle, up to the next boundary mark."""


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    """A length or count, and where it ends."""
    if (width := data[at]) == 1 and at + 2 <= len(data):
        return data[at + 1], at + 2
    if width not in (1, 4, 8) or at + 1 + width > len(data):
        raise ValueError("bad length")
    return int.from_bytes(data[at + 1 : at + 1 + width], "little"), at + 1 + width


def stream_layout(header: bytes) -> tuple[str, int]:
    """A stream's value format and number of channels."""
    info = ElementTree.fromstring(header.decode(errors="replace"))
    n_channels = int(info.findtext("channel_count", ""))
    if not 0 < n_channels <= _MAX_STREAM_CHANNELS or info.find("name") is None:
        raise ValueError("bad stream header")
    if not 0 <= float(info.findtext("nominal_srate", "")) < 1e9:
        raise ValueError("bad rate")
    return info.findtext("channel_format", ""), n_channels


def _sample_bytes(header: bytes) -> int:
    """The least room one sample of this stream takes."""
    value_format, n_channels = stream_layout(header)
    return 1 + n_channels * _VALUE_BYTES[value_format]


def _chunk_end(data: bytes, at: int, streams: dict[int, int]) -> int:
    """Where the chunk at ``at`` ends. Raises if it is cut short or cannot be true."""
    length, at = read_varint(data, at)
    end = at + length
    if length < 2 or end > len(data):
        raise ValueError("chunk runs past the end")
    (tag,) = struct.unpack_from("<H", data, at)
    if tag == xdf.FILE_HEADER:
        ElementTree.fromstring(data[at + 2 : end])
    elif tag in (xdf.STREAM_HEADER, xdf.SAMPLES, xdf.CLOCK_OFFSET, xdf.STREAM_FOOTER):
        (stream,) = struct.unpack_from("<I", data, at + 2)
        if tag == xdf.STREAM_HEADER and stream not in streams:
            streams[stream] = _sample_bytes(data[at + 6 : end])
        elif tag == xdf.STREAM_HEADER or stream not in streams or length < 6:
            raise ValueError("chunk of no stream")
        elif tag == xdf.CLOCK_OFFSET and length != 22:
            raise ValueError("bad clock offset")
        elif tag == xdf.SAMPLES and read_varint(data, at + 6)[0] * streams[stream] > length:
            raise ValueError("more samples declared than fit")
    return end


def chunks_of(whole: Salvage) -> Iterator[tuple[int, bytes]]:
    """Each chunk's tag and content."""
    data, at = whole.content, len(xdf.MAGIC)
    while at < len(data):
        length, at = read_varint(data, at)
        yield int.from_bytes(data[at : at + 2], "little"), data[at + 2 : at + length]
        at += length


def _unpacked(path: Path) -> tuple[bytes, bool]:
    """The file's content, and whether it is a gzip stream that breaks off."""
    with path.open("rb") as file:
        if file.read(len(_GZIP)) != _GZIP:
            return path.read_bytes(), False
    data, limit = bytearray(), _MOST_UNPACKED * path.stat().st_size + 2**26
    try:
        with gzip.open(path) as packed:
            while block := packed.read1(2**20):
                data += block
                if len(data) > limit:
                    raise InputError(f"{path} unpacks to over {limit:,} bytes; it is no recording.")
    except EOFError:
        return bytes(data), True
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged and cannot be unpacked ({error}).") from error
    return bytes(data), False


def salvage(path: Path) -> Salvage:
    """Read a file up to its last whole chunk, stepping over damage."""
    data, unfinished = _unpacked(path)
    if not data.startswith(xdf.MAGIC):
        raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
    streams: dict[int, int] = {}
    pieces, start, at, skipped = [], 0, len(xdf.MAGIC), 0
    while at < len(data):
        try:
            at = _chunk_end(data, at, streams)
        except (ValueError, LookupError, struct.error, ElementTree.ParseError):
            mark = data.find(xdf.BOUNDARY_MARK, at)
            if mark < 0:
                break
            pieces.append(data[start:at])
            start = mark + len(xdf.BOUNDARY_MARK)
            at, skipped = start, skipped + start - at
    pieces.append(data[start:at])
    return Salvage(b"".join(pieces), max(len(data) - at, unfinished), skipped)
