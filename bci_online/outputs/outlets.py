"""The LSL streams through which other programs follow a run."""

from collections.abc import Mapping, Sequence
from time import sleep
from typing import Any

import numpy as np

from bci_online.acquisition import discovery_relay, liblsl
from bci_online.clock import local_clock
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.outputs.fan_out import Listener, State
from bci_online.paradigm.markers import Marker, class_code
from bci_online.storage.recorder import EVENTS, TABLE_TYPE

MARKERS, PROBABILITIES, COMMANDS, STATE = (
    f"bci-online-{name}" for name in ("markers", "probabilities", "commands", "state")
)
_LINGER_S = 0.3


def outlet_id(outlet: str, eeg_stream: str) -> str:
    """The source id of an outlet, which tells apart runs on different amplifiers."""
    return f"{outlet}:{eeg_stream}"


def open_outlet(
    pylsl: Any,
    identity: tuple[str, str, str],
    sfreq: float,
    value_format: str,
    channels: Sequence[Mapping[str, str]],
    desc: Mapping[str, str],
) -> Any:
    """An outlet with this name, type and source id."""
    name, kind, source_id = identity
    info = pylsl.StreamInfo(name, kind, len(channels), sfreq, value_format, source_id)
    parent = info.desc().append_child("channels")
    for channel in channels:
        node = parent.append_child("channel")
        for key, value in channel.items():
            node.append_child_value(key, value)
    for key, value in desc.items():
        info.desc().append_child_value(key, value)
    return pylsl.StreamOutlet(info)


class Outlets(Listener):
    """Markers, probabilities, commands and the state."""

    def __init__(
        self, eeg_stream: str, classes: Sequence[str], *, simulated: bool, scope: str | None
    ) -> None:
        pylsl = liblsl.load(scope)
        self._news = discovery_relay.help_clients(scope)
        self._classes = classes
        self._to_lsl = pylsl.local_clock() - local_clock()
        desc = {"simulated": str(simulated).lower(), "decisions_per_s": str(PACKETS_PER_S)}

        def outlet(name: str, kind: str, value_format: str, labels: Sequence[str]) -> Any:
            identity = (name, kind, outlet_id(name, eeg_stream))
            return open_outlet(
                pylsl, identity, 0, value_format, [{"label": x} for x in labels], desc
            )

        self._markers = outlet(MARKERS, TABLE_TYPE, "string", ("name", "code"))
        self._commands = outlet(COMMANDS, TABLE_TYPE, "string", ("name", "code"))
        labels = [f"{kind}_{name}" for kind in ("p", "evidence") for name in classes]
        self._probabilities = outlet(PROBABILITIES, "Probabilities", "double64", labels)
        self._events = outlet(EVENTS, "Markers", "string", ("name",))
        self._state = outlet(STATE, "State", "string", ("state",))

    def news(self) -> list[str]:
        news, self._news = self._news, []
        return news

    def linger(self) -> None:
        """Give listeners time to read the last marker: they drop what is unread when we close."""
        if any(
            outlet.have_consumers()
            for outlet in (self._markers, self._commands, self._events, self._state)
        ):
            sleep(_LINGER_S)

    def marker(self, marker: Marker, time: float) -> None:
        """Publish a marker."""
        self._markers.push_sample([marker.name, str(marker.code)], time + self._to_lsl)
        self._events.push_sample([marker.name], time + self._to_lsl)

    def command(self, index: int, time: float) -> None:
        """Publish the command for the class with this index."""
        name = self._classes[index]
        self._commands.push_sample([name, str(class_code(name, index))], time + self._to_lsl)

    def state(self, state: State, time: float) -> None:
        """Publish whether the other streams may be acted on."""
        self._state.push_sample([state], time + self._to_lsl)

    def decision(self, proba: np.ndarray, evidence: Sequence[float], time: float) -> None:
        """Publish an accepted window, stamped with its last sample's time."""
        self._probabilities.push_sample([*proba.tolist(), *evidence], time + self._to_lsl)
