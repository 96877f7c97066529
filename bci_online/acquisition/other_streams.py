"""Further LSL streams, such as EMG or an eye tracker, written into each run's file as they come."""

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
from bci_online.storage.xdf_writer import XdfWriter

_FORMATS = ("", "float32", "double64", "string", "int32", "int16", "int8", "int64")
_PULL_EVERY_S, _CLOCK_EVERY_S, _SILENT_S, _CONNECT_S = 0.05, 5.0, 2.0, 3.0
_BUFFER_S, _MOST_VALUES = 30, 2**18


class _Search:
    """One search for all the streams that wait for it.

    Each search holds some of LSL's 32 ports, and an outlet that gets none of them is never found.
    """

    def __init__(self, pylsl: Any) -> None:
        self._lsl, self._lock = pylsl, threading.Lock()
        self._found: dict[Identity, Any] = {}
        self._count = 0

    def __call__(self) -> dict[Identity, Any]:
        asked_at = self._count
        with self._lock:
            if self._count == asked_at:
                self._found = {Identity.of(s): s for s in self._lsl.resolve_streams(RESOLVE_S)}
                self._count += 1
            return self._found


class _Stream:
    """One name. Its thread reads all the time, and throws away what comes between runs."""

    def __init__(self, pylsl: Any, name: str, news: deque[str], search: _Search) -> None:
        self._lsl, self.name, self._news, self._search = pylsl, name, news, search
        errors = pylsl.util
        self._lost = (errors.LostError, errors.TimeoutError, errors.InternalError)
        self._inlet: Any = None
        self._identity: Identity | None = None
        self._problem = ""
        self._xdf: XdfWriter | None = None
        self._parts: list[dict[str, Any]] = []
        self._lock, self._closing = threading.Lock(), threading.Event()
        self.looked = threading.Event()
        self._thread = threading.Thread(target=self._work, name="other stream", daemon=True)
        self._thread.start()

    def _say(self, problem: str) -> None:
        if problem != self._problem:
            text = (
                f"{problem}; the run goes on without it" if problem else "is being recorded again"
            )
            self._news.append(f"The stream {self.name} {text}.")
        self._problem = problem

    def _connect(self) -> None:
        found = self._search()
        ours = [s for s in found if s.answers_to(self.name)]
        ours = [s for s in ours if not (self._identity and self._identity.difference(s))]
        if len(ours) != 1:
            if ours or not self._identity:
                self._say("is NOT unique (use NAME@HOST)" if ours else "is NOT found")
            return
        inlet = self._lsl.StreamInlet(found[ours[0]], _BUFFER_S, recover=False, as_numpy=True)
        self._info, self._offset = inlet.info(_CONNECT_S), inlet.time_correction(_CONNECT_S)
        inlet.open_stream(_CONNECT_S)
        with self._lock:
            self._inlet, self._identity, self._heard = inlet, ours[0], local_clock()
            self._id = self._next_clock = 0
        self._say("")

    def _write_clock(self, xdf: XdfWriter) -> None:
        with contextlib.suppress(*self._lost):
            self._offset = self._inlet.time_correction(0.0)
        now = self._lsl.local_clock()
        xdf.clock_offset([self._id], now - self._offset, self._offset + local_clock() - now)
        self._next_clock = int(local_clock() + _CLOCK_EVERY_S)

    def _pull(self) -> None:
        info, xdf = self._info, self._xdf
        kind, most = _FORMATS[info.channel_format()], max(1, _MOST_VALUES // info.channel_count())
        most = min(most, 256 + int(info.nominal_srate()))
        if xdf and not self._id:
            self._id = xdf.declare(info.as_xml().encode(), kind, info.channel_count())
            self._parts.append({"id": self._id, "name": info.name(), "lost": False})
        if xdf and local_clock() > self._next_clock:
            self._write_clock(xdf)
        while len((chunk := self._inlet.pull_chunk(0.0, most))[1]):
            self._heard = local_clock()
            if xdf and kind == "string":
                for values, stamp in zip(*chunk, strict=True):
                    texts = [
                        x.decode(errors="replace") if isinstance(x, bytes) else x for x in values
                    ]
                    xdf.strings(self._id, texts, float(stamp))
            elif xdf:
                xdf.numbers(self._id, *chunk)
            if len(chunk[1]) < most:
                break
        if rate := info.nominal_srate():
            self._say("sends NOTHING" * (local_clock() - self._heard > _SILENT_S + 2 / rate))

    def _turn(self) -> None:
        """Call with the lock held."""
        try:
            if self._inlet is not None:
                self._pull()
        except self._lost:
            self._inlet = None
            self._say("is LOST")
            if self._parts:
                self._parts[-1]["lost"] = True
        except OSError:
            self._xdf = None  # the run's own thread meets the same failure, and reports it

    def _work(self) -> None:
        while not self._closing.wait(_PULL_EVERY_S):
            if self._inlet is None:
                with contextlib.suppress(*self._lost):
                    self._connect()
                self.looked.set()
            with self._lock:
                self._turn()

    def attach(self, xdf: XdfWriter) -> None:
        with self._lock:
            self._xdf, self._parts, self._id, self._next_clock = xdf, [], 0, 0
            if self._problem:
                self._news.append(f"The stream {self.name} {self._problem}.")

    def detach(self) -> list[dict[str, Any]]:
        with self._lock:
            self._next_clock = 0
            self._turn()
            xdf, self._xdf = self._xdf, None
            parts = [part | {"samples": xdf.count(part["id"])} for part in self._parts if xdf]
        return parts or [{"id": None, "name": self.name, "samples": 0, "lost": True}]

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._inlet = None


class OtherStreams:
    """A stream that is missing or lost is told of, and looked for again. A run never waits."""

    def __init__(self, names: Sequence[str], settings: LslSettings) -> None:
        pylsl = liblsl.load(settings.scope)
        self._news: deque[str] = deque(maxlen=50)
        search = _Search(pylsl)
        self._streams = [_Stream(pylsl, name, self._news, search) for name in dict.fromkeys(names)]

    def connect(self) -> list[str]:
        """Wait until each has been looked for once, and give the news."""
        for stream in self._streams:
            stream.looked.wait(4 * _CONNECT_S)
        return self.news()

    def news(self) -> list[str]:
        """What the operator should hear of since the last call."""
        return [self._news.popleft() for _ in range(len(self._news))]

    def attach(self, xdf: XdfWriter) -> None:
        """Write into this file from now on, each stream with its own clock offsets."""
        for stream in self._streams:
            stream.attach(xdf)

    def detach(self) -> list[dict[str, Any]]:
        """Stop writing. Gives each stream's id in the file, name, samples, and if it was lost."""
        return [part for stream in self._streams for part in stream.detach()]

    def close(self) -> None:
        """Safe to call twice."""
        for stream in self._streams:
            stream.close()
