"""Features as one flat vector, and the linear classifiers that work on it."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Literal

import numpy as np

from bci_online.dsp.spd import from_tangent, tangent_vector, to_tangent

LinearModel = Literal["logistic", "elastic-net", "lda", "shrinkage-lda", "svm"]
L1_RATIO = 0.15
RANK = 4
_VOTE = 3.0


def flatten(feature: np.ndarray) -> np.ndarray:
    """A recentered matrix as its tangent vector at the identity; a vector as it is."""
    return tangent_vector(feature) if feature.ndim == 2 else feature


def flatten_all(features: Sequence[np.ndarray]) -> list[np.ndarray]:
    """``(n_windows, size)`` for each feature of many windows."""
    return [np.array([flatten(value) for value in feature]) for feature in features]


def low_rank(contrast: np.ndarray) -> np.ndarray:
    """A few sources change with the task; the other directions of a mean difference are noise."""
    values, vectors = np.linalg.eigh(from_tangent(contrast))
    top = np.argsort(-np.abs(values))[:RANK]
    return to_tangent((vectors[:, top] * values[top]) @ vectors[:, top].T)


def fit_linear(x: np.ndarray, labels: np.ndarray, model: LinearModel, c: float) -> np.ndarray:
    """Weights with the bias last: a row per class, or for the SVM per pair of classes."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import SVC

    n_classes = len(np.unique(labels))
    equal = np.full(n_classes, 1 / n_classes)
    # scikit-learn 1.10 replaces C by its inverse.
    penalty = {"alpha": 1 / c} if "alpha" in LogisticRegression().get_params() else {"C": c}
    estimator = {
        "logistic": LogisticRegression(**penalty, class_weight="balanced", max_iter=300),
        "elastic-net": LogisticRegression(
            **penalty,
            l1_ratio=L1_RATIO,
            solver="saga",
            tol=1e-2,
            class_weight="balanced",
            random_state=0,
        ),
        "lda": LinearDiscriminantAnalysis(solver="lsqr", priors=equal),
        "shrinkage-lda": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=equal),
        "svm": SVC(C=c, kernel="linear", class_weight="balanced"),
    }[model]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early only regularises more
        estimator.fit(x, labels)
    weights = np.column_stack((estimator.coef_, estimator.intercept_))
    if n_classes > 2:
        return weights
    # With two classes scikit-learn gives one row, positive for the second.
    return -weights if model == "svm" else np.vstack((-weights, weights)) / 2


def affine(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Apply ``fit_linear``'s weights to one vector or to rows of them."""
    return x @ weights[:, :-1].T + weights[:, -1]


def vote(margins: np.ndarray, n_classes: int) -> np.ndarray:
    """Scores from one-against-one margins, each positive for its pair's first class.

    A clear win counts as one vote and a narrow one as less, which also breaks ties.
    """
    if n_classes == 2:
        return np.array([margins[0], -margins[0]]) / 2
    scores = np.zeros(n_classes)
    for (first, second), share in zip(
        combinations(range(n_classes), 2), np.tanh(_VOTE * margins), strict=True
    ):
        scores[first] += share / 2
        scores[second] -= share / 2
    return scores
