"""One run's XDF file: raw samples, markers, decoder output and the journal that replay needs."""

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

FORMAT_VERSION = 2
"""Version 2 only adds to version 1: streams, settings, kinds of input and of journal entry."""
MARKERS, OUTPUTS, JOURNAL = "bci-online-markers", "bci-online-decoder", "bci-online-journal"
EVENTS, GAP_EVENT = "bci-online-events", "gap"
TABLE_TYPE = "MarkerTable"
"""EEGLAB and FieldTrip take a stream of type Markers to have one channel."""
CAN_DROP = "True"
"""Without this, pyxdf would smooth short gaps away. It reads it in any letter case; MATLAB's
load_xdf only in lower case, and then takes a time that is quadratic in the run's length."""
OUTPUT_HEAD = ("sample", "status", "task")
REQUIRED_KEYS = {
    "setup": ("started", "stream", "config", "classes", "decoder", "versions"),
    "input": ("type",),
    "checksum": ("since", "crc32"),
    "notice": ("text",),
    "stream": ("id", "name", "samples", "lost"),
    "end": ("stopped", "failed", "adaptation"),
}
"""Of each kind of journal entry."""
_SYNC_S = 1.0
_CHECKSUM_S = 1.0
_CLOCK_S = 5.0
_CLOCK_STEP_S = 1.0


def output_columns(classes: Sequence[str]) -> list[str]:
    """The channels of the decoder's stream."""
    per_class = [f"{kind}_{name}" for kind in ("p", "evidence") for name in classes]
    return [*OUTPUT_HEAD, *per_class, "age_s", "compute_s"]


def _channel_node(channel: Channel) -> dict[str, str]:
    node = {"label": channel.name, "type": channel.role.upper(), "unit": channel.unit}
    if channel.role != "other":
        node["unit"] = unit_name(channel.to_uv) or "microvolts"
        if not unit_name(channel.to_uv):
            node["scaling_factor"] = repr(float(channel.to_uv))
    return node | {"status": "bad"} if channel.bad else node


class Recorder:
    """Creates the file, which must not exist. All streams are stamped on the source's clock."""

    def __init__(
        self, path: Path, info: StreamInfo, setup: dict[str, Any], clock_offset: float
    ) -> None:
        self.path = path
        self.n_samples = 0
        self._info = info
        self._checked = 0
        self._unchecked: list[np.ndarray] = []
        self._next_clock = 0
        self._latest = np.array([local_clock() - clock_offset])
        self._offset = clock_offset
        simulated = {"simulated": str(info.simulated).lower()}
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        xdf = self.xdf = XdfWriter(path, {"datetime": now, **simulated})
        channels = [_channel_node(channel) for channel in info.channels]
        desc = {"synchronization": {"can_drop_samples": CAN_DROP}, **simulated}
        value_format = "float32" if info.dtype == "float32" else "double64"
        self._eeg = xdf.add_stream(info.name, "EEG", info.sfreq, value_format, channels, desc)

        def add(name: str, kind: str, value_format: str, labels: Sequence[str]) -> int:
            return xdf.add_stream(
                name, kind, 0, value_format, [{"label": x} for x in labels], simulated
            )

        self._markers = add(MARKERS, TABLE_TYPE, "string", ("name", "code", "sample"))
        self._outputs = add(OUTPUTS, "Decoder", "double64", output_columns(setup["classes"]))
        self._journal = add(JOURNAL, "Journal", "string", ("json",))
        self._events = add(EVENTS, "Markers", "string", ("name",))
        self._own = (self._eeg, self._markers, self._outputs, self._journal, self._events)
        self.note("setup", format_version=FORMAT_VERSION, started=now, **setup)
        self._sync_error: Exception | None = None
        self._closing = threading.Event()
        # The disk can take long to confirm, so that wait is kept away from acquisition.
        self._syncer = threading.Thread(target=self._keep_synced, name="disk sync", daemon=True)
        self._syncer.start()

    def _keep_synced(self) -> None:
        try:
            while not self._closing.wait(_SYNC_S):
                self.xdf.sync()
        except Exception as error:
            self._sync_error = error

    def time_of(self, sample: int) -> float:
        """A sample's timestamp: its own if it is in the latest chunk, else by the nominal rate."""
        index = sample - (self.n_samples - len(self._latest))
        nearest = min(max(index, 0), len(self._latest) - 1)
        return self._latest.item(nearest) + (index - nearest) / self._info.sfreq

    def samples(self, values: np.ndarray, timestamps: np.ndarray, clock_offset: float) -> None:
        """Append raw samples."""
        if error := self._sync_error or self.xdf.failure:
            raise error
        values = np.ascontiguousarray(values, self._info.dtype)
        if self.n_samples and abs(clock_offset - self._offset) > _CLOCK_STEP_S:
            # The sender's clock was set anew. Readers need an offset on either side of that.
            self.xdf.clock_offset(self._own, float(self._latest[-1]), self._offset)
            self._next_clock = 0
        self._latest, self._offset = timestamps, clock_offset
        self.xdf.numbers(self._eeg, values, timestamps)
        self.n_samples += len(values)
        self._unchecked.append(values)

    def tidy(self) -> None:
        """Write the checksum and clock offset that are due. Nothing urgent waits for these."""
        if self.n_samples - self._checked >= _CHECKSUM_S * self._info.sfreq:
            self._write_checksum()
        if self.n_samples > self._next_clock:
            self._next_clock = self.n_samples + round(_CLOCK_S * self._info.sfreq)
            self.xdf.clock_offset(self._own, float(self._latest[-1]), self._offset)
            self.xdf.boundary()

    def marker(self, marker: Marker, local_time: float | None = None) -> None:
        """Append a marker, stamped with its sample's time unless ``local_time`` is given."""
        stamp = self.time_of(marker.sample) if local_time is None else local_time - self._offset
        self.xdf.strings(self._markers, (marker.name, str(marker.code), str(marker.sample)), stamp)
        self.xdf.strings(self._events, (marker.name,), stamp)

    def gap(self, sample: int) -> None:
        """Mark the first sample after a gap, for readers that smooth the timestamps."""
        self.xdf.strings(self._events, (GAP_EVENT,), self.time_of(sample))

    def outputs(self, rows: np.ndarray) -> None:
        """Append rows laid out as ``output_columns``."""
        stamps = np.array([self.time_of(int(end) - 1) for end in rows[:, 0]])
        self.xdf.numbers(self._outputs, rows, stamps)

    def note(self, kind: str, **content: Any) -> None:
        """Append a journal entry at the present sample."""
        entry = json.dumps({"kind": kind, "sample": self.n_samples, **content})
        self.xdf.strings(self._journal, (entry,), self.time_of(self.n_samples - 1))

    def close(self, **ending: Any) -> None:
        """Finish the file, saying how the run ended."""
        self._closing.set()
        self._syncer.join()
        try:
            self._write_checksum()
            self.note("end", **ending)
            self.xdf.clock_offset(self._own, self.time_of(self.n_samples), self._offset)
        finally:
            self.xdf.close()

    def _write_checksum(self) -> None:
        crc32 = 0
        for values in self._unchecked:
            crc32 = zlib.crc32(values.data, crc32)
        self.note("checksum", since=self._checked, crc32=crc32)
        self._unchecked, self._checked = [], self.n_samples
