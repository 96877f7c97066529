"""Sources made in this process: the simulator, and a recording played back."""

import time
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from bci_online.acquisition.source import Chunk, empty_chunk
from bci_online.clock import local_clock
from bci_online.paradigm.inputs import Gap
from bci_online.paradigm.markers import Marker
from bci_online.simulation.person import SimulatedPerson
from bci_online.storage.recording import Recording
from bci_online.streams import Event, Finding, StreamInfo


class _Generated:
    """Hands out samples when they are due, or at once if ``fast``."""

    live = False

    def __init__(self, info: StreamInfo, fast: bool) -> None:
        self.info = info
        self.fast = fast
        self.findings: list[Finding] = []
        self._position = 0
        self._origin = local_clock()

    def start(self) -> None:
        self._origin = local_clock() - self._position / self.info.sfreq

    def _due(self, n_wanted: int, timeout_s: float) -> np.ndarray:
        """Wait for up to ``n_wanted`` samples, and return their timestamps."""
        sfreq = self.info.sfreq
        if not self.fast:
            wait_s = self._origin + (self._position + n_wanted - 1) / sfreq - local_clock()
            time.sleep(min(max(wait_s, 0), timeout_s))
            n_wanted = n_wanted if wait_s <= timeout_s else 0
        self._position += n_wanted
        return self._origin + np.arange(self._position - n_wanted, self._position) / sfreq

    def clock_offset(self) -> float:
        return 0.0

    def observe(self, marker: Marker) -> None:
        """A recording cannot react."""

    def reopen(self) -> bool:
        return True

    def close(self) -> None:
        """There is nothing to release."""


class SimulatorSource(_Generated):
    """The simulated participant, who sees the run's markers."""

    def __init__(self, participant: SimulatedPerson, *, fast: bool = False) -> None:
        super().__init__(participant.info, fast)
        self.participant = participant

    def start(self) -> None:
        super().start()
        self.participant.new_run()

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        stamps = self._due(n_wanted, timeout_s)
        if not len(stamps):
            return empty_chunk(self.info)
        return Chunk(self.participant.generate(len(stamps)), stamps)

    def observe(self, marker: Marker) -> None:
        self.participant.hear(marker.code)


class FileSource(_Generated):
    """A recording, with its events as cues."""

    def __init__(self, recording: Recording, *, fast: bool = False) -> None:
        super().__init__(replace(recording.info, cued=bool(recording.cue_events)), fast)
        self.recording = recording
        self.findings = list(recording.findings)
        events = list(recording.cue_events)
        if recording.log is not None:
            events += [Event(start, "BAD", stop - start) for start, stop in recording.bad_stretches]
        self._events = sorted(events, key=lambda event: event.sample)
        self._onsets = [max(0, event.sample) for event in self._events]

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        samples, start = self.recording.samples, self._position
        stamps = self._due(min(n_wanted, len(samples) - start), timeout_s)
        stop = self._position
        events = self._events[bisect_left(self._onsets, start) : bisect_left(self._onsets, stop)]
        return Chunk(
            samples[start:stop],
            stamps,
            tuple(replace(event, sample=event.sample - start) for event in events),
            tuple(self._gap(at, start) for at in self.recording.gaps if start <= at < stop),
            ended=stop == len(samples),
        )

    def _gap(self, at: int, start: int) -> Gap:
        return Gap(at - start, "a break in the recording", self.recording.gap_length_s(at))
