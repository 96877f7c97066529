import numpy as np
import pytest

from bci_online import Config
from bci_online.channels import PAPER_CHANNELS
from scripts.measure_simulator import person_figures, signal_figures
from tests.helpers import cli, participant, runs, sets

PHYSIONET_QUARTILES = {
    "RMS at 1–40 Hz, µV": (19, 37),
    "Drift: RMS at 0.1–1 Hz, µV": (12, 29),
    "Slope at 2–7 and 30–45 Hz": (-1.7, -1.35),
    "Correlation at 8–30 Hz": (0.56, 0.67),
    "Excess kurtosis at 8–30 Hz": (0.6, 1.4),
    "SD of 8–30 Hz over seconds, dB": (1.5, 2.1),
    "Lateral RMS at 33–46 Hz, µV": (3.2, 7.7),
}
LIKE_PHYSIONET = {"channels": None, "sfreq": 160, "blinks_per_min": 4, "realistic": True}


@pytest.mark.slow
def test_people_differ_and_the_typical_one_is_like_a_real_one():
    recordings = [runs(1, 20, seed=k, participant=k, **LIKE_PHYSIONET)[0] for k in range(16)]
    people = [signal_figures(recording, PAPER_CHANNELS) for recording in recordings]
    for name, (low, high) in PHYSIONET_QUARTILES.items():
        assert low < np.median([person[name] for person in people]) < high, name
    sizes = [person["RMS at 1–40 Hz, µV"] for person in people]
    assert max(sizes) > 2 * min(sizes)


@pytest.mark.parametrize("sfreq", [125, 512])
def test_the_gate_passes_it_with_a_weak_muscle_but_not_with_clenches(sfreq):
    def rejected(**artifact):
        recordings = runs(1, 10, channels=None, sfreq=sfreq, realistic=True, **artifact)
        return person_figures(recordings, PAPER_CHANNELS, Config())["Rejected task windows, %"]

    assert rejected(cued_muscle_uv=3) < 3
    assert rejected(clenches_per_min=10) > 15


def test_what_is_added_does_not_depend_on_the_chunks():
    whole, pieces = (np.zeros((1000, 11)) for _ in range(2))
    participant(realistic=True)._realism.add_to(whole)
    realism = participant(realistic=True)._realism
    for piece in np.split(pieces, [1, 8, 500]):
        realism.add_to(piece)
    assert whole.std() > 10
    np.testing.assert_allclose(whole, pieces, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 3, 12])
def test_it_passes_the_signal_check(number):
    person = sets(simulator__realistic="true", simulator__participant=number)
    assert (
        "FAILED" not in cli("check", "--source", "sim", "--fast", "--seed", number, *person).output
    )
