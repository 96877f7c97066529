"""Reads the intact chunks of an XDF file that may be cut short or damaged.

After the four bytes ``XDF:``, the file is a series of chunks. Each has a length, a 2-byte tag that
says what kind it is, and its content. In the chunks of a stream, the content starts with the
stream's 4-byte number. Boundary chunks hold a fixed mark, at which reading can resume after damage.

Every chunk is checked here before any samples are decoded, so that a decoder such as pyxdf is never
given a size that the file merely declares.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from bci_online.errors import InputError
from bci_online.storage import xdf_writer as xdf

_MIN_VALUE_BYTES = {
    "int8": 1,
    "int16": 2,
    "int32": 4,
    "int64": 8,
    "float32": 4,
    "double64": 8,
    "string": 2,  # an empty string still has its length, and the width of that length
}
_MAX_STREAM_CHANNELS = 100_000
_CLOCK_OFFSET_BYTES = 22
"""The length of a clock offset chunk: the tag, the stream's number and two doubles."""
_GZIP_MAGIC = b"\x1f\x8b"
_MAX_COMPRESSION_RATIO = 200
"""A file that was compressed by a larger factor is refused. EEG only compresses to about a half."""


@dataclass(frozen=True)
class XdfContent:
    """The intact part of an XDF file.

    Attributes
    ----------
    data : bytes
        A well-formed, uncompressed XDF file made of the intact chunks.
    is_cut_short : bool
        Whether the file ends in an unfinished chunk, as it does after a crash.
    skipped_bytes : int
        How much was left out in the middle, from each damaged chunk to the next boundary mark.
    """

    data: bytes
    is_cut_short: bool
    skipped_bytes: int


def read_varint(data: bytes, position: int) -> tuple[int, int]:
    """Read one of XDF's variable-length integers, which give lengths and sample counts.

    Parameters
    ----------
    data : bytes
        The buffer to read from.
    position : int
        The offset of the byte that gives the integer's width: 1, 4 or 8.

    Returns
    -------
    value : int
        The integer.
    end : int
        The offset of the first byte after it.

    Raises
    ------
    ValueError
        If the width is another one, or the buffer ends within the integer.
    """
    width = data[position]
    end = position + 1 + width
    if width not in (1, 4, 8) or end > len(data):
        raise ValueError("bad length")
    if width == 1:  # the commonest case, and quicker this way
        return data[position + 1], end
    return int.from_bytes(data[position + 1 : end], "little"), end


def stream_layout(header: bytes) -> tuple[str, int]:
    """Read from a stream's header what one of its samples holds.

    Parameters
    ----------
    header : bytes
        The header's XML.

    Returns
    -------
    value_format : str
        XDF's name of the value type, such as ``"float32"`` or ``"string"``.
    n_channels : int
        The number of values in a sample.

    Raises
    ------
    ValueError
        If the header lacks a name, a plausible number of channels or a plausible rate.
    """
    info = ElementTree.fromstring(header.decode(errors="replace"))
    n_channels = int(info.findtext("channel_count", ""))
    if not 0 < n_channels <= _MAX_STREAM_CHANNELS or info.find("name") is None:
        raise ValueError("bad stream header")
    if not 0 <= float(info.findtext("nominal_srate", "")) < 1e9:
        raise ValueError("bad rate")
    return info.findtext("channel_format", ""), n_channels


def _check_chunk(data: bytes, position: int, min_sample_bytes: dict[int, int]) -> int:
    """Check that one chunk is whole and plausible.

    Parameters
    ----------
    data : bytes
        The whole file.
    position : int
        The offset at which the chunk starts.
    min_sample_bytes : dict
        The least size of a sample of each stream declared so far. A stream header adds to it.

    Returns
    -------
    int
        The offset of the next chunk.

    Raises
    ------
    ValueError
        If the chunk is cut short or cannot be true. Parsing it can raise other errors too.
    """
    length, start = read_varint(data, position)
    end = start + length
    if length < 2 or end > len(data):
        raise ValueError("chunk runs past the end")
    (tag,) = struct.unpack_from("<H", data, start)
    if tag == xdf.FILE_HEADER:
        ElementTree.fromstring(data[start + 2 : end])
    elif tag in (xdf.STREAM_HEADER, xdf.SAMPLES, xdf.CLOCK_OFFSET, xdf.STREAM_FOOTER):
        (stream_id,) = struct.unpack_from("<I", data, start + 2)
        if tag == xdf.STREAM_HEADER:
            if stream_id in min_sample_bytes:
                raise ValueError("stream declared twice")
            value_format, n_channels = stream_layout(data[start + 6 : end])
            min_sample_bytes[stream_id] = 1 + n_channels * _MIN_VALUE_BYTES[value_format]
        elif stream_id not in min_sample_bytes or length < 6:
            raise ValueError("chunk of no stream")
        elif tag == xdf.CLOCK_OFFSET and length != _CLOCK_OFFSET_BYTES:
            raise ValueError("bad clock offset")
        elif tag == xdf.SAMPLES:
            n_samples, _ = read_varint(data, start + 6)
            if n_samples * min_sample_bytes[stream_id] > length:
                raise ValueError("more samples declared than fit")
    return end


def iter_chunks(content: XdfContent) -> Iterator[tuple[int, bytes]]:
    """Go through a file's chunks in order.

    Parameters
    ----------
    content : XdfContent
        What ``read_intact_chunks`` returned.

    Yields
    ------
    tag : int
        The kind of chunk.
    chunk : bytes
        Its content, without the length and the tag.
    """
    data = content.data
    position = len(xdf.MAGIC)
    while position < len(data):
        length, start = read_varint(data, position)
        position = start + length
        yield int.from_bytes(data[start : start + 2], "little"), data[start + 2 : position]


def _read_decompressed(path: Path) -> tuple[bytes, bool]:
    """Return a file's content, unpacked if it is gzipped, and whether the gzip data breaks off."""
    with path.open("rb") as file:
        if file.read(len(_GZIP_MAGIC)) != _GZIP_MAGIC:
            return path.read_bytes(), False
    data = bytearray()
    limit = _MAX_COMPRESSION_RATIO * path.stat().st_size + 2**26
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


def read_intact_chunks(path: Path) -> XdfContent:
    """Read an XDF file up to its last whole chunk, and skip any damage on the way.

    Parameters
    ----------
    path : Path
        The file, which may be compressed with gzip.

    Returns
    -------
    XdfContent
        The intact chunks, and what had to be left out.

    Raises
    ------
    InputError
        If the file is not XDF, or cannot be decompressed.
    """
    data, gzip_breaks_off = _read_decompressed(path)
    if not data.startswith(xdf.MAGIC):
        raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
    min_sample_bytes: dict[int, int] = {}
    intact_pieces = []
    piece_start = 0
    skipped_bytes = 0
    position = len(xdf.MAGIC)
    while position < len(data):
        try:
            position = _check_chunk(data, position, min_sample_bytes)
        except (ValueError, LookupError, struct.error, ElementTree.ParseError):
            boundary = data.find(xdf.BOUNDARY_MARK, position)
            if boundary < 0:
                break
            intact_pieces.append(data[piece_start:position])
            piece_start = boundary + len(xdf.BOUNDARY_MARK)
            skipped_bytes += piece_start - position
            position = piece_start
    intact_pieces.append(data[piece_start:position])
    is_cut_short = gzip_breaks_off or position < len(data)
    return XdfContent(b"".join(intact_pieces), is_cut_short, skipped_bytes)
