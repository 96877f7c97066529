"""Records additional LSL streams, such as EMG or an eye tracker, into each run's XDF file.

These are the streams that the setting ``record.streams`` names. They are stored but not decoded.
Each has a thread of its own, which alone calls liblsl and writes for it, and which turns any error
into a notice. The run shares no lock with that thread and waits for it only briefly at its end, so
a stream that is missing, slow, faulty or stuck never holds up the EEG.
"""

import threading
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from bci_online.acquisition import liblsl
from bci_online.acquisition.lsl import RESOLVE_S
from bci_online.acquisition.other_inlet import CONNECT_S, OtherInlet, UnusableStream
from bci_online.acquisition.stream_identity import Identity, Succession
from bci_online.clock import local_clock
from bci_online.config.sources import LslSettings
from bci_online.notices.acquisition import (
    Mismatch,
    StreamProblem,
    other_stream_failed,
    other_stream_header_dropped,
    other_stream_not_taken,
    other_stream_recovered,
    other_stream_still_failing,
    stream_restarted,
)
from bci_online.notices.notice import Notice
from bci_online.storage.xdf_writer import XdfWriter

_PULL_EVERY_S = 0.05
_CLOCK_OFFSET_EVERY_S = 5.0
_SILENT_S = 2.0
"""A regular stream is reported when it sends nothing for this long, plus two sample periods."""
_STUCK_S = 4 * CONNECT_S
"""A search and a connection together take less than this, unless liblsl hangs."""
_DETACH_S = 1.0
_CLOSE_S = 3.0
_MIN_FREE_BYTES = 200e6
"""The last of the disk is left to the EEG."""
_MAX_CAUSE_LENGTH = 200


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


def _creation_times(found: dict[Identity, Any]) -> dict[Identity, float]:
    """Return when each stream was created, in seconds on its sender's clock."""
    return {identity: stream.created_at() for identity, stream in found.items()}


@dataclass
class _RunFile:
    """What one stream has in the file of one run."""

    xdf: XdfWriter
    entries: list[dict[str, Any]] = field(default_factory=list)
    """One for each connection during the run. Each is a separate stream in the file."""
    stream_id: int = 0
    """The present connection's number in the file, or 0 until its header has been written."""
    next_offset_at: float = 0.0
    ending: bool = False
    finished: threading.Event = field(default_factory=threading.Event)


class _StreamRecorder:
    """Records one stream. Its thread reads all the time, and discards what comes between runs."""

    def __init__(
        self, pylsl: Any, name: str, notices: deque[Notice], search: _SharedSearch
    ) -> None:
        self._lsl, self._name, self._notices, self._search = pylsl, name, notices, search
        self._inlet: OtherInlet | None = None
        self._uid = ""
        """That of the stream which was last connected to, or tried."""
        self._succession: Succession | None = None
        self._layout: tuple[Any, ...] = ()
        self._problem: StreamProblem | None = None
        self._cause = ""
        self._refusals: dict[Identity, Notice] = {}
        """Why each stream that might be ours after a restart is not taken."""
        self._set_aside: set[str] = set()
        """The uids of streams that have failed. They get another try when a run starts."""
        self._file: _RunFile | None = None
        self._step_began_at = local_clock()
        self._closing = threading.Event()
        self.searched_once = threading.Event()
        self.closed = threading.Event()
        threading.Thread(target=self._keep_reading, name="other stream", daemon=True).start()

    def _set_problem(self, problem: StreamProblem | None, cause: str = "") -> None:
        """Remember what is wrong with the stream, if anything, and report each change."""
        if problem is self._problem:
            return
        self._problem, self._cause = problem, cause
        if problem is None:
            self._notices.append(other_stream_recovered(self._name))
        else:
            self._notices.append(other_stream_failed(self._name, problem, cause))

    def _refuse(self, reasons: dict[Identity, Mismatch], ours: Identity) -> None:
        """Say why streams are not taken for ours, unless that has been said."""
        refusals = {
            stream: other_stream_not_taken(self._name, str(stream), str(ours), reason)
            for stream, reason in reasons.items()
        }
        self._notices.extend(n for s, n in refusals.items() if n != self._refusals.get(s))
        self._refusals = refusals

    def _choose(self, found: dict[Identity, Any]) -> Identity | None:
        """Return the one stream to connect to, or else report why there is none."""
        if self._succession is not None:
            chosen, reasons = self._succession.choose(_creation_times(found))
            self._refuse(reasons if chosen is None else {}, self._succession.ours)
            return chosen
        matches = [stream for stream in found if stream.matches(self._name)]
        if len(matches) == 1:
            return matches[0]
        self._set_problem(StreamProblem.NOT_UNIQUE if matches else StreamProblem.NOT_FOUND)
        return None

    def _connect(self) -> None:
        """Search once, and connect if exactly one stream fits."""
        found = self._search()
        chosen = self._choose(found)
        if chosen is None or chosen.uid in self._set_aside or self._closing.is_set():
            return
        self._uid = chosen.uid
        inlet = OtherInlet(self._lsl, found[chosen])
        if self._succession is not None:
            ours = self._succession.ours
            if inlet.layout != self._layout and not ours.is_same_device(chosen):
                self._succession.rule_out(chosen, Mismatch.OTHER_CHANNELS)
                return
            if chosen != ours:
                self._notices.append(stream_restarted(self._name, str(chosen), str(ours)))
        if not inlet.header_is_whole:
            self._notices.append(other_stream_header_dropped(self._name))
        self._succession = Succession(chosen, _creation_times(found))
        self._layout = inlet.layout
        self._inlet = inlet

    def _prepare_file(self, inlet: OtherInlet, file: _RunFile, ending: bool) -> None:
        """Write the stream's header and a clock offset, if they are due."""
        offset_is_due = not file.stream_id or local_clock() > file.next_offset_at
        if offset_is_due and file.xdf.free_bytes() < _MIN_FREE_BYTES:
            raise UnusableStream(StreamProblem.DISK_LOW)
        if not file.stream_id:
            file.stream_id = inlet.declare(file.xdf)
            file.entries.append({"id": file.stream_id, "name": inlet.identity.name, "lost": False})
        if offset_is_due or ending:
            inlet.write_clock_offset(file.xdf, file.stream_id)
            file.next_offset_at = local_clock() + _CLOCK_OFFSET_EVERY_S

    def _pull(self, inlet: OtherInlet) -> None:
        """Read the waiting samples, and write them to the file if a run is being recorded."""
        file = self._file
        ending = file is not None and file.ending
        if file is not None:
            self._prepare_file(inlet, file, ending)
        stop_at = local_clock() + _DETACH_S / 4
        while True:
            samples, timestamps = inlet.pull()
            if len(timestamps) and file is not None and file is self._file:
                inlet.write(file.xdf, file.stream_id, samples, timestamps)
            if len(timestamps) < inlet.max_samples or local_clock() > stop_at:
                break
        quiet_s = local_clock() - inlet.last_sample_at
        silent = inlet.sfreq > 0 and quiet_s > _SILENT_S + 2 / inlet.sfreq
        self._set_problem(StreamProblem.SILENT if silent else None)
        if file is not None and ending:
            self._finish(file)

    def _finish(self, file: _RunFile) -> None:
        """Write no more to a run's file."""
        if self._file is file:
            self._file = None
        file.finished.set()

    def _give_up(self, error: Exception) -> None:
        """Report an error, and drop the connection. Only a lost stream is tried again at once."""
        inlet, file = self._inlet, self._file
        if isinstance(error, liblsl.connection_errors(self._lsl)):
            self._set_problem(StreamProblem.NO_ANSWER if inlet is None else StreamProblem.LOST)
        else:
            self._set_aside.add(self._uid)
            if isinstance(error, UnusableStream):
                self._set_problem(error.problem)
            else:
                cause = f"{type(error).__name__}: {error}"[:_MAX_CAUSE_LENGTH]
                self._set_problem(StreamProblem.ERROR, cause)
        if inlet is not None and self._succession is not None:
            self._succession.last_alive_at = inlet.last_alive_at
        if file is not None and file.stream_id:
            file.entries[-1] |= self._loss()
            file.stream_id = 0
        self._inlet = None
        if file is not None and file.ending:
            self._finish(file)

    def _loss(self) -> dict[str, Any]:
        """Return what the journal says of a stream that is missing or has ended early."""
        return {"lost": True, "problem": self._problem, "cause": self._cause}

    def _keep_reading(self) -> None:
        while not self._closing.wait(_PULL_EVERY_S):
            self._step_began_at = local_clock()
            try:
                if self._inlet is None:
                    self._connect()
                if self._inlet is not None:
                    self._pull(self._inlet)
            except Exception as error:
                self._give_up(error)
            self.searched_once.set()
        self._inlet = None  # Closing can hang, so it is done in this thread too.
        self.closed.set()

    def report_if_stuck(self) -> None:
        """Report the stream if its thread has not come back from a call for long."""
        if local_clock() - self._step_began_at >= _STUCK_S and not self._closing.is_set():
            self._set_problem(StreamProblem.NO_ANSWER)

    def attach(self, xdf: XdfWriter) -> None:
        """Have the thread write to a run's file."""
        problem = self._problem
        if problem is not None:
            self._notices.append(other_stream_still_failing(self._name, problem, self._cause))
            self._notices.extend(self._refusals.values())
        self._set_aside = set()
        self._file = _RunFile(xdf)

    def begin_detach(self) -> _RunFile | None:
        """Have the thread write the last samples and a last clock offset, and return the file."""
        file = self._file
        if file is not None:
            file.ending = True
            if self._inlet is None:
                self._finish(file)
        return file

    def end_detach(self, file: _RunFile | None) -> list[dict[str, Any]]:
        """Take the file from the thread, whether or not it is done, and say what was recorded."""
        if file is not None and not file.finished.is_set():
            self._finish(file)
            self._set_problem(StreamProblem.NO_ANSWER)
            if file.stream_id:
                file.entries[-1] |= self._loss()
        if file is None or not file.entries:
            return [{"id": None, "name": self._name, "samples": 0} | self._loss()]
        return [entry | {"samples": file.xdf.count(entry["id"])} for entry in file.entries]

    def begin_close(self) -> None:
        """Have the thread drop the connection and end."""
        self._closing.set()


def _wait_for_all(events: Iterable[threading.Event], timeout_s: float) -> None:
    """Wait until all events are set, but no longer than ``timeout_s`` for all of them together."""
    deadline = local_clock() + timeout_s
    for event in events:
        event.wait(max(0.0, deadline - local_clock()))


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
        _wait_for_all((stream.searched_once for stream in self._streams), _STUCK_S + 1)
        return self.take_notices()

    def take_notices(self) -> list[Notice]:
        """Return the notices that have arisen since the last call."""
        for stream in self._streams:
            stream.report_if_stuck()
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
            ``lost`` (whether it was missing or ended early). A lost one also has ``problem``
            (a ``StreamProblem``) and ``cause`` (the text of an error, if there was one).
        """
        files = {stream: stream.begin_detach() for stream in self._streams}
        _wait_for_all((file.finished for file in files.values() if file is not None), _DETACH_S)
        return [entry for stream, file in files.items() for entry in stream.end_detach(file)]

    def close(self) -> None:
        """Disconnect from all streams. This is safe to call twice."""
        for stream in self._streams:
            stream.begin_close()
        _wait_for_all((stream.closed for stream in self._streams), _CLOSE_S)
