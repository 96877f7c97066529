"""Files of each released format version. They hold simulated data and are never edited."""

import numpy as np
import pytest

from bci_online import Decoder, load_config, read_recording, replay
from bci_online.dsp.gate import Status
from bci_online.runtime.results import output_rows
from bci_online.runtime.verify import verify
from bci_online.storage.participants import read_participant
from bci_online.storage.visits import read_summary
from bci_online.study.folder import read_state
from bci_online.study.plan import read_plan
from bci_online.training.population.members import load_population
from bci_online.visit.log_recovery import read_entries
from bci_online.visit.state import derive_state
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


def test_the_population_its_runs_and_the_log_of_version_2_open():
    folder = ROOT / "tests/formats/v2"
    run = read_recording(folder / "uncalibrated.xdf")
    verdict = verify(run, replay(run))
    assert verdict.rounding_only or not verdict.differences
    assert len(load_population(folder / "population.npz").members) == 3
    assert derive_state(read_entries(folder)).finished and read_participant(folder).group == "A"


def test_the_plan_the_study_log_and_the_rejected_muscle_of_version_3_open():
    folder = ROOT / "tests/formats/v3"
    assert Status.MUSCLE in read_recording(folder / "feedback.xdf").log.outputs[:, 1]
    state = read_state(folder)
    (member,) = state.members.values()
    assert (member.subject, member.group, list(member.visits)) == ("P01", "A", [1])
    assert state.blind and read_plan(folder).plan == state.plan
    assert derive_state(read_entries(folder)).finished
