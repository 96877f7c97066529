"""Writes XDF 1.0, the file format of the Lab Streaming Layer, by appending only.

After the four bytes ``XDF:``, the file is a series of chunks. Each has a length, a 2-byte tag that
says what kind it is, and its content. In the chunks of a stream, the content starts with the
stream's 4-byte number. All numbers are little-endian. Nothing is ever rewritten, so a file that a
crash cuts short can be read up to its last whole chunk.
"""

import os
import re
import shutil
import struct
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

MAGIC = b"XDF:"

# The tags of the kinds of chunk.
FILE_HEADER = 1
STREAM_HEADER = 2
SAMPLES = 3
CLOCK_OFFSET = 4
BOUNDARY = 5
STREAM_FOOTER = 6

BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
"""The fixed content of a boundary chunk, for which a reader can search after damage."""
TIMESTAMP_BYTES = 8
"""A sample's first byte gives the size of its timestamp. XDF allows 0, but we stamp each sample."""
_VALUE_DTYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}
_ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _encode_varint(number: int) -> bytes:
    """Encode a length or count as a byte that gives its width, followed by the number."""
    if number < 1 << 8:
        width = 1
    elif number < 1 << 32:
        width = 4
    else:
        width = 8
    return bytes([width]) + number.to_bytes(width, "little")


def _add_children(element: Element, fields: Mapping[str, object]) -> None:
    """Add a child for each field. A mapping nests, and a list repeats its tag for each item."""
    for tag, value in fields.items():
        items = value if isinstance(value, list) else [value]
        for item in items:
            child = SubElement(element, tag)
            if isinstance(item, Mapping):
                _add_children(child, item)
            else:
                child.text = _ILLEGAL_IN_XML.sub("\ufffd", str(item))


def _info_xml(fields: Mapping[str, object]) -> bytes:
    """Encode fields as the ``<info>`` document that headers and footers hold."""
    root = Element("info")
    _add_children(root, fields)
    return b'<?xml version="1.0"?>' + tostring(root, encoding="unicode").encode()


def encode_chunk(tag: int, content: bytes) -> bytes:
    """Put the length and the tag in front of a chunk's content.

    Parameters
    ----------
    tag : int
        The kind of chunk, such as ``SAMPLES``.
    content : bytes
        All that follows the tag, including the stream's number if the chunk has one.

    Returns
    -------
    bytes
        The chunk as it stands in a file.
    """
    return _encode_varint(len(content) + 2) + struct.pack("<H", tag) + content


def _encode_samples(stream_id: int, n_samples: int, body: bytes) -> bytes:
    return encode_chunk(SAMPLES, struct.pack("<I", stream_id) + _encode_varint(n_samples) + body)


def sample_dtype(value_format: str, n_channels: int) -> np.dtype:
    """Describe the bytes of one numeric sample that has a timestamp.

    Parameters
    ----------
    value_format : str
        XDF's name of the value type: float32, double64, int8, int16, int32 or int64.
    n_channels : int
        The number of values in a sample.

    Returns
    -------
    numpy.dtype
        A packed record of ``stamp_bytes``, ``stamp`` in seconds and ``values`` (n_channels,).
    """
    values = ("values", _VALUE_DTYPES[value_format], (n_channels,))
    return np.dtype([("stamp_bytes", "u1"), ("stamp", "<f8"), values])


def encode_text_sample(stream_id: int, values: Sequence[str], timestamp: float) -> bytes:
    """Encode one sample of a text stream as a whole chunk.

    Parameters
    ----------
    stream_id : int
        The stream's number in the file.
    values : sequence of str
        One text for each channel.
    timestamp : float
        Seconds on the stream's clock.

    Returns
    -------
    bytes
        The chunk as it stands in a file.
    """
    parts = [struct.pack("<Bd", TIMESTAMP_BYTES, timestamp)]
    for value in values:
        encoded = value.encode(errors="replace")
        parts += (_encode_varint(len(encoded)), encoded)
    return _encode_samples(stream_id, 1, b"".join(parts))


def stream_header_xml(
    name: str,
    kind: str,
    sfreq: float,
    value_format: str,
    channels: Sequence[Mapping[str, object]],
    desc: Mapping[str, object],
) -> bytes:
    """Build the XML that declares a stream.

    Parameters
    ----------
    name : str
        The stream's name, which is also used as its source id.
    kind : str
        Its content type, such as ``"EEG"`` or ``"Markers"``.
    sfreq : float
        The nominal rate in Hz, or 0 for an irregular stream.
    value_format : str
        XDF's name of the value type, such as ``"float32"`` or ``"string"``.
    channels : sequence of mapping
        The fields of each channel, such as ``label`` and ``unit``.
    desc : mapping
        Further fields for the header's ``<desc>`` element.

    Returns
    -------
    bytes
        The XML document, in UTF-8.
    """
    fields = {
        "name": name,
        "type": kind,
        "channel_count": len(channels),
        "nominal_srate": repr(float(sfreq)),
        "channel_format": value_format,
        "source_id": name,
        "desc": {"channels": {"channel": list(channels)}, **desc},
    }
    return _info_xml(fields)


def stream_footer_xml(n_samples: int, first_time: float, last_time: float) -> bytes:
    """Build the XML that closes a stream.

    Parameters
    ----------
    n_samples : int
        How many samples the stream has in the file.
    first_time, last_time : float
        The timestamps of the first and the last of them, in seconds.

    Returns
    -------
    bytes
        The XML document, in UTF-8.
    """
    return _info_xml(
        {"first_timestamp": first_time, "last_timestamp": last_time, "sample_count": n_samples}
    )


class _ChunkBuffer:
    """A reusable chunk for a fixed number of numeric samples.

    ``timestamps`` and ``values`` are views into ``chunk``, so assigning to them encodes it.
    """

    def __init__(self, stream_id: int, dtype: np.dtype, n_samples: int) -> None:
        body = bytes(n_samples * dtype.itemsize)
        self.chunk = bytearray(_encode_samples(stream_id, n_samples, body))
        records = np.frombuffer(self.chunk, dtype, offset=len(self.chunk) - len(body))
        records["stamp_bytes"] = TIMESTAMP_BYTES
        self.timestamps = records["stamp"]
        self.values = records["values"]


@dataclass
class _StreamState:
    """What is needed to encode a stream's next samples, and to write its footer."""

    dtype: np.dtype | None
    """The layout of one sample, or None for a text stream."""
    buffer: _ChunkBuffer | None = None
    n_samples: int = 0
    first_time: float = 0.0
    last_time: float = 0.0

    def count_written(self, n_samples: int, first_time: float, last_time: float) -> None:
        """Update the footer's figures after a chunk has been written."""
        if not self.n_samples:
            self.first_time = first_time
        self.n_samples += n_samples
        self.last_time = last_time


class XdfWriter:
    """An XDF file that is open for appending.

    Each chunk goes to the operating system at once, so a killed process loses none of them. Several
    threads may write, but each stream must be written by only one. The first write that fails
    raises ``OSError`` and is kept in ``failure``. All later writes are ignored, and so are those
    of a thread that comes after ``close``.

    Parameters
    ----------
    path : Path
        The file to create. If it exists, ``FileExistsError`` is raised.
    header : mapping
        Fields for the file's header, besides the format's version.
    """

    def __init__(self, path: Path, header: Mapping[str, object]) -> None:
        self._folder = path.parent
        self._file = path.open("xb", buffering=0)
        # Windows's C runtime locks a descriptor while it syncs, which would hold up every write.
        self._sync_file = path.open("ab", buffering=0)
        self._streams: dict[int, _StreamState] = {}
        self._failure: OSError | None = None
        self._lock = threading.RLock()
        self._write(MAGIC)
        self._write_chunk(FILE_HEADER, _info_xml({"version": "1.0", **header}))

    def add_stream(
        self,
        name: str,
        kind: str,
        sfreq: float,
        value_format: str,
        channels: Sequence[Mapping[str, object]],
        desc: Mapping[str, object],
    ) -> int:
        """Declare a stream from its properties.

        Parameters
        ----------
        name : str
            The stream's name.
        kind : str
            Its content type, such as ``"EEG"`` or ``"Markers"``.
        sfreq : float
            The nominal rate in Hz, or 0 for an irregular stream.
        value_format : str
            XDF's name of the value type, such as ``"float32"`` or ``"string"``.
        channels : sequence of mapping
            The fields of each channel, such as ``label`` and ``unit``.
        desc : mapping
            Further fields for the header's ``<desc>`` element.

        Returns
        -------
        int
            The stream's number in the file, counted from 1.
        """
        header = stream_header_xml(name, kind, sfreq, value_format, channels, desc)
        return self.declare(header, value_format, len(channels))

    def declare(self, header: bytes, value_format: str, n_channels: int) -> int:
        """Declare a stream with a ready-made header, such as that of an LSL stream.

        Parameters
        ----------
        header : bytes
            The XML, which is stored unchanged.
        value_format : str
            The value type that the header states, such as ``"float32"`` or ``"string"``.
        n_channels : int
            The number of channels that it states.

        Returns
        -------
        int
            The stream's number in the file, counted from 1.
        """
        dtype = None if value_format == "string" else sample_dtype(value_format, n_channels)
        with self._lock:
            stream_id = len(self._streams) + 1
            self._streams[stream_id] = _StreamState(dtype)
            self._write_chunk(STREAM_HEADER, struct.pack("<I", stream_id) + header)
        return stream_id

    def numbers(self, stream_id: int, values: np.ndarray, timestamps: np.ndarray) -> None:
        """Append samples to a numeric stream.

        Parameters
        ----------
        stream_id : int
            The stream's number.
        values : ndarray, shape (n_times, n_channels)
            At least one sample. The values are cast to the stream's type.
        timestamps : ndarray, shape (n_times,)
            Seconds on the stream's clock.
        """
        stream = self._streams[stream_id]
        n_samples = len(values)
        if stream.buffer is None or len(stream.buffer.timestamps) != n_samples:
            assert stream.dtype is not None
            stream.buffer = _ChunkBuffer(stream_id, stream.dtype, n_samples)
        stream.buffer.timestamps[...] = timestamps
        stream.buffer.values[...] = values
        with self._lock:
            self._write(stream.buffer.chunk)
            stream.count_written(n_samples, timestamps.item(0), timestamps.item(-1))

    def strings(self, stream_id: int, values: Sequence[str], timestamp: float) -> None:
        """Append one sample to a text stream.

        Parameters
        ----------
        stream_id : int
            The stream's number.
        values : sequence of str
            One text for each channel.
        timestamp : float
            Seconds on the stream's clock.
        """
        chunk = encode_text_sample(stream_id, values, timestamp)
        with self._lock:
            self._write(chunk)
            self._streams[stream_id].count_written(1, timestamp, timestamp)

    def clock_offset(self, stream_ids: Sequence[int], stream_time: float, offset: float) -> None:
        """Append a clock offset, with which readers align streams from different computers.

        Parameters
        ----------
        stream_ids : sequence of int
            The streams that share this clock.
        stream_time : float
            When the offset held, in seconds on that clock.
        offset : float
            The seconds to add to that clock to get this computer's.
        """
        for stream_id in stream_ids:
            self._write_chunk(CLOCK_OFFSET, struct.pack("<Idd", stream_id, stream_time, offset))

    def count(self, stream_id: int) -> int:
        """Return the number of samples that the stream with this number has so far."""
        return self._streams[stream_id].n_samples

    def free_bytes(self) -> int:
        """Return how much room is left on the file's disk."""
        return shutil.disk_usage(self._folder).free

    @property
    def failure(self) -> OSError | None:
        """The error that stopped the writing, in whichever thread, or None if all is well."""
        return self._failure

    def write_boundary(self) -> None:
        """Append a mark from which a reader can resume after damage."""
        self._write_chunk(BOUNDARY, BOUNDARY_MARK)

    def sync(self) -> None:
        """Wait until all that was written is on the disk. Another thread may call this."""
        os.fsync(self._sync_file.fileno())

    def close(self) -> None:
        """Write the footers and sync, unless writing has already failed, and close the file."""
        with self._lock, self._file, self._sync_file:
            if self._failure is not None:
                return
            for stream_id, stream in self._streams.items():
                footer = stream_footer_xml(stream.n_samples, stream.first_time, stream.last_time)
                self._write_chunk(STREAM_FOOTER, struct.pack("<I", stream_id) + footer)
            self.sync()

    def _write_chunk(self, tag: int, content: bytes) -> None:
        self._write(encode_chunk(tag, content))

    def _write(self, data: bytes | bytearray) -> None:
        """Write all of ``data``. If that fails, cut the file back to its last whole chunk."""
        with self._lock:
            if self._failure is not None or self._file.closed:
                return
            n_written = 0
            try:
                while n_written < len(data):
                    n_written += self._file.write(data[n_written:])
            except OSError as error:
                self._failure = error
                self._file.truncate(self._file.tell() - n_written)
                raise
