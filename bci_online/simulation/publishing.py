"""Puts a recording or the simulated participant on LSL, as an amplifier's app would."""

import contextlib
import time
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from bci_online.acquisition import discovery_relay, liblsl
from bci_online.acquisition.lsl_cues import PLAYBACK_END
from bci_online.clock import local_clock
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.outputs import outlets
from bci_online.simulation.sources import FileSource, SimulatorSource
from bci_online.streams import StreamInfo

_LINGER_S = 1.0
"""Receivers drop what they have not read when the connection closes."""


class _Sender:
    """Sends a source's chunks in microvolts."""

    def __init__(self, pylsl: Any, name: str, info: StreamInfo, desc: dict[str, str]) -> None:
        channels = [
            {
                "label": c.name,
                "type": c.role.upper(),
                "unit": c.unit if c.role == "other" else "microvolts",
            }
            for c in info.channels
        ]
        self._scales = np.array([1.0 if c.role == "other" else c.to_uv for c in info.channels])
        self._dtype = info.dtype
        self.outlet = outlets.open_outlet(
            pylsl,
            (name, "EEG", f"bci-online:{name}"),
            info.sfreq,
            "float32" if info.dtype == "float32" else "double64",
            channels,
            {"simulated": str(info.simulated).lower(), **desc},
        )
        self.to_lsl = pylsl.local_clock() - local_clock()
        self.n_wanted = max(1, round(info.sfreq / PACKETS_PER_S / 2))

    def send(self, samples: np.ndarray, timestamps: np.ndarray) -> None:
        if len(timestamps):
            values = (samples * self._scales).astype(self._dtype)
            self.outlet.push_chunk(values, (timestamps + self.to_lsl).tolist())


def play(
    source: FileSource, name: str, scope: str | None, *, wait: bool, announce: Callable[[str], None]
) -> None:
    """Publish a recording once, in real time, with its events as ``NAME-markers``."""
    pylsl = liblsl.load(scope)
    for advice in discovery_relay.help_clients(scope):
        announce(advice)
    cue_id = f"bci-online-cues-{uuid.uuid4().hex}"
    labels = [{"label": label} for label in ("name", "length", "feedback_after")]
    cues = outlets.open_outlet(
        pylsl, (f"{name}-markers", "Markers", cue_id), 0, "string", labels, {}
    )
    sender = _Sender(pylsl, name, source.info, {"cues": cue_id} if source.info.cued else {})
    announce(f"'{name}' is on LSL." + (" Playback starts when a program connects." if wait else ""))
    while wait and not sender.outlet.wait_for_consumers(0.2):
        pass
    source.start()
    while True:
        chunk = source.read(sender.n_wanted, 1.0)
        for event in chunk.events:
            stamp = chunk.timestamps[0] + event.sample / source.info.sfreq + sender.to_lsl
            feedback = "" if event.feedback_after is None else str(event.feedback_after)
            cues.push_sample([event.label, str(event.length), feedback], stamp)
        if chunk.ended:
            cues.push_sample([PLAYBACK_END, "0", ""], chunk.timestamps[-1] + sender.to_lsl)
        sender.send(chunk.samples, chunk.timestamps)
        if chunk.ended:
            time.sleep(_LINGER_S)
            return


class _MarkerFollower:
    """Connects, without ever waiting long, to the markers of whichever run reads our stream."""

    def __init__(self, pylsl: Any, eeg_stream: str) -> None:
        self._lsl = pylsl
        self._wanted = outlets.outlet_id(outlets.MARKERS, eeg_stream)
        self._resolver = pylsl.ContinuousResolver("name", outlets.MARKERS)
        self._inlets: dict[str, Any] = {}

    def connect(self) -> bool:
        """Whether a run has newly appeared."""
        found = {s.uid(): s for s in self._resolver.results() if s.source_id() == self._wanted}
        known = self._inlets
        self._inlets = {
            uid: known.get(uid) or self._lsl.StreamInlet(s, recover=False)
            for uid, s in found.items()
        }
        return not found.keys() <= known.keys()

    def codes(self) -> list[int]:
        """The codes of the markers that have come in."""
        codes: list[int] = []
        for inlet in self._inlets.values():
            with contextlib.suppress(self._lsl.util.LostError):
                codes += [int(code) for _, code in inlet.pull_chunk()[0]]
        return codes


def simulate(
    source: SimulatorSource,
    name: str,
    scope: str | None,
    *,
    duration_s: float | None,
    announce: Callable[[str], None],
) -> None:
    """Publish the simulated participant, who follows the cues of a run on this stream."""
    pylsl = liblsl.load(scope)
    for advice in discovery_relay.help_clients(scope):
        announce(advice)
    sender, follower = _Sender(pylsl, name, source.info, {}), _MarkerFollower(pylsl, name)
    announce(f"The simulated participant is on LSL as '{name}'. Ctrl-C stops it.")
    source.start()
    deadline = local_clock() + (np.inf if duration_s is None else duration_s)
    while local_clock() < deadline:
        if follower.connect():
            announce("Following the cues of a run.")
            source.participant.new_run()
        for code in follower.codes():
            source.participant.hear(code)
        chunk = source.read(sender.n_wanted, 1.0)
        sender.send(chunk.samples, chunk.timestamps)
