"""Writes one run to an XDF file while it is being recorded.

The file has five streams: the raw samples, the markers, the decoder's outputs, the journal, and the
markers' names alone for MATLAB's toolboxes. An output row describes one packet, which is the
62.5 ms of signal after which the decoder takes a step. The journal is a stream of JSON entries. It
holds the run's setup and everything besides samples that influenced it, so that the run can be
replayed exactly.
"""

import json
import threading
import zlib
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.channels import unit_name
from bci_online.clock import local_clock
from bci_online.paradigm.markers import Marker
from bci_online.storage.xdf_writer import XdfWriter
from bci_online.streams import Channel, StreamInfo

FORMAT_VERSION = 3
"""Each version only adds to the last: streams, settings, statuses and kinds of journal entry."""
MARKERS = "bci-online-markers"
"""The name of the stream with each marker's name, code and sample index."""
OUTPUTS = "bci-online-decoder"
"""The name of the stream with one row of decoder output for each packet."""
JOURNAL = "bci-online-journal"
"""The name of the stream of JSON entries."""
EVENTS_STREAM = "bci-online-events"
"""The name of the stream that repeats the markers' names in a single channel."""
GAP_EVENT = "gap"
"""What the ``EVENTS_STREAM`` stream holds at the first sample after a gap."""
MARKER_TABLE_TYPE = "MarkerTable"
"""The type of the ``MARKERS`` stream. It has three channels, and EEGLAB and FieldTrip take any
stream of the type Markers to have one."""
CAN_DROP_SAMPLES = "True"
"""The value of ``can_drop_samples`` in the EEG's header, without which pyxdf would smooth short
gaps away. The capital letter matters. pyxdf reads any letter case. MATLAB's load_xdf knows only
"true", and then takes a time that is quadratic in the length of the run."""
LEADING_OUTPUT_COLUMNS = ("sample", "status", "task")
"""The first columns of an output row: the sample count at the end of the packet, whether it was
decoded (0) or else why not, and whether it lies in a trial's task period."""
REQUIRED_KEYS = {
    "setup": ("started", "stream", "config", "classes", "decoder", "versions"),
    "input": ("type",),
    "checksum": ("since", "crc32"),
    "notice": ("text",),
    "stream": ("id", "name", "samples", "lost"),
    "end": ("stopped", "failed", "adaptation"),
}
"""The keys that each kind of journal entry must have, besides ``kind`` and ``sample``."""
_SYNC_EVERY_S = 1.0
_CHECKSUM_EVERY_S = 1.0
_CLOCK_OFFSET_EVERY_S = 5.0
_CLOCK_RESET_S = 1.0
"""A larger change of the clock offset means that the sender's clock was reset."""


def output_columns(classes: Sequence[str]) -> list[str]:
    """Name the channels of the stream of decoder outputs.

    Parameters
    ----------
    classes : sequence of str
        The class names, in the decoder's order.

    Returns
    -------
    list of str
        ``LEADING_OUTPUT_COLUMNS``, each class's probability, each class's evidence (its smoothed
        probability), the age of the samples on arrival and the time that decoding took.
    """
    per_class = [f"{kind}_{name}" for kind in ("p", "evidence") for name in classes]
    return [*LEADING_OUTPUT_COLUMNS, *per_class, "age_s", "compute_s"]


def _describe_channel(channel: Channel) -> dict[str, str]:
    """Return a channel's ``<channel>`` element, with its true unit in place of the declared one."""
    node = {"label": channel.name, "type": channel.role.upper(), "unit": channel.unit}
    if channel.role != "other":
        unit = unit_name(channel.to_uv)
        if unit:
            node["unit"] = unit
        else:
            node["unit"] = "microvolts"
            node["scaling_factor"] = repr(float(channel.to_uv))
    if channel.label:
        node["source_label"] = channel.label
    if channel.bad:
        node["status"] = "bad"
    if channel.rail_uv:
        node["rail_uv"] = repr(float(channel.rail_uv))
    return node


class Recorder:
    """The XDF file of a run in progress.

    Every call hands its data to the operating system at once, and a thread flushes it to the disk
    each second. All five streams are stamped on the source's clock.

    Parameters
    ----------
    path : Path
        The file to create. It must not exist.
    info : StreamInfo
        The description of the samples.
    setup : dict
        All that a replay needs to start from, as JSON values. It becomes the first journal entry.
    clock_offset : float
        The seconds to add to the source's clock to get this computer's.

    Attributes
    ----------
    n_samples : int
        The number of samples written so far.
    xdf : XdfWriter
        The open file, to which further streams may be added.
    """

    def __init__(
        self, path: Path, info: StreamInfo, setup: dict[str, Any], clock_offset: float
    ) -> None:
        self.path = path
        self.n_samples = 0
        self._info = info
        self._n_checksummed = 0
        self._awaiting_checksum: list[np.ndarray] = []
        self._clock_offset = clock_offset
        self._clock_offset_due = 0  # as a sample count
        self._latest_timestamps = np.array([local_clock() - clock_offset])

        simulated = {"simulated": str(info.simulated).lower()}
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        self.xdf = XdfWriter(path, {"datetime": now, **simulated})
        self._eeg = self.xdf.add_stream(
            info.name,
            "EEG",
            info.sfreq,
            "float32" if info.dtype == "float32" else "double64",
            [_describe_channel(channel) for channel in info.channels],
            {"synchronization": {"can_drop_samples": CAN_DROP_SAMPLES}, **simulated},
        )

        def add_irregular(name: str, kind: str, value_format: str, labels: Sequence[str]) -> int:
            channels = [{"label": label} for label in labels]
            return self.xdf.add_stream(name, kind, 0, value_format, channels, simulated)

        # Readers find the streams by their numbers, so this order is part of the format.
        columns = output_columns(setup["classes"])
        self._markers = add_irregular(
            MARKERS, MARKER_TABLE_TYPE, "string", ("name", "code", "sample")
        )
        self._outputs = add_irregular(OUTPUTS, "Decoder", "double64", columns)
        self._journal = add_irregular(JOURNAL, "Journal", "string", ("json",))
        self._events = add_irregular(EVENTS_STREAM, "Markers", "string", ("name",))
        self._stream_ids = (self._eeg, self._markers, self._outputs, self._journal, self._events)
        self.write_journal_entry("setup", format_version=FORMAT_VERSION, started=now, **setup)

        # The disk can take long to confirm a flush, and acquisition must not wait for that.
        self._sync_error: Exception | None = None
        self._closing = threading.Event()
        self._sync_thread = threading.Thread(
            target=self._sync_until_closed, name="disk sync", daemon=True
        )
        self._sync_thread.start()

    def _sync_until_closed(self) -> None:
        """Flush the file regularly. An error is kept for ``samples`` to raise."""
        try:
            while not self._closing.wait(_SYNC_EVERY_S):
                self.xdf.sync()
        except Exception as error:
            self._sync_error = error

    def time_of(self, sample: int) -> float:
        """Look up when a sample was taken.

        Parameters
        ----------
        sample : int
            Its index in the run. One of the samples written last has its own timestamp. For any
            other, the time is extrapolated from those at the nominal rate.

        Returns
        -------
        float
            Seconds on the source's clock.
        """
        timestamps = self._latest_timestamps
        index = sample - (self.n_samples - len(timestamps))
        nearest = min(max(index, 0), len(timestamps) - 1)
        return timestamps.item(nearest) + (index - nearest) / self._info.sfreq

    def write_samples(
        self, values: np.ndarray, timestamps: np.ndarray, clock_offset: float
    ) -> None:
        """Append raw samples.

        Parameters
        ----------
        values : ndarray, shape (n_times, n_channels)
            At least one sample, in the source's units. The array must not be changed afterwards,
            since it is kept for the next checksum.
        timestamps : ndarray, shape (n_times,)
            Seconds on the source's clock.
        clock_offset : float
            The seconds to add to the source's clock to get this computer's.

        Raises
        ------
        OSError
            If writing fails, or if writing or flushing has failed in another thread.
        """
        if self._sync_error is not None:
            raise self._sync_error
        if self.xdf.failure is not None:
            raise self.xdf.failure
        values = np.ascontiguousarray(values, self._info.dtype)
        if self.n_samples and abs(clock_offset - self._clock_offset) > _CLOCK_RESET_S:
            # Readers need an offset on either side of a reset of the sender's clock.
            self._write_clock_offset(float(self._latest_timestamps[-1]))
            self._clock_offset_due = 0
        self._latest_timestamps = timestamps
        self._clock_offset = clock_offset
        self.xdf.numbers(self._eeg, values, timestamps)
        self.n_samples += len(values)
        self._awaiting_checksum.append(values)

    def write_periodic_chunks(self) -> None:
        """Write the checksum, clock offset and boundary mark, if they are due.

        This is separate from ``samples``, so that it can wait until a packet has been decoded.
        """
        if self.n_samples - self._n_checksummed >= _CHECKSUM_EVERY_S * self._info.sfreq:
            self._write_checksum()
        if self.n_samples > self._clock_offset_due:
            interval = round(_CLOCK_OFFSET_EVERY_S * self._info.sfreq)
            self._clock_offset_due = self.n_samples + interval
            self._write_clock_offset(float(self._latest_timestamps[-1]))
            self.xdf.write_boundary()

    def write_marker(self, marker: Marker, local_time: float | None = None) -> None:
        """Append a marker to both marker streams.

        Parameters
        ----------
        marker : Marker
            Its name, code and sample index.
        local_time : float or None
            When it happened, in seconds on this computer's clock. None takes its sample's time.
        """
        if local_time is None:
            timestamp = self.time_of(marker.sample)
        else:
            timestamp = local_time - self._clock_offset
        row = (marker.name, str(marker.code), str(marker.sample))
        self.xdf.strings(self._markers, row, timestamp)
        self.xdf.strings(self._events, (marker.name,), timestamp)

    def write_gap(self, sample: int) -> None:
        """Append an event that shows a gap to readers that smooth the timestamps.

        Parameters
        ----------
        sample : int
            The index of the first sample after the gap.
        """
        self.xdf.strings(self._events, (GAP_EVENT,), self.time_of(sample))

    def write_outputs(self, rows: np.ndarray) -> None:
        """Append decoder outputs, each stamped with the time of its packet's last sample.

        Parameters
        ----------
        rows : ndarray, shape (n_packets, 5 + 2 * n_classes)
            The columns are those of ``output_columns``.
        """
        timestamps = np.array([self.time_of(int(end) - 1) for end in rows[:, 0]])
        self.xdf.numbers(self._outputs, rows, timestamps)

    def write_journal_entry(self, kind: str, **content: Any) -> None:
        """Append an entry to the journal.

        Parameters
        ----------
        kind : str
            What the entry is, such as ``"input"`` or ``"trial"``.
        **content
            Its JSON values. ``sample`` defaults to the number of samples written so far.
        """
        entry = json.dumps({"kind": kind, "sample": self.n_samples, **content})
        self.xdf.strings(self._journal, (entry,), self.time_of(self.n_samples - 1))

    def close(self, **ending: Any) -> None:
        """Finish the file, flush it to the disk and close it.

        Parameters
        ----------
        **ending
            How the run ended: the JSON values of the journal's ``end`` entry.
        """
        self._closing.set()
        self._sync_thread.join()
        try:
            self._write_checksum()
            self.write_journal_entry("end", **ending)
            self._write_clock_offset(self.time_of(self.n_samples))
        finally:
            self.xdf.close()

    def _write_clock_offset(self, source_time: float) -> None:
        self.xdf.clock_offset(self._stream_ids, source_time, self._clock_offset)

    def _write_checksum(self) -> None:
        """Journal the CRC-32 of the samples since the last one, so that damage can be detected."""
        crc32 = 0
        for values in self._awaiting_checksum:
            crc32 = zlib.crc32(values.data, crc32)
        self.write_journal_entry("checksum", since=self._n_checksummed, crc32=crc32)
        self._awaiting_checksum = []
        self._n_checksummed = self.n_samples
