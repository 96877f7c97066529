"""One connection to an additional LSL stream, with the limits that protect the EEG from it.

An additional stream shares the run's file, disk and processor with the EEG. So its header must be
one that readers of the file can parse, and it may send only so much.
"""

import contextlib
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from bci_online.acquisition import liblsl
from bci_online.acquisition.stream_identity import Identity
from bci_online.clock import local_clock
from bci_online.notices.acquisition import StreamProblem
from bci_online.storage.xdf_chunks import stream_layout
from bci_online.storage.xdf_writer import XdfWriter, sample_dtype, stream_header_xml

CONNECT_S = 3.0
_FORMATS = ("", "float32", "double64", "string", "int32", "int16", "int8", "int64")
"""XDF's name for each of LSL's channel format codes."""
_BUFFER_S = 30
_MAX_CHANNELS = 100_000
_MAX_NUMBERS_PER_PULL = 2**18
_MAX_TEXTS_PER_PULL = 2**10
_MAX_BYTES_PER_S = 4e6
_MAX_BURST_BYTES = 10 * _MAX_BYTES_PER_S
_TEXT_SAMPLE_BYTES = 800
_TEXT_VALUE_BYTES = 20
"""Text is encoded piece by piece, so each sample and value counts as this many further bytes."""
_MAX_HEADER_BYTES = 2**20
_MAX_HEADER_DEPTH = 50
"""pyxdf reads a header recursively, and fails on the whole file if one is nested too deeply."""
_CONTROL_CHARACTER = re.compile(r"&#0*(?:[0-8]|1[124-9]|2\d|3[01]);")
"""liblsl writes these references, which XML forbids."""


class UnusableStream(Exception):
    """An additional stream is beyond a limit. ``problem`` says which."""

    def __init__(self, problem: StreamProblem) -> None:
        super().__init__(problem)
        self.problem = problem


def _parse_header(header: bytes) -> ElementTree.Element | None:
    """Parse a stream's header, or return None if readers of the file would fail on it."""
    if len(header) > _MAX_HEADER_BYTES:
        return None
    try:
        stream_layout(header)
        root = ElementTree.fromstring(header)
    except (ValueError, ElementTree.ParseError):
        return None
    level = [root]
    for _ in range(_MAX_HEADER_DEPTH):
        level = [child for element in level for child in element]
    return None if level else root


class OtherInlet:
    """An open connection to an additional stream. Only one thread may use it.

    Parameters
    ----------
    pylsl : module
        The configured ``pylsl`` module.
    found : pylsl.StreamInfo
        The stream, as a search returned it.

    Attributes
    ----------
    identity : Identity
        The stream's name and sender.
    sfreq : float
        The nominal rate in Hz, or 0 for an irregular stream.
    layout : tuple
        The number of channels, the rate, the value type and the channels' labels.
    header_is_whole : bool
        False if the sender's header cannot be stored, so that a plain one stands in for it.
    last_sample_at : float
        When a sample last arrived, in seconds on ``local_clock``.
    last_alive_at : float
        When the stream is last known to have existed, in seconds on its sender's clock.

    Raises
    ------
    UnusableStream
        If the stream declares something that cannot be recorded.
    """

    def __init__(self, pylsl: Any, found: Any) -> None:
        self._lsl = pylsl
        self.identity = Identity.of(found)
        self.sfreq, self._n_channels = found.nominal_srate(), found.channel_count()
        self._format = _FORMATS[found.channel_format()]
        if not (self._format and 0 < self._n_channels <= _MAX_CHANNELS and self.sfreq >= 0):
            raise UnusableStream(StreamProblem.MALFORMED)
        if self._format == "string":
            self._sample_bytes = _TEXT_SAMPLE_BYTES + _TEXT_VALUE_BYTES * self._n_channels
            max_values = _MAX_TEXTS_PER_PULL
        else:
            self._sample_bytes = sample_dtype(self._format, self._n_channels).itemsize
            max_values = _MAX_NUMBERS_PER_PULL
        # This comes before the inlet, for which liblsl reserves memory by the declared rate.
        if self.sfreq * self._sample_bytes > _MAX_BYTES_PER_S:
            raise UnusableStream(StreamProblem.FLOOD)
        self.max_samples = min(max(1, max_values // self._n_channels), 256 + int(self.sfreq))
        self._inlet = liblsl.open_inlet(pylsl, found, _BUFFER_S)
        labels = self._read_header(self._inlet.info(CONNECT_S))
        self.layout = (self._n_channels, self.sfreq, self._format, labels)
        self._time_correction_s = self._inlet.time_correction(CONNECT_S)
        self._inlet.open_stream(CONNECT_S)
        self.last_sample_at = local_clock()
        self.last_alive_at = self._sender_clock()
        self._allowed_bytes = _MAX_BURST_BYTES

    def _read_header(self, described: Any) -> tuple[str, ...]:
        """Keep a header that is safe to store, and return the channels' labels."""
        self._header = _CONTROL_CHARACTER.sub("\ufffd", described.as_xml()).encode()
        root = _parse_header(self._header)
        self.header_is_whole = root is not None
        if root is not None:
            return tuple(label.text or "" for label in root.iterfind("desc/channels/channel/label"))
        name, kind = self.identity.name, described.type()
        channels: list[dict[str, str]] = [{}] * self._n_channels
        self._header = stream_header_xml(name, kind, self.sfreq, self._format, channels, {})
        return ()

    def _sender_clock(self) -> float:
        return self._lsl.local_clock() - self._time_correction_s

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """Read up to ``max_samples`` waiting samples.

        Returns
        -------
        samples : ndarray, shape (n_times, n_channels)
            Numbers, or the bytes of each text.
        timestamps : ndarray, shape (n_times,)
            Seconds on the sender's clock.

        Raises
        ------
        UnusableStream
            If the stream has sent more than it may.
        """
        began = self._sender_clock()
        samples, timestamps = self._inlet.pull_chunk(0.0, self.max_samples)
        self.last_alive_at = began
        if len(timestamps):
            now = local_clock()
            earned = (now - self.last_sample_at) * _MAX_BYTES_PER_S
            self.last_sample_at = now
            self._allowed_bytes = min(self._allowed_bytes + earned, _MAX_BURST_BYTES)
            self._allowed_bytes -= len(timestamps) * self._sample_bytes
            if self._format == "string":
                self._allowed_bytes -= sum(map(len, samples.flat))
            if self._allowed_bytes < 0:
                raise UnusableStream(StreamProblem.FLOOD)
        return samples, timestamps

    def declare(self, xdf: XdfWriter) -> int:
        """Write the stream's header to a file, and return its number there."""
        return xdf.declare(self._header, self._format, self._n_channels)

    def write(
        self, xdf: XdfWriter, stream_id: int, samples: np.ndarray, timestamps: np.ndarray
    ) -> None:
        """Append what ``pull`` returned. Bytes of a text that are not UTF-8 become U+FFFD."""
        if self._format != "string":
            xdf.numbers(stream_id, samples, timestamps)
            return
        for values, timestamp in zip(samples, timestamps.tolist(), strict=True):
            xdf.strings(stream_id, [value.decode(errors="replace") for value in values], timestamp)

    def write_clock_offset(self, xdf: XdfWriter, stream_id: int) -> None:
        """Store how the stream's clock relates to ours, so that readers can align it to the EEG."""
        with contextlib.suppress(*liblsl.connection_errors(self._lsl)):
            self._time_correction_s = self._inlet.time_correction(0.0)
        sender_now = self._sender_clock()
        xdf.clock_offset([stream_id], sender_now, local_clock() - sender_now)
