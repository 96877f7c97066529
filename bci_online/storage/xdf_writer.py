"""An append-only XDF 1.0 writer."""

import os
import re
import struct
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
_VALUE_TYPES = {
    "float32": "<f4",
    "double64": "<f8",
    **{f"int{8 * n}": f"<i{n}" for n in (1, 2, 4, 8)},
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _varint(number: int) -> bytes:
    width = 1 if number < 1 << 8 else 4 if number < 1 << 32 else 8
    return bytes([width]) + number.to_bytes(width, "little")


def _fill(element: Element, fields: Mapping[str, object]) -> Element:
    for tag, value in fields.items():
        for item in value if isinstance(value, list) else [value]:
            child = SubElement(element, tag)
            if isinstance(item, Mapping):
                _fill(child, item)
            else:
                child.text = _NOT_XML.sub("\ufffd", str(item))
    return element


def _xml(fields: Mapping[str, object]) -> bytes:
    text = tostring(_fill(Element("info"), fields), encoding="unicode")
    return b'<?xml version="1.0"?>' + text.encode()


def framed(tag: int, content: bytes) -> bytes:
    return _varint(len(content) + 2) + struct.pack("<H", tag) + content


def _samples_chunk(stream: int, count: int, body: bytes) -> bytes:
    return framed(SAMPLES, struct.pack("<I", stream) + _varint(count) + body)


def record_type(value_format: str, n_channels: int) -> np.dtype:
    """One numeric sample with its timestamp."""
    values = ("values", _VALUE_TYPES[value_format], (n_channels,))
    return np.dtype([("stamp_bytes", "u1"), ("stamp", "<f8"), values])


def text_chunk(stream: int, values: Sequence[str], timestamp: float) -> bytes:
    """A chunk with one sample of text."""
    encoded = (value.encode(errors="replace") for value in values)
    body = struct.pack("<Bd", 8, timestamp) + b"".join(_varint(len(e)) + e for e in encoded)
    return _samples_chunk(stream, 1, body)


def header_of(
    name: str,
    kind: str,
    sfreq: float,
    value_format: str,
    channels: Sequence[Mapping[str, object]],
    desc: Mapping[str, object],
) -> bytes:
    """The XML that declares a stream."""
    fields = {
        "name": name,
        "type": kind,
        "channel_count": len(channels),
        "nominal_srate": repr(float(sfreq)),
        "channel_format": value_format,
        "source_id": name,
        "desc": {"channels": {"channel": list(channels)}, **desc},
    }
    return _xml(fields)


def footer_of(count: int, first: float, last: float) -> bytes:
    """The XML that closes a stream."""
    return _xml({"first_timestamp": first, "last_timestamp": last, "sample_count": count})


class _Blank:
    """A chunk of so many numeric samples, to be filled in again and again."""

    def __init__(self, stream: int, record: np.dtype, count: int) -> None:
        body = bytes(count * record.itemsize)
        self.chunk = bytearray(_samples_chunk(stream, count, body))
        records = np.frombuffer(self.chunk, record, offset=len(self.chunk) - len(body))
        records["stamp_bytes"] = 8
        self.stamps, self.values = records["stamp"], records["values"]


@dataclass
class _Stream:
    record: np.dtype | None
    blank: _Blank | None = None
    count: int = 0
    first: float = 0.0
    last: float = 0.0

    def tally(self, count: int, first: float, last: float) -> None:
        self.first = self.first if self.count else first
        self.count, self.last = self.count + count, last


class XdfWriter:
    """Each chunk goes to the operating system at once, so a killed process loses none of them.

    Each stream must be written by one thread.
    """

    def __init__(self, path: Path, header: Mapping[str, object]) -> None:
        self._file = path.open("xb", buffering=0)
        # Windows's C runtime locks a descriptor while it syncs, which would hold up every write.
        self._syncing = path.open("ab", buffering=0)
        self._streams: dict[int, _Stream] = {}
        self._broken: OSError | None = None
        self._lock = threading.RLock()
        self._write(MAGIC)
        self._chunk(FILE_HEADER, _xml({"version": "1.0", **header}))

    def add_stream(
        self,
        name: str,
        kind: str,
        sfreq: float,
        value_format: str,
        channels: Sequence[Mapping[str, object]],
        desc: Mapping[str, object],
    ) -> int:
        """Declare a stream and return its id."""
        header = header_of(name, kind, sfreq, value_format, channels, desc)
        return self.declare(header, value_format, len(channels))

    def declare(self, header: bytes, value_format: str, n_channels: int) -> int:
        """Declare a stream by its whole header, and return its id."""
        record = None if value_format == "string" else record_type(value_format, n_channels)
        with self._lock:
            stream = len(self._streams) + 1
            self._streams[stream] = _Stream(record)
            self._chunk(STREAM_HEADER, struct.pack("<I", stream) + header)
        return stream

    def numbers(self, stream: int, values: np.ndarray, timestamps: np.ndarray) -> None:
        """Append ``(n_times, n_channels)`` samples, each with its own timestamp."""
        seen, count = self._streams[stream], len(values)
        if seen.blank is None or len(seen.blank.stamps) != count:
            assert seen.record is not None
            seen.blank = _Blank(stream, seen.record, count)
        seen.blank.stamps[...], seen.blank.values[...] = timestamps, values
        self._write(seen.blank.chunk)
        seen.tally(count, timestamps.item(0), timestamps.item(-1))

    def strings(self, stream: int, values: Sequence[str], timestamp: float) -> None:
        """Append one sample of text."""
        self._write(text_chunk(stream, values, timestamp))
        self._streams[stream].tally(1, timestamp, timestamp)

    def clock_offset(self, streams: Sequence[int], stream_time: float, offset: float) -> None:
        """Note what turns these streams' time into this computer's."""
        for stream in streams:
            self._chunk(CLOCK_OFFSET, struct.pack("<Idd", stream, stream_time, offset))

    def count(self, stream: int) -> int:
        """The samples that a stream has so far."""
        return self._streams[stream].count

    @property
    def failure(self) -> OSError | None:
        """What has stopped the writing, in whichever thread."""
        return self._broken

    def boundary(self) -> None:
        """Leave a mark from which a reader can resume after damage."""
        self._chunk(BOUNDARY, BOUNDARY_MARK)

    def sync(self) -> None:
        """Wait until all is on the disk. May be called from another thread."""
        os.fsync(self._syncing.fileno())

    def close(self) -> None:
        """Write the footers, unless writing has already failed, and close the file."""
        with self._file, self._syncing:
            if not self._broken:
                for stream, seen in self._streams.items():
                    footer = footer_of(seen.count, seen.first, seen.last)
                    self._chunk(STREAM_FOOTER, struct.pack("<I", stream) + footer)
                self.sync()

    def _chunk(self, tag: int, content: bytes) -> None:
        self._write(framed(tag, content))

    def _write(self, data: bytes | bytearray) -> None:
        """Write all of it. After a failure the file is cut back to its last whole chunk."""
        with self._lock:
            if self._broken:
                return
            written = 0
            try:
                while written < len(data):
                    written += self._file.write(data[written:])
            except OSError as error:
                self._broken = error
                self._file.truncate(self._file.tell() - written)
                raise
