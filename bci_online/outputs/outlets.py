"""The Lab Streaming Layer (LSL) streams, or outlets, through which other programs follow a run."""

from collections.abc import Mapping, Sequence
from time import sleep
from typing import Any

import numpy as np
from typing_extensions import override

from bci_online.acquisition import discovery_relay, liblsl
from bci_online.clock import local_clock
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import SourceError
from bci_online.notices.acquisition import FREE_PORTS_ADVICE
from bci_online.notices.notice import Notice
from bci_online.outputs.class_codes import ClassCodes
from bci_online.outputs.fan_out import Listener, State
from bci_online.paradigm.markers import Marker
from bci_online.storage.recorder import EVENTS_STREAM, MARKER_TABLE_TYPE

MARKERS = "bci-online-markers"
PROBABILITIES = "bci-online-probabilities"
COMMANDS = "bci-online-commands"
STATE = "bci-online-state"
_LINGER_S = 0.3
"""How long readers get for a run's last marker. They lose what is unread when an outlet closes."""


def outlet_id(outlet: str, eeg_stream: str) -> str:
    """Make an outlet's LSL source id, which tells apart runs on different amplifiers.

    Parameters
    ----------
    outlet : str
        The outlet's name, such as ``COMMANDS``.
    eeg_stream : str
        The name of the EEG stream that is being decoded.

    Returns
    -------
    str
        ``OUTLET:EEG_STREAM``.
    """
    return f"{outlet}:{eeg_stream}"


def open_outlet(
    pylsl: Any,
    identity: tuple[str, str, str],
    sfreq: float,
    value_format: str,
    channels: Sequence[Mapping[str, str]],
    desc: Mapping[str, str],
) -> Any:
    """Publish a stream on LSL.

    Parameters
    ----------
    pylsl : module
        The configured ``pylsl`` module.
    identity : tuple of str
        The stream's name, content type and source id.
    sfreq : float
        The nominal sampling rate in Hz, or 0 for an irregular stream.
    value_format : str
        LSL's name for the type of the values, such as ``"float32"`` or ``"string"``.
    channels : sequence of mapping
        The metadata of each channel, such as its ``label`` and ``unit``.
    desc : mapping
        Further metadata of the whole stream.

    Returns
    -------
    pylsl.StreamOutlet
        The outlet. The stream exists for as long as this object does.

    Raises
    ------
    SourceError
        If liblsl cannot open it, as when no port is free and random ones are not allowed.
    """
    name, kind, source_id = identity
    info = pylsl.StreamInfo(name, kind, len(channels), sfreq, value_format, source_id)
    parent = info.desc().append_child("channels")
    for channel in channels:
        node = parent.append_child("channel")
        for key, value in channel.items():
            node.append_child_value(key, value)
    for key, value in desc.items():
        info.desc().append_child_value(key, value)
    try:
        return pylsl.StreamOutlet(info)
    except RuntimeError as error:
        raise SourceError(
            f"The LSL stream {name} cannot be opened, probably because LSL's ports have run out. "
            + FREE_PORTS_ADVICE
        ) from error


class Outlets(Listener):
    """Publishes a run on five LSL outlets.

    They carry the markers (name and code), the same markers by name alone, the commands, each
    accepted window's probabilities and evidence, and the run's state.

    Parameters
    ----------
    eeg_stream : str
        The name of the EEG stream, which becomes part of each outlet's source id.
    classes : sequence of str
        The class names, in the decoder's order.
    simulated : bool
        Whether the EEG is simulated, which each outlet's metadata states.
    scope : {"machine", "network", None}
        Where LSL searches for streams. None follows the user's ``lsl_api.cfg``, if there is one.
    """

    def __init__(
        self, eeg_stream: str, classes: Sequence[str], *, simulated: bool, scope: str | None
    ) -> None:
        pylsl = liblsl.load(scope)
        self._notices = discovery_relay.start_relay(scope)
        self._classes = classes
        self._codes = ClassCodes(classes)
        self._to_lsl_clock_s = pylsl.local_clock() - local_clock()
        desc = {"simulated": str(simulated).lower(), "decisions_per_s": str(PACKETS_PER_S)}

        def outlet(name: str, kind: str, value_format: str, labels: Sequence[str]) -> Any:
            identity = (name, kind, outlet_id(name, eeg_stream))
            channels = [{"label": label} for label in labels]
            return open_outlet(pylsl, identity, 0, value_format, channels, desc)

        self._markers = outlet(MARKERS, MARKER_TABLE_TYPE, "string", ("name", "code"))
        self._commands = outlet(COMMANDS, MARKER_TABLE_TYPE, "string", ("name", "code"))
        self._outlet = outlet
        self._probabilities = self._open_probabilities()
        self._events = outlet(EVENTS_STREAM, "Markers", "string", ("name",))
        self._state = outlet(STATE, "State", "string", ("state",))
        opened = (self._markers, self._commands, self._probabilities, self._events, self._state)
        self._notices += discovery_relay.check_ports(opened, scope)

    def _open_probabilities(self) -> Any:
        labels = [f"{kind}_{name}" for kind in ("p", "evidence") for name in self._classes]
        return self._outlet(PROBABILITIES, "Probabilities", "double64", labels)

    @override
    def follow(self, classes: Sequence[str]) -> None:
        # A stream's channels are fixed, so this one is replaced. The others keep their readers.
        if tuple(classes) != tuple(self._classes):
            self._classes = classes
            self._probabilities = self._open_probabilities()

    @override
    def take_notices(self) -> list[Notice]:
        notices = self._notices
        self._notices = []
        return notices

    @override
    def wait_for_readers(self) -> None:
        outlets = (self._markers, self._commands, self._events, self._state)
        if any(outlet.have_consumers() for outlet in outlets):
            sleep(_LINGER_S)

    @override
    def marker(self, marker: Marker, time: float) -> None:
        self._markers.push_sample(
            [marker.name, str(self._codes.of(marker))], time + self._to_lsl_clock_s
        )
        self._events.push_sample([marker.name], time + self._to_lsl_clock_s)

    @override
    def command(self, index: int, time: float) -> None:
        name = self._classes[index]
        self._commands.push_sample([name, str(self._codes[name])], time + self._to_lsl_clock_s)

    @override
    def state(self, state: State, time: float) -> None:
        self._state.push_sample([state], time + self._to_lsl_clock_s)

    @override
    def decision(self, proba: np.ndarray, evidence: Sequence[float], time: float) -> None:
        self._probabilities.push_sample([*proba.tolist(), *evidence], time + self._to_lsl_clock_s)
