"""Short runs in our own format, written by the recorder without an engine or a source."""

from contextlib import contextmanager

import numpy as np

from bci_online import read_recording
from bci_online.paradigm.markers import Marker
from bci_online.storage.recorder import Recorder
from tests.helpers import ROOT

RELEASED_RUN = ROOT / "tests/formats/v1/feedback.xdf"
START_S = 1000.0
"""The timestamp of the first sample."""


@contextmanager
def short_run(path, **settings):
    """Record four seconds of a released run again, and yield the recorder before it is closed."""
    released = read_recording(RELEASED_RUN)
    added_by_recorder = ("kind", "sample", "format_version", "started")
    setup = {k: v for k, v in released.log.setup.items() if k not in added_by_recorder}
    setup["config"] |= settings
    sfreq = released.info.sfreq
    recorder = Recorder(path, released.info, setup, 0.0)
    try:
        for rows in np.array_split(np.arange(round(4 * sfreq)), 30):
            recorder.write_samples(released.samples[rows], START_S + rows / sfreq, 0.0)
            recorder.write_periodic_chunks()
        recorder.write_marker(Marker(10, "fixation", 786))
        recorder.write_outputs(released.log.outputs[:40])
        yield recorder
    finally:
        recorder.close(stopped="", failed=False, adaptation=None)
