"""EEG from a Lab Streaming Layer stream."""

import contextlib
import time
from dataclasses import replace
from typing import Any

import numpy as np

from bci_online.acquisition import liblsl
from bci_online.acquisition.source import Chunk, empty_chunk, require_same_layout
from bci_online.clock import local_clock
from bci_online.config.devices import LslSettings
from bci_online.errors import InputError, SourceError
from bci_online.paradigm.markers import Marker
from bci_online.rig import require_size
from bci_online.streams import Channel, Event, StreamInfo

RESOLVE_S = 1.2
"""Known peers are asked only after 0.5 s, and all must answer for rivals to be noticed."""
PLAYBACK_END = "playback_end"
NOT_FOUND_ADVICE = (
    "Start the amplifier's LSL app. If it runs on another computer, add --lsl-scope "
    "network, let UDP 16571 and TCP/UDP 16572-16604 through both firewalls, or list that "
    "computer under KnownPeers in an lsl_api.cfg."
)
_CONNECT_S = 3.0
_BUFFER_S = 360
_MAX_READ_S = 10


def list_streams(settings: LslSettings) -> list[dict[str, Any]]:
    """Every stream that can be found."""
    found = liblsl.load(settings.scope).resolve_streams(RESOLVE_S)
    rows = [
        {
            "name": stream.name(),
            "type": stream.type(),
            "channels": stream.channel_count(),
            "sfreq": stream.nominal_srate(),
            "source_id": stream.source_id(),
            "host": stream.hostname(),
        }
        for stream in found
    ]
    return sorted(rows, key=lambda row: row["name"])


def _listing(streams: list[Any]) -> str:
    return "".join(
        f"\n  {s.name()} (type {s.type() or 'none'}, {s.channel_count()} channels, "
        f"{s.nominal_srate():g} Hz, source id {s.source_id() or 'none'}, on {s.hostname()})"
        for s in streams
    )


def _channels(described: Any) -> tuple[Channel, ...]:
    """Walks the description itself: pylsl's accessors print, and may disagree on the count."""
    nodes, node = [], described.desc().child("channels").child("channel")
    while not node.empty():
        nodes.append([node.child_value(key) for key in ("label", "type", "unit")])
        node = node.next_sibling("channel")
    if len(nodes) != described.channel_count():
        nodes = [["", "", ""]] * described.channel_count()
    return tuple(
        Channel.declared(label.strip() or f"Ch{i + 1}", kind, unit)
        for i, (label, kind, unit) in enumerate(nodes)
    )


class LslSource:
    """One stream, by name or source id, or the only one of the configured type."""

    live = True

    def __init__(self, name: str | None, settings: LslSettings) -> None:
        self._lsl = liblsl.load(settings.scope)
        self._lost = (self._lsl.util.LostError, self._lsl.util.TimeoutError)
        self._name, self._settings = name, settings
        self._inlet: Any = None
        self._cues: _CueInlet | None = None
        self._offset = 0.0
        found = self._find()
        try:
            self.info = self._declared = self._connect(found)
        except self._lost as error:
            raise SourceError(
                f"LSL stream {found.name()} was found but does not answer. A firewall may block "
                "TCP and UDP ports 16572-16604."
            ) from error
        self._identity = (found.name(), found.source_id())

    def _matches(self, stream: Any) -> bool:
        if stream.nominal_srate() <= 0 or stream.channel_format() == self._lsl.cf_string:
            return False
        if self._name is not None:
            return self._name in (stream.name(), stream.source_id())
        # mne-lsl's player leaves the type empty when its channels are of mixed types.
        return stream.type().casefold() in (self._settings.type.casefold(), "")

    def _find(self) -> Any:
        deadline = local_clock() + self._settings.timeout_s
        while True:
            streams = self._lsl.resolve_streams(RESOLVE_S)
            matches = [stream for stream in streams if self._matches(stream)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(
                    f"Several LSL streams match:{_listing(matches)}\n"
                    "Choose one by its name or source id with --source lsl:NAME."
                )
            if local_clock() > deadline:
                break
        wanted = f"called '{self._name}'" if self._name else f"of type {self._settings.type}"
        others = f" These were found:{_listing(streams)}" if streams else ""
        raise SourceError(
            f"No LSL signal stream {wanted} appeared in {self._settings.timeout_s:g} s.{others}\n"
            + NOT_FOUND_ADVICE
        )

    def _connect(self, found: Any) -> StreamInfo:
        require_size(found.name(), found.nominal_srate(), found.channel_count())
        # Without `recover`, liblsl cannot silently swap in a stream with another rate or labels.
        inlet = self._lsl.StreamInlet(found, max_buflen=_BUFFER_S, recover=False, as_numpy=True)
        described = inlet.info(_CONNECT_S)
        cue_id = described.desc().child_value("cues")
        cues = self._lsl.resolve_byprop("source_id", cue_id, 1, _CONNECT_S) if cue_id else []
        self._cues = _CueInlet(self._lsl, cues[0], found.nominal_srate()) if cues else None
        self._offset = inlet.time_correction(_CONNECT_S)
        inlet.open_stream(_CONNECT_S)
        self._inlet = inlet
        return StreamInfo(
            found.name(),
            found.nominal_srate(),
            _channels(described),
            "float32" if found.channel_format() == self._lsl.cf_float32 else "float64",
            simulated=described.desc().child_value("simulated") == "true",
            cued=self._cues is not None,
        )

    def start(self) -> None:
        if self._inlet is not None:
            self._inlet.flush()

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        if self._inlet is None:
            time.sleep(timeout_s)
            return empty_chunk(self.info)
        chunk = None
        try:
            # Two pulls into fresh arrays are quicker than pylsl's `min_samples` and `dest_obj`.
            chunk = Chunk(*self._inlet.pull_chunk(timeout_s, n_wanted))
            if self._inlet.samples_available():
                backlog = self._inlet.pull_chunk(0.0, round(_MAX_READ_S * self.info.sfreq))
                samples, stamps = map(np.concatenate, zip(chunk[:2], backlog, strict=True))
                chunk = Chunk(samples, stamps)
        except self._lost:
            self._inlet = None
        chunk = chunk or empty_chunk(self.info)
        return chunk if self._cues is None else self._cues.attach(chunk)

    def clock_offset(self) -> float:
        if self._inlet is not None:
            with contextlib.suppress(*self._lost):
                self._offset = self._inlet.time_correction(0.0)
        return self._offset + local_clock() - self._lsl.local_clock()

    def observe(self, marker: Marker) -> None:
        """The sender hears markers through our outlet, if at all."""

    def reopen(self) -> bool:
        name, source_id = self._identity
        streams = [
            s for s in self._lsl.resolve_streams(RESOLVE_S) if self._matches(s) and s.name() == name
        ]
        # pylsl invents a new source id for a sender that sets none, so the name may have to do.
        streams = [s for s in streams if s.source_id() == source_id] or streams
        if len(streams) != 1:
            return False
        if self._inlet is not None and self._inlet.info(0.0).uid() == streams[0].uid():
            return True  # still connected: reconnecting would throw away whatever is on its way
        try:
            info = self._connect(streams[0])
        except self._lost:
            return False
        require_same_layout(self._declared, info)
        return True

    def close(self) -> None:
        self._inlet = self._cues = None


class _CueInlet:
    """The marker stream of ``bci-online play``. Its markers are placed by their timestamps."""

    def __init__(self, pylsl: Any, found: Any, sfreq: float) -> None:
        self._lost = pylsl.util.LostError
        self._inlet = pylsl.StreamInlet(found, recover=False)
        self._inlet.open_stream(_CONNECT_S)
        self._sfreq = sfreq
        self._waiting: list[tuple[float, Event]] = []
        self._reached = -np.inf

    def attach(self, chunk: Chunk) -> Chunk:
        with contextlib.suppress(self._lost):
            for (label, length, feedback), stamp in zip(*self._inlet.pull_chunk(), strict=True):
                event = Event(0, label, int(length), int(feedback) if feedback else None)
                self._waiting.append((stamp, event))
        events = []
        if len(chunk.timestamps):
            self._reached = chunk.timestamps[-1] + 0.5 / self._sfreq
            while self._waiting and self._waiting[0][0] < self._reached:
                stamp, event = self._waiting[0]
                if event.label == PLAYBACK_END:
                    break
                del self._waiting[0]
                offset = round((stamp - chunk.timestamps[0]) * self._sfreq)
                events.append(replace(event, sample=offset))
        ended = any(e.label == PLAYBACK_END and t < self._reached for t, e in self._waiting)
        return chunk._replace(events=tuple(events), ended=ended)
