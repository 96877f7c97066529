"""Window κ on simulated runs, beside the paper's method in nothing but SciPy and pyRiemann."""

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import mean_riemann
from scipy import signal
from sklearn.metrics import cohen_kappa_score

from bci_online import Config, replay, train
from bci_online.analysis.evaluation.cross_validation import Design, evaluate_recordings
from bci_online.decoding.recipe import load_recipe
from tests.helpers import by_window, runs

RUNS = runs(2, 12, sfreq=256, strength=0.35, drift=0.2)


def windows(run, filtering):
    x = run.samples[:, :8].astype(float)
    sos = signal.butter(2 if filtering == "causal" else 3, (8, 30), "band", fs=256, output="sos")
    x = (signal.sosfilt if filtering == "causal" else signal.sosfiltfilt)(sos, x, axis=0)
    ends = [(e.sample + n, e.label) for e in run.events for n in range(256, e.length + 1, 16)]
    blocks = np.array([x[end - 256 : end].reshape(4, 64, 8) for end, _ in ends])
    residuals = signal.detrend(blocks, axis=2).reshape(-1, 256, 8)
    return residuals.mT @ residuals / (4 * 63), np.array([label for _, label in ends])


def reference(filtering, scheme, prior=0):
    (learnt, labels), (tested, truth) = (windows(run, filtering) for run in RUNS)
    centre = mean_riemann(learnt)
    mdm = MDM().fit(invsqrtm(centre) @ learnt @ invsqrtm(centre), labels)
    centres, centre = [], mean_riemann(tested) if scheme == "batch" else centre
    for i, matrix in enumerate(tested, start=1):
        if scheme == "adaptive" and prior:
            centre = geodesic_riemann(centre, matrix, 1 / (prior + i))
        elif scheme == "adaptive" and i > 1:
            centre = tested[0] if i == 2 else geodesic_riemann(centre, matrix, 1 / (i - 1))
        centres.append(centre)
    whiteners = invsqrtm(np.array(centres))
    kappa = cohen_kappa_score(truth, mdm.predict(whiteners @ tested @ whiteners))
    assert 0.2 < kappa < 0.9  # at either end, a wrong method would agree too
    return kappa


@pytest.mark.parametrize(("recipe", "prior"), [("paper", 0), ("default", 160)])
def test_train_then_replay(recipe, prior):
    decoder = train(RUNS[:1], recipe=by_window(recipe))
    kappa = replay(RUNS[1], decoder).result.scores.kappa
    assert kappa == pytest.approx(reference("causal", "adaptive", prior), abs=0.005)


def test_evaluate_with_each_scheme():
    design = Design(filtering="zero-phase", train_sessions=("1",))
    rows, _ = evaluate_recordings(RUNS, "12", load_recipe("paper"), Config(), design)
    assert {row["scheme"]: row["kappa"] for row in rows} == pytest.approx(
        {scheme: reference("zero-phase", scheme) for scheme in design.schemes}, abs=0.005
    )
