"""EEG from a Lab Streaming Layer stream."""

import contextlib
import time
from typing import Any

import numpy as np

from bci_online.acquisition import liblsl
from bci_online.acquisition.lsl_cues import CueInlet
from bci_online.acquisition.source import Chunk, empty_chunk, require_same_layout
from bci_online.acquisition.stream_identity import Identity, Succession
from bci_online.clock import local_clock
from bci_online.config.sources import LslSettings
from bci_online.errors import InputError, SourceError
from bci_online.paradigm.markers import Marker
from bci_online.reconcile.lsl_metadata import describe_channels
from bci_online.streams import MIN_SFREQ, Finding, StreamInfo, require_size

RESOLVE_S = 1.2
"""Known peers are asked only after 0.5 s, and all must answer for rivals to be noticed."""
NOT_FOUND_ADVICE = (
    "Start the amplifier's LSL app. If it runs on another computer, add --lsl-scope "
    "network, let UDP 16571 and TCP/UDP 16572-16604 through both firewalls, or list that "
    "computer under KnownPeers in an lsl_api.cfg."
)
_CONNECT_S = 3.0
_BUFFER_S = 360
_BUFFER_HUNDREDS = 3600
"""liblsl measures the buffer of a stream without a rate in hundreds of samples."""
_MAX_READ_S = 10
_EVENT_TYPES = ("markers", "annotations", "events")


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


def _line(stream: Any) -> str:
    rate = f"{stream.nominal_srate():g} Hz" if stream.nominal_srate() else "no declared rate"
    return (
        f"\n  {stream.name()} (type {stream.type() or 'none'}, {stream.channel_count()} channels, "
        f"{rate}, {Identity.of(stream)})"
    )


def _ambiguity(matches: list[Any], streams: list[Any]) -> InputError:
    among = [Identity.of(stream) for stream in streams]
    lines = "".join(f"{_line(s)}: --source lsl:{Identity.of(s).selector(among)}" for s in matches)
    return InputError(
        f"Several LSL streams match:{lines}\n"
        "Choose one with --source lsl:NAME, lsl:SOURCE_ID or lsl:NAME@HOST, as shown."
    )


def _channel_nodes(described: Any) -> list[dict[str, str]]:
    """Walks the description itself: pylsl's accessors print, and may disagree on the count."""
    nodes, node = [], described.desc().child("channels").child("channel")
    while not node.empty():
        fields, child = {}, node.first_child()
        while not child.empty():
            fields[child.name()] = child.child_value()
            child = child.next_sibling()
        nodes.append(fields)
        node = node.next_sibling("channel")
    return nodes


class LslSource:
    """One stream, by name, source id or host, or the only one of the configured type."""

    live = True

    def __init__(self, name: str | None, settings: LslSettings) -> None:
        self._lsl = liblsl.load(settings.scope)
        errors = self._lsl.util
        self._lost = (errors.LostError, errors.TimeoutError, errors.InternalError)
        self._name, self._settings = name, settings
        self._inlet: Any = None
        self._cues: CueInlet | None = None
        self._offset = 0.0
        self._alive_at = 0.0
        """When our stream is last known to have existed."""
        self._pulled_at = 0.0
        found, streams = self._find()
        self._succession = Succession(Identity.of(found), [Identity.of(s) for s in streams])
        self.notices = self._succession.notices
        try:
            inlet = self._new_inlet(found)
            self.info, self.findings = self._describe(inlet)
            self._connect(inlet)
        except self._lost as error:
            raise SourceError(
                f"LSL stream {found.name()} was found but does not answer. A firewall may block "
                "TCP and UDP ports 16572-16604."
            ) from error
        self._declared = self.info
        self.findings.insert(
            0, Finding("stream", "agreed", f"{found.name()} has {Identity.of(found)}.")
        )

    def _is_signal(self, stream: Any) -> bool:
        if stream.channel_format() == self._lsl.cf_string:
            return False
        return stream.nominal_srate() > 0 or stream.type().casefold() not in _EVENT_TYPES

    def _is_wanted(self, stream: Any) -> bool:
        if self._name is not None:
            return Identity.of(stream).answers_to(self._name)
        if not stream.type():
            # mne-lsl's player leaves the type empty when its channels are of mixed types.
            return stream.nominal_srate() > 0
        return stream.type().casefold() == self._settings.type.casefold()

    def _find(self) -> tuple[Any, list[Any]]:
        """Our stream, and all signal streams."""
        deadline = local_clock() + self._settings.timeout_s
        while True:
            streams = self._lsl.resolve_streams(RESOLVE_S)
            signals = [stream for stream in streams if self._is_signal(stream)]
            matches = [stream for stream in signals if self._is_wanted(stream)]
            # An app's side streams, which have no rate, may share its name or source id.
            matches = [stream for stream in matches if stream.nominal_srate() > 0] or matches
            if len(matches) == 1:
                return matches[0], signals
            if matches:
                raise _ambiguity(matches, signals)
            if local_clock() > deadline:
                break
        wanted = f"called '{self._name}'" if self._name else f"of type {self._settings.type}"
        others = f" These were found:{''.join(map(_line, streams))}" if streams else ""
        raise SourceError(
            f"No LSL signal stream {wanted} appeared in {self._settings.timeout_s:g} s.{others}\n"
            + NOT_FOUND_ADVICE
        )

    def _new_inlet(self, found: Any) -> Any:
        # Only what would make the buffer huge is refused here: rig.sfreq may mend a low rate.
        require_size(found.name(), max(found.nominal_srate(), MIN_SFREQ), found.channel_count())
        size = _BUFFER_S if found.nominal_srate() > 0 else _BUFFER_HUNDREDS
        # Without `recover`, liblsl cannot silently swap in a stream with another rate or labels.
        return self._lsl.StreamInlet(found, max_buflen=size, recover=False, as_numpy=True)

    def _describe(self, inlet: Any) -> tuple[StreamInfo, list[Finding]]:
        described = inlet.info(_CONNECT_S)
        name, desc = described.name(), described.desc()
        nodes = _channel_nodes(described)
        channels, findings = describe_channels(name, nodes, described.channel_count())
        cue_id = desc.child_value("cues")
        cues = self._lsl.resolve_byprop("source_id", cue_id, 1, _CONNECT_S) if cue_id else []
        sfreq = described.nominal_srate()
        self._cues = CueInlet(self._lsl, cues[0], sfreq, _CONNECT_S) if cues else None
        info = StreamInfo(
            name,
            sfreq,
            channels,
            "float32" if described.channel_format() == self._lsl.cf_float32 else "float64",
            simulated=desc.child_value("simulated") == "true",
            cued=self._cues is not None,
        )
        return info, findings

    def _connect(self, inlet: Any) -> None:
        self._offset = inlet.time_correction(_CONNECT_S)
        inlet.open_stream(_CONNECT_S)
        self._inlet, self._alive_at = inlet, local_clock()

    def _count_unread(self, n_unread: int) -> None:
        """Samples that piled up while nobody read show how long the sender lived on."""
        self._alive_at = min(local_clock(), self._alive_at + n_unread / self._sfreq)

    @property
    def _sfreq(self) -> float:
        return self.info.sfreq or MIN_SFREQ

    def start(self) -> None:
        if self._inlet is not None:
            self._count_unread(self._inlet.flush())

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        if self._inlet is None:
            time.sleep(timeout_s)
            return empty_chunk(self.info)
        chunk, began = None, local_clock()
        try:
            # Two pulls into fresh arrays are quicker than pylsl's `min_samples` and `dest_obj`.
            chunk = Chunk(*self._inlet.pull_chunk(timeout_s, n_wanted))
            if self._inlet.samples_available():
                backlog = self._inlet.pull_chunk(0.0, round(_MAX_READ_S * self._sfreq))
                samples, stamps = map(np.concatenate, zip(chunk[:2], backlog, strict=True))
                chunk = Chunk(samples, stamps)
            self._pulled_at = began
            if len(chunk.timestamps):
                self._alive_at = began
        except self._lost:
            self._count_unread(self._inlet.flush())
            self._alive_at = max(self._alive_at, self._pulled_at)  # silent, but still connected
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
        succession, asked_at = self._succession, local_clock()
        signals = filter(self._is_signal, self._lsl.resolve_streams(RESOLVE_S))
        found = {Identity.of(stream): stream for stream in signals}
        if succession.ours in found:
            self._alive_at = asked_at
            if self._inlet is not None:
                return True  # still connected: reconnecting would throw away what is on its way
        try:
            inlets = {}
            for new in succession.undecided(list(found)):
                inlets[new] = self._new_inlet(found[new])
                if self._started_at(found[new], inlets[new]) < self._alive_at:
                    succession.ran_beside(new)
            heir = succession.ours if succession.ours in found else succession.heir(list(found))
            if heir is None:
                return False
            inlet = inlets.get(heir) or self._new_inlet(found[heir])
            require_same_layout(self._declared, self._describe(inlet)[0])
            self._connect(inlet)
        except self._lost:
            return False
        succession.succeed(heir)
        return True

    def _started_at(self, found: Any, inlet: Any) -> float:
        """When a stream was created, on ``local_clock``."""
        on_lsl_clock = found.created_at() + inlet.time_correction(_CONNECT_S)
        return on_lsl_clock + local_clock() - self._lsl.local_clock()

    def close(self) -> None:
        self._inlet = self._cues = None
