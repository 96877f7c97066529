"""Passes what a run does on to every outlet and device, and keeps a heartbeat going."""

import threading
from collections.abc import Sequence
from typing import Literal

import numpy as np

from bci_online.clock import local_clock
from bci_online.paradigm.markers import Marker

State = Literal["running", "paused", "bad_signal", "ended"]
HEARTBEAT_S = 0.5
_HUNG_S = 1.0


class Listener:
    """No method may block. Times are on ``local_clock``."""

    def marker(self, marker: Marker, time: float) -> None:
        """Something happened."""

    def command(self, index: int, time: float) -> None:
        """The class with this index is commanded."""

    def decision(self, proba: np.ndarray, evidence: Sequence[float], time: float) -> None:
        """A window was accepted."""

    def state(self, state: State, time: float) -> None:
        """At each change, and with every heartbeat."""

    def news(self) -> list[str]:
        """What the operator should hear of since the last call."""
        return []

    def linger(self) -> None:
        """A run has ended."""

    def close(self) -> None:
        """Let go of the device."""


class Outputs:
    """With no listener it does nothing, and starts no thread."""

    def __init__(self, listeners: Sequence[Listener] = ()) -> None:
        self.listeners: list[Listener] = []
        self._state: State = "ended"
        self._confirmed = 0.0
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._heart = threading.Thread(target=self._beat, name="heartbeat", daemon=True)
        for listener in listeners:
            self.add(listener)

    def add(self, listener: Listener) -> None:
        """From now on it hears everything."""
        self.listeners.append(listener)
        if len(self.listeners) == 1:
            self._heart.start()

    def set_state(self, state: State) -> None:
        """A run must say so at least every second, or it counts as having no signal."""
        self._confirmed = local_clock()
        if state != self._state:
            self._send(state)

    def _send(self, state: State | None) -> None:
        with self._lock:
            if state is None and self._state == "running":
                state = "bad_signal" if local_clock() - self._confirmed > _HUNG_S else None
            self._state = state or self._state
            for listener in self.listeners:
                listener.state(self._state, local_clock())

    def _beat(self) -> None:
        while not self._closing.wait(HEARTBEAT_S):
            self._send(None)

    def news(self) -> list[str]:
        """Of all listeners."""
        return [text for listener in self.listeners for text in listener.news()]

    def linger(self) -> None:
        """Give readers time for the last of a run."""
        for listener in self.listeners:
            listener.linger()

    def close(self) -> None:
        """Safe to call twice."""
        self._closing.set()
        if self.listeners:
            self._heart.join()
        while self.listeners:
            self.listeners.pop().close()
