"""Publishes a recording or the simulated participant on Lab Streaming Layer (LSL).

To any other program, the stream then looks like that of an amplifier. The commands ``play`` and
``simulate`` do this.
"""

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
from bci_online.notices.simulation import (
    recording_published,
    simulator_follows_run,
    simulator_published,
)
from bci_online.outputs import outlets
from bci_online.simulation.sources import FileSource, SimulatorSource
from bci_online.streams import StreamInfo

_LINGER_S = 1.0
"""How long the stream stays open after its last sample. Readers lose what they have not read."""


class _EegOutlet:
    """An LSL outlet that sends EEG and EOG in microvolts, and other channels as they are.

    Attributes
    ----------
    outlet : pylsl.StreamOutlet
        The outlet. Its description includes the entries of ``metadata``.
    lsl_offset_s : float
        What to add to a ``local_clock`` time to get LSL's time.
    chunk_size : int
        How many samples to send at a time: half of what the decoder takes in one step.
    """

    def __init__(self, pylsl: Any, name: str, info: StreamInfo, metadata: dict[str, str]) -> None:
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
            {"simulated": str(info.simulated).lower(), **metadata},
        )
        self.lsl_offset_s = pylsl.local_clock() - local_clock()
        self.chunk_size = max(1, round(info.sfreq / PACKETS_PER_S / 2))

    def send(self, samples: np.ndarray, timestamps: np.ndarray) -> None:
        """Send ``(n_times, n_channels)`` raw samples with their ``local_clock`` timestamps."""
        if len(timestamps):
            values = (samples * self._scales).astype(self._dtype)
            self.outlet.push_chunk(values, (timestamps + self.lsl_offset_s).tolist())


def play(
    source: FileSource, name: str, scope: str | None, *, wait: bool, announce: Callable[[str], None]
) -> None:
    """Publish a recording once, in real time, and return when it has ended.

    Parameters
    ----------
    source : FileSource
        The recording.
    name : str
        The name of the EEG stream. The events go to a second stream, ``NAME-markers``.
    scope : {"machine", "network"} or None
        From where the streams can be found. None follows the user's LSL configuration, if any.
    wait : bool
        Start only when a program has connected to the EEG stream.
    announce : callable
        Shows a notice to the user.
    """
    pylsl = liblsl.load(scope)
    for advice in discovery_relay.start_relay(scope):
        announce(advice)
    cue_id = f"bci-online-cues-{uuid.uuid4().hex}"
    labels = [{"label": label} for label in ("name", "length", "feedback_after")]
    cues = outlets.open_outlet(
        pylsl, (f"{name}-markers", "Markers", cue_id), 0, "string", labels, {}
    )
    eeg = _EegOutlet(pylsl, name, source.info, {"cues": cue_id} if source.info.cued else {})
    for warning in discovery_relay.check_ports((eeg.outlet, cues), scope):
        announce(warning)
    announce(recording_published(name, wait))
    while wait and not eeg.outlet.wait_for_consumers(0.2):
        pass
    source.start()
    while True:
        chunk = source.read(eeg.chunk_size, 1.0)
        for event in chunk.events:
            stamp = chunk.timestamps[0] + event.sample / source.info.sfreq + eeg.lsl_offset_s
            feedback = "" if event.feedback_after is None else str(event.feedback_after)
            cues.push_sample([event.label, str(event.length), feedback], stamp)
        if chunk.ended:
            cues.push_sample([PLAYBACK_END, "0", ""], chunk.timestamps[-1] + eeg.lsl_offset_s)
        eeg.send(chunk.samples, chunk.timestamps)
        if chunk.ended:
            time.sleep(_LINGER_S)
            return


class _MarkerFollower:
    """Receives the markers of any run that reads a given EEG stream, without blocking for long."""

    def __init__(self, pylsl: Any, eeg_stream: str) -> None:
        self._lsl = pylsl
        self._source_id = outlets.outlet_id(outlets.MARKERS, eeg_stream)
        self._resolver = pylsl.ContinuousResolver("name", outlets.MARKERS)
        self._inlets: dict[str, Any] = {}

    def connect_to_new_runs(self) -> bool:
        """Open inlets for new runs, drop those of ended runs, and return whether any run is new."""
        found = {s.uid(): s for s in self._resolver.results() if s.source_id() == self._source_id}
        self._inlets = {uid: inlet for uid, inlet in self._inlets.items() if uid in found}
        new_uids = [uid for uid in found if uid not in self._inlets]
        for uid in new_uids:
            self._inlets[uid] = self._lsl.StreamInlet(found[uid], recover=False)
        return bool(new_uids)

    def pull_markers(self) -> list[tuple[int, str]]:
        """Return the code and the name of each marker that has arrived since the last call."""
        markers: list[tuple[int, str]] = []
        for inlet in self._inlets.values():
            with contextlib.suppress(self._lsl.util.LostError):
                markers += [(int(code), name) for name, code in inlet.pull_chunk()[0]]
        return markers


def simulate(
    source: SimulatorSource,
    name: str,
    scope: str | None,
    *,
    duration_s: float | None,
    announce: Callable[[str], None],
) -> None:
    """Publish the simulated participant, who follows the cues of any run that reads the stream.

    Parameters
    ----------
    source : SimulatorSource
        The participant.
    name : str
        The name of the EEG stream.
    scope : {"machine", "network"} or None
        From where the stream can be found. None follows the user's LSL configuration, if any.
    duration_s : float or None
        When to stop. None goes on until the program is interrupted.
    announce : callable
        Shows a notice to the user.
    """
    pylsl = liblsl.load(scope)
    for advice in discovery_relay.start_relay(scope):
        announce(advice)
    eeg = _EegOutlet(pylsl, name, source.info, {})
    for warning in discovery_relay.check_ports((eeg.outlet,), scope):
        announce(warning)
    follower = _MarkerFollower(pylsl, name)
    announce(simulator_published(name))
    source.start()
    deadline = local_clock() + (np.inf if duration_s is None else duration_s)
    while local_clock() < deadline:
        if follower.connect_to_new_runs():
            announce(simulator_follows_run())
            source.participant.new_run()
        for code, marker_name in follower.pull_markers():
            source.participant.see_marker(code, marker_name)
        chunk = source.read(eeg.chunk_size, 1.0)
        eeg.send(chunk.samples, chunk.timestamps)
