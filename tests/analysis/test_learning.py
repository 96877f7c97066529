"""The outcomes of a visit: what they measure, and what cannot bias them."""

from dataclasses import replace

import numpy as np
import pytest
from pyriemann.classification import class_distinctiveness as reference_distinctiveness

from bci_online.analysis.learning.answer import analyse_learning
from bci_online.analysis.learning.outcomes import StudyVisit, measure_visits
from bci_online.analysis.learning.separation import class_distinctiveness, erd_lateralisation
from bci_online.analysis.learning.signals import TrialCovariances, VisitSignals, summarise_visit
from bci_online.analysis.reports.runs import read_runs
from bci_online.errors import InputError
from tests.helpers import BRISK, SMALL, cli, runs

CHANNELS = ("C3", "C4", "Cz", "CP3")


def covariances(rng, classes, n_channels=4, fall=0.0, n_times=40):
    """Of white noise, whose amplitude falls on the channel opposite to the hand."""
    x = rng.standard_normal((len(classes), n_channels, n_times))
    x[classes == "right", 0] *= 1 - fall
    x[classes == "left", 1] *= 1 - fall
    return x @ x.transpose(0, 2, 1) / n_times


def hands(n_trials):
    return np.resize(["left", "right"], n_trials)


def trials(seed=0, classes=None):
    classes = hands(24) if classes is None else classes
    rng = np.random.default_rng(seed)
    segments = np.stack([covariances(rng, classes, fall=0.3) for _ in range(2)], axis=1)
    return TrialCovariances(segments, classes, np.zeros(len(classes), int), CHANNELS)


def measure(*days, outcome="distinctiveness"):
    visits = [StudyVisit("1", "A", k, VisitSignals(day, "none")) for k, day in enumerate(days, 1)]
    return measure_visits(visits, outcome)


@pytest.mark.parametrize(
    ("fall", "diagonal", "tolerance"), [(0.1, False, 0.05), (0.5, False, 0.1), (0.5, True, 1e-4)]
)
def test_uncorrected_distinctiveness_agrees_with_pyriemann(fall, diagonal, tolerance):
    """The tangent space is exact for diagonal matrices, and otherwise less so far from the mean."""
    classes = hands(60)
    matrices = covariances(np.random.default_rng(0), classes, fall=fall)
    if diagonal:
        matrices *= np.eye(4)
    ours = class_distinctiveness(matrices, classes, np.zeros(60), loading=0, corrected=False)
    expected = reference_distinctiveness(matrices, classes, exponent=2)
    assert ours == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("n_trials", "n_channels"), [(8, 3), (8, 12), (40, 3)])
def test_distinctiveness_is_zero_without_a_difference(n_trials, n_channels):
    rng, classes = np.random.default_rng(1), hands(n_trials)
    values = [
        class_distinctiveness(covariances(rng, classes, n_channels), classes, np.zeros(n_trials))
        for _ in range(200)
    ]
    assert abs(np.mean(values)) < 0.15 * 4 / n_trials  # uncorrected, it is over 4 / n_trials


def test_a_change_between_runs_is_no_difference_between_classes():
    classes = np.repeat(["left", "right", "left", "right"], [16, 4, 4, 16])
    run_of = np.repeat([0, 1], 20)
    matrices = covariances(np.random.default_rng(2), classes)
    gains = np.diag([5.0, 1, 0.3, 2])
    changed = np.concatenate([matrices[:20], gains @ matrices[20:] @ gains])
    assert abs(class_distinctiveness(changed, classes, run_of)) < 0.1
    assert class_distinctiveness(changed, classes, np.zeros(40)) > 0.5
    sides = np.where(classes == "left", 1, -1)
    before, after = (
        erd_lateralisation(m[:, [0, 1], [0, 1]], sides, run_of) for m in (matrices, changed)
    )
    assert after == pytest.approx(before)


def test_lateralisation_is_the_fall_on_the_opposite_side_in_decibels():
    powers = np.array([[8.0, 1.0], [4.0, 2.0]] * 3)  # at rest 8 and 2, halved opposite to the hand
    value = erd_lateralisation(powers, np.resize([1, -1], 6), np.zeros(6))
    assert value == pytest.approx(10 * np.log10(2))


@pytest.mark.parametrize("average_reference", [False, True])
def test_a_channel_that_one_day_lacks_is_left_out_of_all(average_reference):
    full = replace(trials(), average_reference=average_reference)
    kept = [2, 1, 0]
    fewer = replace(
        full, covariances=full.covariances[:, :, kept][..., kept], channels=("CZ", "c4", "C3")
    )
    first, second = measure(full, fewer)
    assert first.channels == ("C3", "C4", "Cz")
    assert first.value == pytest.approx(second.value)


def test_all_visits_use_the_shortest_stretch():
    full = trials()
    first, second = measure(full, replace(full, covariances=full.covariances[:, :1]))
    assert first.stretch_s == (0.5, 1.0)
    assert first.value == second.value


def test_a_missing_value_has_its_reason():
    other = trials(classes=np.resize(["feet", "rest"], 24))
    assert "3 clean trials" in measure(trials(classes=hands(5)))[0].reason
    assert "classes differ" in measure(trials(), trials(1), other)[2].reason
    assert "left or right" in measure(other, outcome="erd_lateralisation")[0].reason
    assert "share a run" in measure(replace(trials(), runs=np.arange(24) % 2))[0].reason
    elsewhere = replace(trials(), channels=("C1", "C2", "C5", "C6"))
    assert "channels" in measure(trials(), elsewhere)[0].reason
    with pytest.raises(InputError, match="erd_lateralisation"):
        analyse_learning([], "hits")


def test_the_length_of_a_trial_changes_nothing():
    (run,) = runs(1, 16, sfreq=125)
    short = tuple(replace(event, length=190, feedback_after=188) for event in run.events)
    whole, cut = measure(
        *(summarise_visit([r]).training for r in (run, replace(run, events=short)))
    )
    assert whole.n_trials == 16
    assert whole.value == cut.value > 0


def test_a_trial_with_rejected_signal_is_left_out():
    (run,) = runs(1, 16, sfreq=125)
    samples = run.samples.copy()
    onset = run.events[5].sample
    samples[onset + 100 : onset + 130, 0] += 3000 * np.sin(np.arange(30))
    spoilt = summarise_visit([replace(run, samples=samples)]).training
    clean, measured = measure(summarise_visit([run]).training, spoilt)
    assert measured.n_trials == 15
    assert measured.value == pytest.approx(clean.value, rel=0.3)


@pytest.mark.slow
def test_a_recorded_visit_has_all_outcomes(tmp_path):
    protocol = tmp_path / "protocol.yaml"
    protocol.write_text("blocks:\n- calibration\n- train\n- feedback\n- transfer\n", "utf-8")
    cli(
        *("session", "--source", "sim", "--fast", "--headless", "--seed", 1, "--trials", 12),
        *("--out", tmp_path / "study", "--subject", "01", "--protocol", protocol),
        *("--set", "protocol.calibration_runs=2", "--set", "protocol.feedback_runs=1"),
        *("--set", "simulator.blinks_per_min=0", *SMALL, *BRISK),
    )
    recorded, _, _ = read_runs(tmp_path / "study" / "sub-01" / "ses-01")
    signals = summarise_visit([run.recording for run in recorded])
    assert signals.training.n_ended_early == signals.transfer.n_ended_early == 0
    measured = analyse_learning([StudyVisit("01", "A", 1, signals)]).measurements
    assert [m.n_trials for m in measured] == [36, 36, 12]
    assert [m.stretch_s for m in measured] == [(0.5, 1.0), (0.5, 1.0), (0.5, 2.0)]
    assert all(m.value > 0 for m in measured)
