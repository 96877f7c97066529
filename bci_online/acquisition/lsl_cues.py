"""Receives the cues that ``bci-online play`` publishes beside a recording's EEG stream."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from bci_online.acquisition.source import Chunk
from bci_online.streams import Event

PLAYBACK_END = "playback_end"
"""The label of the marker that says that the recording has been played to its end."""


class CueInlet:
    """Reads the player's LSL marker stream, and places its events in the EEG by their timestamps.

    Parameters
    ----------
    pylsl : module
        The configured ``pylsl`` module.
    found : pylsl.StreamInfo
        The marker stream. Its channels are the event's label, its length in samples, and the
        number of samples after which feedback began, which may be empty.
    sfreq : float
        The sampling rate of the EEG stream in Hz.
    timeout_s : float
        How long to wait for the connection, in seconds.
    """

    def __init__(self, pylsl: Any, found: Any, sfreq: float, timeout_s: float) -> None:
        self._lost_error = pylsl.util.LostError
        self._inlet = pylsl.StreamInlet(found, recover=False)
        self._inlet.open_stream(timeout_s)
        self._sfreq = sfreq
        self._pending: list[tuple[float, Event]] = []
        """Events, with their timestamps, whose samples have not arrived yet."""
        self._eeg_received_until = -np.inf

    def add_events(self, chunk: Chunk) -> Chunk:
        """Add to a chunk of EEG the events that happened up to its last sample.

        Parameters
        ----------
        chunk : Chunk
            The next chunk of the EEG stream. It may be empty.

        Returns
        -------
        Chunk
            The same samples with ``events``, and with ``ended`` set once the recording is over.
        """
        with contextlib.suppress(self._lost_error):
            for (label, length, feedback), stamp in zip(*self._inlet.pull_chunk(), strict=True):
                event = Event(0, label, int(length), int(feedback) if feedback else None)
                self._pending.append((stamp, event))
        events = []
        if len(chunk.timestamps):
            self._eeg_received_until = chunk.timestamps[-1] + 0.5 / self._sfreq
            while self._pending and self._pending[0][0] < self._eeg_received_until:
                stamp, event = self._pending[0]
                if event.label == PLAYBACK_END:
                    break
                del self._pending[0]
                offset = round((stamp - chunk.timestamps[0]) * self._sfreq)
                events.append(replace(event, sample=offset))
        ended = any(
            event.label == PLAYBACK_END and stamp < self._eeg_received_until
            for stamp, event in self._pending
        )
        return chunk._replace(events=tuple(events), ended=ended)
