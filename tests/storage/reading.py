"""What the tests of foreign files ask of a recording."""

import numpy as np

from bci_online import load_config, read_recording
from bci_online.decoding.labels import Labelling
from bci_online.training.cues import find_trials


def read(path, *overrides, **options):
    return read_recording(path, load_config(None, overrides), **options)


def microvolts(recording):
    columns = recording.info.columns(recording.info.names("eeg"))
    return recording.samples[:, columns] * recording.info.scales()[columns]


def trials(recording, *overrides):
    labelling = Labelling.find([recording], load_config(None, overrides))
    return find_trials(recording, labelling, round(recording.info.sfreq))


def assert_is(recording, take, *overrides):
    """The rate, the EEG and the trials are those that were written."""
    assert (recording.info.sfreq, recording.gaps) == (take.sfreq, ())
    assert recording.info.names("eeg") == take.names
    np.testing.assert_allclose(microvolts(recording), take.uv, atol=1e-3)
    assert [(c.onset, c.target, c.stop) for c in trials(recording, *overrides).cues] == [
        (at, k, at + 4 * take.sfreq) for at, k in take.cues
    ]


def said(recording):
    return "\n".join(recording.notices)
