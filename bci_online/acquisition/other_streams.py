"""Records additional LSL streams, such as EMG or an eye tracker, into each run's XDF file.

These are the streams that the setting ``record.streams`` names. They are stored but not decoded.
Each has a thread of its own, so one that is missing, slow or lost never holds up the run.
"""

import contextlib
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

from bci_online.acquisition import liblsl
from bci_online.acquisition.lsl import RESOLVE_S
from bci_online.acquisition.stream_identity import Identity
from bci_online.clock import local_clock
from bci_online.config.sources import LslSettings
from bci_online.notices.acquisition import (
    StreamProblem,
    other_stream_failed,
    other_stream_recovered,
    other_stream_still_failing,
)
from bci_online.notices.notice import Notice
from bci_online.storage.xdf_writer import XdfWriter

_FORMATS = ("", "float32", "double64", "string", "int32", "int16", "int8", "int64")
"""XDF's name for each of LSL's channel format codes."""
_PULL_EVERY_S = 0.05
_CLOCK_OFFSET_EVERY_S = 5.0
_SILENT_S = 2.0
"""A regular stream is reported when it sends nothing for this long, plus two sample periods."""
_CONNECT_S = 3.0
_BUFFER_S = 30
_MAX_VALUES_PER_PULL = 2**18


class _SharedSearch:
    """A search for LSL streams that all waiting threads share.

    Each search occupies some of LSL's 32 ports, and an outlet that gets none is never found.
    """

    def __init__(self, pylsl: Any) -> None:
        self._lsl = pylsl
        self._lock = threading.Lock()
        self._found: dict[Identity, Any] = {}
        self._n_finished = 0

    def __call__(self) -> dict[Identity, Any]:
        """Return the streams found by the search under way, or else by a new one."""
        n_finished_before = self._n_finished
        with self._lock:
            if self._n_finished == n_finished_before:
                self._found = {Identity.of(s): s for s in self._lsl.resolve_streams(RESOLVE_S)}
                self._n_finished += 1
            return self._found


class _StreamRecorder:
    """Records one stream. Its thread reads all the time, and discards what comes between runs."""

    def __init__(
        self, pylsl: Any, name: str, notices: deque[Notice], search: _SharedSearch
    ) -> None:
        self._lsl, self._name, self._notices, self._search = pylsl, name, notices, search
        errors = pylsl.util
        self._connection_errors = (errors.LostError, errors.TimeoutError, errors.InternalError)
        self._inlet: Any = None
        self._identity: Identity | None = None
        self._problem: StreamProblem | None = None
        self._xdf: XdfWriter | None = None
        self._xdf_id = 0
        """The stream's id in the file, or 0 until its header has been written there."""
        self._next_offset_at = 0
        self._connections: list[dict[str, Any]] = []
        """One entry per connection during this run. Each is a separate stream in the file."""
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self.searched_once = threading.Event()
        self._thread = threading.Thread(target=self._keep_reading, name="other stream", daemon=True)
        self._thread.start()

    def _set_problem(self, problem: StreamProblem | None) -> None:
        """Remember what is wrong with the stream, if anything, and report each change."""
        if problem is self._problem:
            return
        if problem is None:
            self._notices.append(other_stream_recovered(self._name))
        else:
            self._notices.append(other_stream_failed(self._name, problem))
        self._problem = problem

    def _connect(self) -> None:
        """Search once, and connect if exactly one stream fits. It must come from the same rig."""
        found = self._search()
        matches = [stream for stream in found if stream.matches(self._name)]
        if self._identity is not None:
            matches = [stream for stream in matches if self._identity.mismatch(stream) is None]
        if len(matches) > 1:
            self._set_problem(StreamProblem.NOT_UNIQUE)
            return
        if not matches:
            if self._identity is None:  # Otherwise it has been reported as lost.
                self._set_problem(StreamProblem.NOT_FOUND)
            return
        inlet = self._lsl.StreamInlet(found[matches[0]], _BUFFER_S, recover=False, as_numpy=True)
        self._info = inlet.info(_CONNECT_S)
        self._time_correction_s = inlet.time_correction(_CONNECT_S)
        inlet.open_stream(_CONNECT_S)
        with self._lock:
            self._inlet = inlet
            self._identity = matches[0]
            self._last_sample_at = local_clock()
            self._xdf_id = self._next_offset_at = 0
        self._set_problem(None)

    def _write_clock_offset(self, xdf: XdfWriter) -> None:
        """Store how the stream's clock relates to ours, so that readers can align it to the EEG."""
        with contextlib.suppress(*self._connection_errors):
            self._time_correction_s = self._inlet.time_correction(0.0)
        lsl_now = self._lsl.local_clock()
        offset_s = self._time_correction_s + local_clock() - lsl_now
        xdf.clock_offset([self._xdf_id], lsl_now - self._time_correction_s, offset_s)
        self._next_offset_at = int(local_clock() + _CLOCK_OFFSET_EVERY_S)

    def _write_samples(self, xdf: XdfWriter, samples: Any, stamps: Any) -> None:
        if _FORMATS[self._info.channel_format()] != "string":
            xdf.numbers(self._xdf_id, samples, stamps)
            return
        for values, stamp in zip(samples, stamps, strict=True):
            texts = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in values]
            xdf.strings(self._xdf_id, texts, float(stamp))

    def _pull(self) -> None:
        """Read all waiting samples, and write them to the file if a run is being recorded."""
        info, xdf = self._info, self._xdf
        sfreq, n_channels = info.nominal_srate(), info.channel_count()
        if xdf and not self._xdf_id:
            value_format = _FORMATS[info.channel_format()]
            self._xdf_id = xdf.declare(info.as_xml().encode(), value_format, n_channels)
            self._connections.append({"id": self._xdf_id, "name": info.name(), "lost": False})
        if xdf and local_clock() > self._next_offset_at:
            self._write_clock_offset(xdf)
        max_samples = min(max(1, _MAX_VALUES_PER_PULL // n_channels), 256 + int(sfreq))
        while True:
            samples, stamps = self._inlet.pull_chunk(0.0, max_samples)
            if len(stamps):
                self._last_sample_at = local_clock()
                if xdf:
                    self._write_samples(xdf, samples, stamps)
            if len(stamps) < max_samples:
                break
        if sfreq:
            silent = local_clock() - self._last_sample_at > _SILENT_S + 2 / sfreq
            self._set_problem(StreamProblem.SILENT if silent else None)

    def _pull_if_connected(self) -> None:
        """Pull, and survive a lost stream or a failed write. The caller must hold the lock."""
        try:
            if self._inlet is not None:
                self._pull()
        except self._connection_errors:
            self._inlet = None
            self._set_problem(StreamProblem.LOST)
            if self._connections:
                self._connections[-1]["lost"] = True
        except OSError:
            self._xdf = None  # The run's own thread meets the same failure, and reports it.

    def _keep_reading(self) -> None:
        while not self._closing.wait(_PULL_EVERY_S):
            if self._inlet is None:
                with contextlib.suppress(*self._connection_errors):
                    self._connect()
                self.searched_once.set()
            with self._lock:
                self._pull_if_connected()

    def attach(self, xdf: XdfWriter) -> None:
        """Start writing to a run's file."""
        with self._lock:
            self._xdf = xdf
            self._connections = []
            self._xdf_id = self._next_offset_at = 0
            if self._problem is not None:
                self._notices.append(other_stream_still_failing(self._name, self._problem))

    def detach(self) -> list[dict[str, Any]]:
        """Write the last samples and a last clock offset, and return what was recorded."""
        with self._lock:
            self._next_offset_at = 0
            self._pull_if_connected()
            xdf = self._xdf
            self._xdf = None
            if xdf is None or not self._connections:
                return [{"id": None, "name": self._name, "samples": 0, "lost": True}]
            return [entry | {"samples": xdf.count(entry["id"])} for entry in self._connections]

    def close(self) -> None:
        """End the thread and drop the connection."""
        self._closing.set()
        self._thread.join()
        self._inlet = None


class OtherStreams:
    """The additional streams of a visit. Missing or lost ones are reported and searched for again.

    Parameters
    ----------
    names : sequence of str
        For each stream its name, its source id, or ``NAME@HOST``.
    settings : LslSettings
        Its ``scope`` says whether to search this computer or the network.
    """

    def __init__(self, names: Sequence[str], settings: LslSettings) -> None:
        pylsl = liblsl.load(settings.scope)
        self._notices: deque[Notice] = deque(maxlen=50)
        search = _SharedSearch(pylsl)
        self._streams = [
            _StreamRecorder(pylsl, name, self._notices, search) for name in dict.fromkeys(names)
        ]

    def connect(self) -> list[Notice]:
        """Wait until each stream has been searched for once, and return the notices so far."""
        for stream in self._streams:
            stream.searched_once.wait(4 * _CONNECT_S)
        return self.take_notices()

    def take_notices(self) -> list[Notice]:
        """Return the notices that have arisen since the last call."""
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def attach(self, xdf: XdfWriter) -> None:
        """Start recording all streams, each with its own clock offsets.

        Parameters
        ----------
        xdf : XdfWriter
            The file of the run that is starting. It must stay open until ``detach`` has returned.
        """
        for stream in self._streams:
            stream.attach(xdf)

    def detach(self) -> list[dict[str, Any]]:
        """Stop recording.

        Returns
        -------
        list of dict
            At least one entry per stream, and another for each reconnection. The keys are ``id``
            (in the file, or None if it was never recorded), ``name``, ``samples`` (a count) and
            ``lost`` (whether it was missing or ended early).
        """
        return [entry for stream in self._streams for entry in stream.detach()]

    def close(self) -> None:
        """Disconnect from all streams. This is safe to call twice."""
        for stream in self._streams:
            stream.close()
