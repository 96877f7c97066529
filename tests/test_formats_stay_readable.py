"""Files of each released format version. They hold simulated data and are never edited."""

import numpy as np
import pytest

from bci_online import Decoder, load_config, read_recording, replay
from bci_online.runtime.results import output_rows
from bci_online.storage.visits import read_summary
from tests.helpers import ROOT


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests/formats").iterdir()), ids=lambda path: path.name
)
def test_stored_files_open_and_decide_as_they_did(folder):
    recording, decoder = (
        read_recording(folder / "feedback.xdf"),
        Decoder.load(folder / "decoder.npz"),
    )
    replayed = replay(recording, decoder)
    assert not replayed.what_if and replayed.result.trials == recording.log.trials != ()
    # Another processor may differ in the last bits.
    np.testing.assert_allclose(
        output_rows(replayed.outputs, 2), recording.log.outputs[:, :-2], atol=1e-8
    )
    assert load_config(folder / "config.yaml").simulator == recording.config.simulator
    assert read_summary(folder).finished
