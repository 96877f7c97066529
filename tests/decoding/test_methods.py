"""Each method against the library that defines it, and each recipe from training to replay."""

from dataclasses import replace

import mne_connectivity
import numpy as np
import pytest
from pyriemann.classification import MDM, FgMDM
from pyriemann.geometry.covariance import coherence
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn import covariance as sk_covariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from bci_online import (
    DCCA,
    Config,
    Decoder,
    RecipeClassifier,
    head,
    localisation,
    read_recording,
    replay,
    train,
)
from bci_online.config.loading import presets
from bci_online.decoding.classifiers import csp, fgmdm, linear
from bci_online.decoding.classifiers.stack import diversity
from bci_online.decoding.features import connectivity
from bci_online.decoding.spatial import hubs, ica
from bci_online.decoding.training_data import Examples, TrainingTrials
from bci_online.dsp import covariance
from bci_online.dsp.connectivity import envelope_correlation
from bci_online.dsp.means import recentre, riemann_mean
from bci_online.notices.decoders import strongest_features
from tests.helpers import BRISK, SITES, SMALL, by_window, cli_json, participant, runs, sets


@pytest.fixture(scope="module")
def window():
    return participant(sfreq=256).generate(256)[:, :8].astype(float)


def test_shrunk_covariances_equal_scikit_learn(window):
    for ours, theirs in (
        (covariance.LEDOIT_WOLF, sk_covariance.ledoit_wolf),
        (covariance.OAS, sk_covariance.oas),
    ):
        np.testing.assert_allclose(
            covariance.covariance(window, ours), theirs(window)[0], rtol=1e-10
        )
    np.testing.assert_allclose(
        covariance.covariance(window, covariance.SAMPLE), np.cov(window.T, bias=True)
    )


def running(name, window):
    estimator = connectivity.Spec(kind="connectivity", estimator=name).open(256, SITES, 16)
    for packet in np.split(np.vstack((window[::-1], window)), 32):
        estimator.push(packet)
    assert np.linalg.eigvalsh(estimator.value())[0] > 0.0099
    return estimator


def test_instantaneous_coherence_and_aec_equal_the_libraries(window):
    expected = coherence(
        window.T, window=64, overlap=0.75, fmin=8, fmax=35, fs=256, coh="instantaneous"
    )[0]
    np.testing.assert_allclose(
        running("instantaneous", window).connectivity_matrix(), expected.mean(axis=2), atol=1e-10
    )
    expected = mne_connectivity.envelope_correlation(window.T[None], orthogonalize=False).get_data(
        "dense"
    )
    np.testing.assert_allclose(envelope_correlation(window), expected[0, ..., 0], atol=1e-10)
    running("aec", window)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("imaginary", "imcoh"), ("plv", "plv"), ("pli", "pli"), ("wpli2", "wpli2_debiased")],
)
def test_phase_estimators_equal_mne_connectivity(window, ours, theirs):
    segments = np.array([window[start : start + 64].T for start in range(0, 193, 16)])
    expected = mne_connectivity.spectral_connectivity_epochs(
        segments,
        method=theirs,
        sfreq=256,
        mode="fourier",
        fmin=8,
        fmax=35,
        faverage=True,
        verbose="error",
    )
    np.testing.assert_allclose(
        np.tril(running(ours, window).connectivity_matrix(), -1),
        expected.get_data("dense")[..., 0],
        atol=1e-10,
    )


@pytest.mark.parametrize("n_classes", [2, 3])
def test_classifiers_decide_as_pyriemann_and_scikit_learn_do(n_classes):
    rng, labels = np.random.default_rng(0), np.arange(180) % n_classes
    x = rng.standard_normal((180, 5, 30)) * (1 + 0.4 * np.eye(5)[labels])[..., None]
    matrices = x @ x.transpose(0, 2, 1)
    matrices = recentre(matrices, riemann_mean(matrices[:120]))
    examples = Examples(
        (matrices[:120],), labels[:120], np.arange(120), np.arange(120) // 40, n_classes
    )
    for spec, oracle, agreement in (
        (fgmdm.Spec(kind="fgmdm"), FgMDM(), 0.98),
        (csp.Spec(kind="csp", n_filters=3), make_pipeline(CSP(3), LinearDiscriminantAnalysis()), 1),
        (
            linear.Spec(kind="linear", model="svm", c=0.1),
            make_pipeline(TangentSpace(), SVC(kernel="linear", C=0.1)),
            0.96,
        ),
        (csp.Spec(kind="csp", model="tuned-svm"), make_pipeline(CSP(4), SVC()), 0.85),
    ):
        score = spec.open(spec.fit(examples))
        expected = oracle.fit(matrices[:120], labels[:120]).predict(matrices[120:])
        assert np.mean([score([m]).argmax() for m in matrices[120:]] == expected) >= agreement


def test_diversity_counts_rescued_trials():
    assert diversity(np.array([1, 1, 0, 0, 0], bool), np.array([0, 1, 1, 1, 0], bool)) == (
        0.4,
        2 / 3,
    )


@pytest.mark.parametrize(("site", "mirror"), [("C3", "C4"), ("P4", "P3"), ("F3", "F4")])
def test_a_source_at_a_known_place_is_found_and_its_electrodes_mirrored(site, mirror):
    rng, names, labels = np.random.default_rng(0), head.choose_cap(64), np.arange(60) % 2
    places = head.directions([site, "Oz", "T8", "Fz"])
    field = head.lead_field(names, places * 0.72, places)
    activity = rng.standard_normal((60, 200, 4)) * (1, 3, 1, 1)
    activity[labels == 1, :, 0] *= 0.5
    x = activity @ field + 0.05 * field.std() * rng.standard_normal((60, 200, 64))
    found = localisation.task_activity(
        localisation.source_power(names, x.transpose(0, 2, 1) @ x), labels
    )
    assert np.degrees(np.arccos(localisation.source_points()[found.argmax()] @ places[0])) < 12
    assert {site, mirror} <= {names[c] for c in localisation.nearest_channels(names, found, 10)}


def test_ica_takes_blinks_out_and_hubs_are_where_the_coupling_changes():
    names, rng = head.choose_cap(24), np.random.default_rng(0)
    blinking = participant(channels=names, blinks_per_min=20).generate(15_000)[:, :24].astype(float)
    cleaning = ica.Spec(kind="ica").fit(
        TrainingTrials(names, 250, None, tuple(np.split(blinking, 10)), np.arange(10) % 2)
    )
    front = int(head.directions(names)[:, 1].argmax())
    assert (
        "eye" in cleaning.notes[0]
        and (blinking @ cleaning.matrix)[:, front].max() < 0.4 * blinking[:, front].max()
    )
    x, labels = rng.standard_normal((30, 500, 24)), np.arange(30) % 2
    x[labels == 1, :, 4:10] += rng.standard_normal((15, 500, 1))
    kept = hubs.Spec(kind="hubs", n_channels=6).fit(
        TrainingTrials(names, 250, None, tuple(x), labels)
    )
    assert kept.channels == names[4:10]


@pytest.mark.parametrize("recipe", presets("calibration"))
def test_every_recipe_trains_saves_runs_and_verifies(recipe, tmp_path):
    classes = ("hands", "rest") if recipe == "lrtc-lda" else ("left", "right")
    decoder = train(runs(2, 10, classes, strength=1), Config(recipe=recipe, classes=classes))
    decoder.save(tmp_path / "d.npz")
    loaded = Decoder.load(tmp_path / "d.npz")
    assert loaded.same_as(decoder) and loaded.notices == decoder.notices
    assert decoder.heldout.kappa > 0.15
    flags = [
        "--source",
        "sim",
        "--decoder",
        tmp_path / "d.npz",
        "--out",
        tmp_path,
        "--fast",
        "--runs",
        2,
        "--trials",
        2,
        "--seed",
        0,
    ]
    result = cli_json("online", *flags, *SMALL, *BRISK, *sets(simulator__blinks_per_min=0))
    assert (
        result["windows"] > 0
        and cli_json("replay", result["recordings"][1], "--verify")["identical"]
    )
    learnt = read_recording(result["recordings"][1]).log.setup["adaptation"]["classifier"]
    assert (learnt is not None) == (recipe == "auto-learning")


def test_a_learning_decoder_sees_a_label_only_after_its_trial():
    *training, test = runs(3, 6)
    decoder, flipped = (
        train(training, Config(recipe="auto-learning")),
        {"left": "right", "right": "left"},
    )
    assert decoder.notices[1].is_kind(strongest_features)
    events = list(test.events)
    events[2] = replace(events[2], label=flipped[events[2].label])
    one, other = (
        [o.window for o in replay(r, decoder).outputs if o.window and o.window.task]
        for r in (test, replace(test, events=tuple(events)))
    )
    same = [np.array_equal(a.proba, b.proba) for a, b in zip(one, other, strict=True)]
    assert same == [True] * 3 * 49 + [False] * 3 * 49


@pytest.mark.slow
def test_six_classes_of_one_arm():
    classes = ("open", "close", "flex", "extend", "abduct", "adduct")
    decoder = train(
        runs(2, 18, classes, channels=None, sfreq=125, strength=0.9),
        Config(recipe="source-tangent-svm", classes=classes),
    )
    assert decoder.heldout.above_chance and len(decoder.model.projection.channels) < 22


def test_estimators_work_in_scikit_learn_pipelines():
    (run,) = runs(1, 24, strength=0.8)
    epochs = np.array(
        [run.samples[e.sample + 125 : e.sample + 750, :8].T * 1e-6 for e in run.events]
    )
    labels = np.array([event.label for event in run.events])
    band = signal.sosfiltfilt(signal.butter(3, (8, 30), "bandpass", fs=250, output="sos"), epochs)
    assert cross_val_score(make_pipeline(DCCA(62), MDM()), band, labels, cv=3).mean() > 0.85
    assert cross_val_score(RecipeClassifier("paper", sfreq=250), epochs, labels, cv=3).mean() > 0.85
    residuals = signal.detrend(band[0][:, 5:].reshape(8, 10, 62)).reshape(8, -1)
    np.testing.assert_allclose(
        DCCA(62).transform(band)[0], residuals @ residuals.T / 610, rtol=1e-7
    )


def test_the_discriminant_works_with_recentering_by_window():
    training, test = runs()
    recipe = by_window("auto")
    decoder = train([training], Config(population=None), recipe=recipe)
    assert replay(test, decoder).result.scores.accuracy > 0.7
