"""A recording that is played as a source keeps its samples, events and gaps in place."""

from pathlib import Path

import numpy as np
import pytest

from bci_online.simulation.sources import FileSource
from bci_online.storage.recording import Recording
from bci_online.streams import Channel, Event, StreamInfo


@pytest.mark.parametrize("chunk_size", [1, 7, 20, 1000])
def test_samples_events_and_gaps_arrive_once_and_in_place(chunk_size):
    events = (Event(0, "left", 10), Event(20, "BAD_blink", 5), Event(49, "right"))
    info = StreamInfo("file", 100.0, (Channel("C3"),))
    recording = Recording(Path("file"), info, np.arange(50.0)[:, None], events, gaps=(20, 33))
    source = FileSource(recording, fast=True)
    samples, received, gaps = [], [], []
    for start in range(0, 50, chunk_size):
        chunk = source.read(chunk_size, timeout_s=0)
        samples += chunk.samples[:, 0].tolist()
        received += [Event(start + e.sample, e.label, e.length) for e in chunk.events]
        gaps += [start + gap.at for gap in chunk.gaps]
        assert len(chunk.timestamps) == len(chunk.samples)
        assert chunk.ended == (start + chunk_size >= 50)
    assert (samples, tuple(received), gaps) == (list(range(50)), events, [20, 33])
