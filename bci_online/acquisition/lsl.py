"""Reads EEG from a Lab Streaming Layer (LSL) stream, and reconnects when it is lost."""

import contextlib
import time
from typing import Any

import numpy as np
from typing_extensions import override

from bci_online.acquisition import liblsl
from bci_online.acquisition.lsl_cues import CueInlet
from bci_online.acquisition.source import Chunk, Device, empty_chunk, require_same_layout
from bci_online.acquisition.stream_identity import Identity, Reconnection
from bci_online.clock import local_clock
from bci_online.config.sources import LslSettings
from bci_online.errors import InputError, SourceError
from bci_online.paradigm.markers import Marker
from bci_online.reconcile.lsl_metadata import describe_channels
from bci_online.streams import MIN_SFREQ, Finding, StreamInfo, require_decodable_size

RESOLVE_S = 1.2
"""How long a search for streams lasts. liblsl asks known peers only after 0.5 s, and every stream
must have time to answer, or a second one of the same name would be missed."""
NOT_FOUND_ADVICE = (
    "Start the amplifier's LSL app. If it runs on another computer, add --lsl-scope "
    "network, let UDP 16571 and TCP/UDP 16572-16604 through both firewalls, or list that "
    "computer under KnownPeers in an lsl_api.cfg."
)
_CONNECT_S = 3.0
_BUFFER_S = 360
_BUFFER_HUNDREDS = 3600
"""liblsl measures the buffer of a stream without a nominal rate in hundreds of samples."""
_MAX_READ_S = 10
"""How many seconds of a backlog one read returns at most."""
_EVENT_TYPES = ("markers", "annotations", "events")


def list_streams(settings: LslSettings) -> list[dict[str, Any]]:
    """Search for LSL streams of any type.

    Parameters
    ----------
    settings : LslSettings
        Its ``scope`` says whether to search this computer or the network.

    Returns
    -------
    list of dict
        One per stream, sorted by name, with the keys ``name``, ``type``, ``channels`` (a count),
        ``sfreq`` (in Hz, 0 if irregular), ``source_id`` and ``host``.
    """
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


def _listing_line(stream: Any) -> str:
    """Describe a stream on a new, indented line of an error message."""
    rate = f"{stream.nominal_srate():g} Hz" if stream.nominal_srate() else "no declared rate"
    name, kind = stream.name(), stream.type()
    return (
        f"\n  {name} (type {kind or 'none'}, {stream.channel_count()} channels, "
        f"{rate}, {Identity.of(stream)})"
    )


def _list_choices(matches: list[Any], streams: list[Any]) -> str:
    """List each matching stream with the ``--source`` that picks it out of all ``streams``."""
    among = [Identity.of(stream) for stream in streams]
    return "".join(
        f"{_listing_line(stream)}: --source lsl:{Identity.of(stream).selector(among)}"
        for stream in matches
    )


def _channel_metadata(described: Any) -> list[dict[str, str]]:
    """Return each channel's fields. pylsl's own accessors print, and may disagree on the count."""
    channels = []
    node = described.desc().child("channels").child("channel")
    while not node.empty():
        fields = {}
        child = node.first_child()
        while not child.empty():
            fields[child.name()] = child.child_value()
            child = child.next_sibling()
        channels.append(fields)
        node = node.next_sibling("channel")
    return channels


class LslSource(Device):
    """A connection to one LSL stream of EEG.

    Parameters
    ----------
    name : str or None
        The stream's name, source id or uid, or ``NAME@HOST``. None takes the only stream whose
        type is ``settings.type``.
    settings : LslSettings
        Where to search, and for how long.

    Raises
    ------
    InputError
        If several streams match.
    SourceError
        If none appears in time, or the stream does not answer.
    """

    live = True

    def __init__(self, name: str | None, settings: LslSettings) -> None:
        self._lsl = liblsl.load(settings.scope)
        self._connection_errors = liblsl.connection_errors(self._lsl)
        self._name, self._settings = name, settings
        self._inlet: Any = None
        """The ``pylsl.StreamInlet``, or None while the connection is lost."""
        self._cues: CueInlet | None = None
        self._time_correction_s = 0.0
        self._last_alive_at = 0.0
        """When our stream is last known to have existed. An older stream is not its restart."""
        self._last_pull_at = 0.0
        found, streams = self._find()
        self._reconnection = Reconnection(Identity.of(found), [Identity.of(s) for s in streams])
        self.notices = self._reconnection.notices
        try:
            inlet = self._new_inlet(found)
            self.info, self.findings = self._read_metadata(inlet)
            self._connect(inlet)
        except self._connection_errors as error:
            raise SourceError(
                f"LSL stream {found.name()} was found but does not answer. A firewall may block "
                "TCP and UDP ports 16572-16604."
            ) from error
        self._declared = self.info
        """What the stream said of itself. ``info`` is later replaced by a corrected version."""
        self.findings.insert(
            0, Finding("stream", "agreed", f"{found.name()} has {Identity.of(found)}.")
        )

    def _is_signal(self, stream: Any) -> bool:
        """Return whether a stream carries a numeric signal rather than events."""
        if stream.channel_format() == self._lsl.cf_string:
            return False
        return stream.nominal_srate() > 0 or stream.type().casefold() not in _EVENT_TYPES

    def _is_wanted(self, stream: Any) -> bool:
        if self._name is not None:
            return Identity.of(stream).matches(self._name)
        if not stream.type():
            # mne-lsl's player leaves the type empty when its channels are of mixed types.
            return stream.nominal_srate() > 0
        return stream.type().casefold() == self._settings.type.casefold()

    def _find(self) -> tuple[Any, list[Any]]:
        """Search until the wanted stream appears. Return it, and all signal streams found."""
        deadline = local_clock() + self._settings.timeout_s
        while True:
            streams = self._lsl.resolve_streams(RESOLVE_S)
            signals = [stream for stream in streams if self._is_signal(stream)]
            matches = [stream for stream in signals if self._is_wanted(stream)]
            # An app's auxiliary streams, which have no rate, may share its name or source id.
            with_rate = [stream for stream in matches if stream.nominal_srate() > 0]
            if with_rate:
                matches = with_rate
            if len(matches) == 1:
                return matches[0], signals
            if matches:
                raise InputError(
                    f"Several LSL streams match:{_list_choices(matches, signals)}\n"
                    "Choose one with --source lsl:NAME, lsl:SOURCE_ID or lsl:NAME@HOST, as shown."
                )
            if local_clock() > deadline:
                break
        wanted = f"called '{self._name}'" if self._name else f"of type {self._settings.type}"
        others = f" These were found:{''.join(map(_listing_line, streams))}" if streams else ""
        raise SourceError(
            f"No LSL signal stream {wanted} appeared in {self._settings.timeout_s:g} s.{others}\n"
            + NOT_FOUND_ADVICE
        )

    def _new_inlet(self, found: Any) -> Any:
        # Only what would make the buffer huge is refused here: rig.sfreq may correct a low rate.
        require_decodable_size(
            found.name(), max(found.nominal_srate(), MIN_SFREQ), found.channel_count()
        )
        size = _BUFFER_S if found.nominal_srate() > 0 else _BUFFER_HUNDREDS
        return liblsl.open_inlet(self._lsl, found, size)

    def _read_metadata(self, inlet: Any) -> tuple[StreamInfo, list[Finding]]:
        """Read the stream's description, and connect to its cue stream if it names one."""
        described = inlet.info(_CONNECT_S)
        name, desc, sfreq = described.name(), described.desc(), described.nominal_srate()
        channels, findings = describe_channels(
            name, _channel_metadata(described), described.channel_count()
        )
        cue_id = desc.child_value("cues")
        cues = self._lsl.resolve_byprop("source_id", cue_id, 1, _CONNECT_S) if cue_id else []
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
        self._time_correction_s = inlet.time_correction(_CONNECT_S)
        inlet.open_stream(_CONNECT_S)
        self._inlet = inlet
        self._last_alive_at = local_clock()

    def _discard_unread(self) -> None:
        """Drop the buffered samples. Their number shows how long the sender went on sending."""
        unread_s = self._inlet.flush() / self._sfreq
        self._last_alive_at = min(local_clock(), self._last_alive_at + unread_s)

    @property
    def _sfreq(self) -> float:
        """The sampling rate, or the lowest one that we support while it is unknown."""
        return self.info.sfreq if self.info.sfreq else MIN_SFREQ

    @override
    def start(self) -> None:
        if self._inlet is not None:
            self._discard_unread()

    @override
    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        if self._inlet is None:
            time.sleep(timeout_s)
            return empty_chunk(self.info)
        chunk = None
        began = local_clock()
        try:
            # Two pulls into fresh arrays are quicker than pylsl's `min_samples` and `dest_obj`.
            chunk = Chunk(*self._inlet.pull_chunk(timeout_s, n_wanted))
            if self._inlet.samples_available():
                samples, stamps = self._inlet.pull_chunk(0.0, round(_MAX_READ_S * self._sfreq))
                chunk = Chunk(
                    np.concatenate((chunk.samples, samples)),
                    np.concatenate((chunk.timestamps, stamps)),
                )
            self._last_pull_at = began
            if len(chunk.timestamps):
                self._last_alive_at = began
        except self._connection_errors:
            self._discard_unread()
            # A pull that brought nothing but raised no error shows that the stream still existed.
            self._last_alive_at = max(self._last_alive_at, self._last_pull_at)
            self._inlet = None
        if chunk is None:
            chunk = empty_chunk(self.info)
        return chunk if self._cues is None else self._cues.add_events(chunk)

    @override
    def clock_offset(self) -> float:
        if self._inlet is not None:
            with contextlib.suppress(*self._connection_errors):
                self._time_correction_s = self._inlet.time_correction(0.0)
        return self._time_correction_s + local_clock() - self._lsl.local_clock()

    @override
    def observe(self, marker: Marker) -> None:
        """Do nothing. A sender that needs the markers can read them from our marker outlet."""

    @override
    def reopen(self) -> bool:
        reconnection = self._reconnection
        searched_at = local_clock()
        signals = filter(self._is_signal, self._lsl.resolve_streams(RESOLVE_S))
        found = {Identity.of(stream): stream for stream in signals}
        ours_exists = reconnection.ours in found
        if ours_exists:
            self._last_alive_at = searched_at
            if self._inlet is not None:
                return True  # Reconnecting would throw away the samples that are on their way.
        try:
            inlets = {}
            for candidate in reconnection.candidates(list(found)):
                inlets[candidate] = self._new_inlet(found[candidate])
                if self._created_at(found[candidate], inlets[candidate]) < self._last_alive_at:
                    reconnection.mark_concurrent(candidate)
            chosen = reconnection.ours if ours_exists else reconnection.choose(list(found))
            if chosen is None:
                return False
            inlet = inlets[chosen] if chosen in inlets else self._new_inlet(found[chosen])
            info, _ = self._read_metadata(inlet)
            require_same_layout(self._declared, info)
            self._connect(inlet)
        except self._connection_errors:
            return False
        reconnection.switch_to(chosen)
        return True

    def _created_at(self, found: Any, inlet: Any) -> float:
        """Return when a stream was created, in seconds on ``local_clock``."""
        on_lsl_clock = found.created_at() + inlet.time_correction(_CONNECT_S)
        return on_lsl_clock + local_clock() - self._lsl.local_clock()

    @override
    def close(self) -> None:
        self._inlet = self._cues = None
