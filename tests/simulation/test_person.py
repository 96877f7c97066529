import numpy as np
import pytest
from scipy import signal

from bci_online.config.sources import SimulatorSettings
from bci_online.simulation.person import SimulatedPerson


def spectrum(person, seconds=60):
    hz, power = signal.welch(person.generate(512 * seconds), 512, nperseg=1024, axis=0)
    return hz, dict(zip(person.info.names(), power.T, strict=True))


def person(**settings):
    return SimulatedPerson(SimulatorSettings(**{"blinks_per_min": 0, **settings}), 0)


def test_background_falls_as_one_over_f_with_a_mu_peak():
    hz, power = spectrum(person())
    plain = ((hz >= 1) & (hz <= 6)) | ((hz >= 32) & (hz <= 45))
    assert np.polyfit(np.log(hz[plain]), np.log(power["Fz"][plain]), 1)[0] == pytest.approx(
        -1, abs=0.2
    )
    assert 9 <= hz[7 * 2 + power["C3"][hz >= 7].argmax()] <= 13


@pytest.mark.parametrize(("code", "weakened", "spared"), [(769, "C4", "C3"), (770, "C3", "C4")])
def test_imagery_weakens_the_opposite_side(code, weakened, spared):
    resting, imagining = person(), person()
    resting.see_marker(783)
    imagining.see_marker(code)
    (hz, rest), (_, task) = spectrum(resting), spectrum(imagining)
    mu = (hz > 9) & (hz < 13)
    assert task[weakened][mu].sum() < 0.8 * rest[weakened][mu].sum()
    assert task[spared][mu].sum() > 0.9 * rest[spared][mu].sum()


def test_blinks_reach_eog_and_fade_towards_the_back():
    blinking = person(blinks_per_min=20)
    peaks = dict(zip(blinking.info.names(), blinking.generate(512 * 30).max(axis=0), strict=True))
    assert peaks["EOG1"] > 450 > peaks["Fz"] > peaks["Pz"]


def test_runs_drift_only_if_asked():
    def change(drift):
        one, other = person(drift=drift), person(drift=0)
        one.new_run()
        other.new_run()
        return np.abs(one.generate(2000).std(axis=0) / other.generate(2000).std(axis=0) - 1).max()

    assert change(0) == 0 and change(0.2) > 0.05
