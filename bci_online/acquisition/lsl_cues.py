"""The cues that travel beside a recording played on LSL."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from bci_online.acquisition.source import Chunk
from bci_online.streams import Event

PLAYBACK_END = "playback_end"


class CueInlet:
    """The marker stream of ``bci-online play``. Its markers are placed by their timestamps."""

    def __init__(self, pylsl: Any, found: Any, sfreq: float, timeout_s: float) -> None:
        self._lost = pylsl.util.LostError
        self._inlet = pylsl.StreamInlet(found, recover=False)
        self._inlet.open_stream(timeout_s)
        self._sfreq = sfreq
        self._waiting: list[tuple[float, Event]] = []
        self._reached = -np.inf

    def attach(self, chunk: Chunk) -> Chunk:
        with contextlib.suppress(self._lost):
            for (label, length, feedback), stamp in zip(*self._inlet.pull_chunk(), strict=True):
                event = Event(0, label, int(length), int(feedback) if feedback else None)
                self._waiting.append((stamp, event))
        events = []
        if len(chunk.timestamps):
            self._reached = chunk.timestamps[-1] + 0.5 / self._sfreq
            while self._waiting and self._waiting[0][0] < self._reached:
                stamp, event = self._waiting[0]
                if event.label == PLAYBACK_END:
                    break
                del self._waiting[0]
                offset = round((stamp - chunk.timestamps[0]) * self._sfreq)
                events.append(replace(event, sample=offset))
        ended = any(e.label == PLAYBACK_END and t < self._reached for t, e in self._waiting)
        return chunk._replace(events=tuple(events), ended=ended)
