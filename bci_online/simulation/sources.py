"""Sources of samples that need no device: the simulated participant and a played recording.

A run reads them as it reads an amplifier, one *chunk* of samples with their timestamps at a time.
They deliver in real time, or without any waiting if ``fast`` is set.
"""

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


class _PacedSource:
    """What both sources share: timestamps from the sample count, and waiting until they are due."""

    live = False
    """Unlike those of a device, these samples cannot stall, lag or go missing."""

    def __init__(self, info: StreamInfo, fast: bool) -> None:
        self.info = info
        self.fast = fast
        self.findings: list[Finding] = []
        self._position = 0
        self._first_timestamp = local_clock()

    def start(self) -> None:
        """Begin a run, so that the next sample is due now."""
        self._first_timestamp = local_clock() - self._position / self.info.sfreq

    def _advance(self, n_wanted: int, timeout_s: float) -> np.ndarray:
        """Wait for the next ``n_wanted`` samples and return their timestamps; none on a timeout."""
        sfreq = self.info.sfreq
        start = self._position
        stop = start + n_wanted
        if not self.fast:
            wait_s = self._first_timestamp + (stop - 1) / sfreq - local_clock()
            time.sleep(min(max(wait_s, 0), timeout_s))
            if wait_s > timeout_s:
                stop = start
        self._position = stop
        return self._first_timestamp + np.arange(start, stop) / sfreq

    def clock_offset(self) -> float:
        """Return 0, because the timestamps are on this computer's clock already."""
        return 0.0

    def observe(self, marker: Marker) -> None:
        """Ignore what the participant is shown."""

    def reopen(self) -> bool:
        """Report success, because there is no connection that could have been lost."""
        return True

    def close(self) -> None:
        """Do nothing, because there is no device to release."""


class SimulatorSource(_PacedSource):
    """The simulated participant as a source, which reacts to the cues of the run that reads it.

    Parameters
    ----------
    participant : SimulatedPerson
        Generates the signal.
    fast : bool
        Deliver samples at once, instead of in real time.
    """

    def __init__(self, participant: SimulatedPerson, *, fast: bool = False) -> None:
        super().__init__(participant.info, fast)
        self.participant = participant

    def start(self) -> None:
        """Begin a run, in which the participant's signal differs slightly from the last."""
        super().start()
        self.participant.new_run()

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        """Generate the next samples once they are due.

        Parameters
        ----------
        n_wanted : int
            The number of samples.
        timeout_s : float
            The longest time to wait for them.

        Returns
        -------
        Chunk
            ``(n_wanted, n_channels)`` samples in microvolts, or none if the time ran out.
        """
        timestamps = self._advance(n_wanted, timeout_s)
        if not len(timestamps):
            return empty_chunk(self.info)
        return Chunk(self.participant.generate(len(timestamps)), timestamps)

    def observe(self, marker: Marker) -> None:
        """Pass a marker of the run on to the participant, who starts or stops imagery at a cue."""
        self.participant.see_marker(marker.code, marker.name)


class FileSource(_PacedSource):
    """A recording as a source. Its events serve as the cues of the run that reads it.

    Parameters
    ----------
    recording : Recording
        What to play. A later run continues where the last one stopped.
    fast : bool
        Deliver samples at once, instead of in real time.
    """

    def __init__(self, recording: Recording, *, fast: bool = False) -> None:
        super().__init__(replace(recording.info, cued=bool(recording.cue_events)), fast)
        self.recording = recording
        self.findings = list(recording.findings)
        events = list(recording.cue_events)
        # Other formats have their bad stretches among those events; ours keep them in the log.
        if recording.log is not None:
            events += [Event(start, "BAD", stop - start) for start, stop in recording.bad_stretches]
        self._events = sorted(events, key=lambda event: event.sample)
        self._onsets = [max(0, event.sample) for event in self._events]

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        """Return the next samples once they are due.

        Parameters
        ----------
        n_wanted : int
            The number of samples. Fewer come at the end of the recording.
        timeout_s : float
            The longest time to wait for them. If it runs out, the chunk is empty.

        Returns
        -------
        Chunk
            ``(n_times, n_channels)`` samples in the file's units, with the events and gaps among
            them. Their positions count from the chunk's first sample.
        """
        samples = self.recording.samples
        start = self._position
        timestamps = self._advance(min(n_wanted, len(samples) - start), timeout_s)
        stop = self._position
        events = self._events[bisect_left(self._onsets, start) : bisect_left(self._onsets, stop)]
        gaps = tuple(
            Gap(at - start, "a break in the recording", self.recording.gap_length_s(at))
            for at in self.recording.gaps
            if start <= at < stop
        )
        return Chunk(
            samples[start:stop],
            timestamps,
            tuple(replace(event, sample=event.sample - start) for event in events),
            gaps,
            ended=stop == len(samples),
        )
