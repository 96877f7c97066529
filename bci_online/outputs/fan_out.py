"""Holds everything that receives a run's output, and repeats the run's state as a heartbeat.

The *state* tells other programs whether they may act on the commands and probabilities. Because it
is repeated twice a second, a program that hears nothing knows that this one has gone.
"""

import threading
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Literal

import numpy as np

from bci_online.clock import local_clock
from bci_online.notices.notice import Notice
from bci_online.paradigm.markers import Marker

State = Literal["running", "paused", "bad_signal", "ended"]
HEARTBEAT_S = 0.5
_HUNG_S = 1.0
"""A run that has not confirmed that it is running for this long is reported as ``bad_signal``."""


class Listener:
    """The base class of a receiver of a run's output. By default it ignores everything.

    ``marker``, ``command``, ``decision`` and ``state`` are called between two reads of the EEG, so
    they must not block. Their times are in seconds on ``local_clock``.
    """

    def follow(self, classes: Sequence[str]) -> None:
        """Learn, between runs, that those to come have only these classes. Each keeps its codes."""

    def marker(self, marker: Marker, time: float) -> None:
        """Receive an event of the run, such as a cue or a hit.

        Parameters
        ----------
        marker : Marker
            The event's sample index, name and numeric code.
        time : float
            The time of that sample.
        """

    def cue_drawn(self, marker: Marker, time: float) -> None:
        """Receive the first frame of a cue. The display's thread calls this, and must not wait.

        Parameters
        ----------
        marker : Marker
            The ``cue_drawn`` marker, with the sample index of the cue.
        time : float
            When the frame was flipped.
        """

    def command(self, index: int, time: float) -> None:
        """Receive a command, which is given when a class's evidence reaches its threshold.

        Parameters
        ----------
        index : int
            The class, as its position in the run's list of classes.
        time : float
            The time of the last sample that went into the decision.
        """

    def decision(self, proba: np.ndarray, evidence: Sequence[float], time: float) -> None:
        """Receive the decoder's output for one window. Rejected windows are not passed on.

        Parameters
        ----------
        proba : ndarray, shape (n_classes,)
            The class probabilities of this window alone.
        evidence : sequence of float
            The exponentially smoothed probabilities that the feedback shows, one per class.
        time : float
            The time of the window's last sample.
        """

    def state(self, state: State, time: float) -> None:
        """Receive the run's state, at each change and with every heartbeat.

        Parameters
        ----------
        state : {"running", "paused", "bad_signal", "ended"}
            Only while it is ``"running"`` should the other outputs be acted on.
        time : float
            The present time.
        """

    def take_notices(self) -> list[Notice]:
        """Return the notices for the operator that have arisen since the last call."""
        return []

    def wait_for_readers(self) -> None:
        """Wait after a run, if need be, until its last messages have reached their readers."""

    def close(self) -> None:
        """Release the device."""


class Outputs:
    """The listeners of a visit, and the thread that sends them the heartbeat.

    Parameters
    ----------
    listeners : sequence of Listener
        The listeners to begin with. No thread is started while there is none.

    Attributes
    ----------
    listeners : list of Listener
        All listeners. A run passes its markers, decisions and commands to each of them itself.
    """

    def __init__(self, listeners: Sequence[Listener] = ()) -> None:
        self.listeners: list[Listener] = []
        self._state: State = "ended"
        self._confirmed_at = 0.0
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True)
        for listener in listeners:
            self.add(listener)

    def add(self, listener: Listener) -> None:
        """Add a listener, which ``close`` will also close."""
        self.listeners.append(listener)
        if len(self.listeners) == 1:
            self._heartbeat.start()

    def follow(self, classes: Sequence[str]) -> None:
        """Tell all listeners the classes of the runs to come."""
        for listener in self.listeners:
            listener.follow(classes)

    def set_state(self, state: State) -> None:
        """Confirm or change the state. A change is sent at once.

        Parameters
        ----------
        state : {"running", "paused", "bad_signal", "ended"}
            The run's state. ``"running"`` must be confirmed at least once a second. Otherwise it
            becomes ``"bad_signal"``, so that nobody goes on trusting a run that hangs.
        """
        self._confirmed_at = local_clock()
        if state != self._state:
            with self._lock:
                self._state = state
                self._send_state()

    def cue_drawn(self, marker: Marker, time: float) -> None:
        """Tell the listeners of a cue's first frame, unless the run has paused or ended since.

        Parameters
        ----------
        marker : Marker
            The ``cue_drawn`` marker.
        time : float
            When the frame was flipped, on ``local_clock``.
        """
        with self._lock:
            if self._state not in ("paused", "ended"):
                for listener in self.listeners:
                    listener.cue_drawn(marker, time)

    def _send_state(self) -> None:
        """Send the state to all listeners. The caller must hold the lock."""
        for listener in self.listeners:
            listener.state(self._state, local_clock())

    def _keep_beating(self) -> None:
        while not self._closing.wait(HEARTBEAT_S):
            with self._lock:
                if self._state == "running" and local_clock() - self._confirmed_at > _HUNG_S:
                    self._state = "bad_signal"
                self._send_state()

    def take_notices(self) -> list[Notice]:
        """Return the notices of all listeners that have arisen since the last call."""
        return [notice for listener in self.listeners for notice in listener.take_notices()]

    def wait_for_readers(self) -> None:
        """Wait after a run until its last messages have had time to reach their readers."""
        for listener in self.listeners:
            listener.wait_for_readers()

    def close(self) -> None:
        """Stop the heartbeat and close all listeners. This is safe to call twice."""
        self._closing.set()
        # An error or Ctrl-C while one listener closes must not keep another from its safe state.
        with ExitStack() as stack:
            for listener in self.listeners:
                stack.callback(listener.close)
            stack.callback(self.listeners.clear)
            if self.listeners:
                self._heartbeat.join()
