"""Turns features into vectors, and fits and applies the linear classifiers that work on those.

A recentered matrix C lies near the identity, where its tangent vector represents it well. That is
the upper triangle of log C, with the off-diagonal entries times √2. It has n (n + 1) / 2 values for
n channels, and its length is the Riemannian distance from the identity to C.
"""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any, Literal

import numpy as np

from bci_online.dsp.spd import from_tangent, tangent_vector, to_tangent

LinearModel = Literal["logistic", "elastic-net", "lda", "shrinkage-lda", "svm"]
"""The scikit-learn classifiers that ``fit_linear`` offers."""
L1_RATIO = 0.15
"""The share of the L1 term in the elastic-net penalty, as in the code of Corsi et al. (2022)."""
CONTRAST_RANK = 4
"""The number of eigenvalues that ``low_rank`` keeps."""
_VOTE_STEEPNESS = 3.0
"""An SVM's margin m counts as tanh(this · m) votes, which is almost a whole vote at m = 1."""


def as_vector(feature: np.ndarray) -> np.ndarray:
    """Convert one feature of one window to a vector.

    Parameters
    ----------
    feature : ndarray, shape (n_channels, n_channels) or (n_values,)
        A recentered matrix, or a vector.

    Returns
    -------
    ndarray, shape (n_values,)
        The matrix's tangent vector, or the vector as it is.
    """
    return tangent_vector(feature) if feature.ndim == 2 else feature


def concatenated_vector(features: Sequence[np.ndarray]) -> np.ndarray:
    """Convert all the features of one window to a single vector.

    Parameters
    ----------
    features : sequence of ndarray
        Recentered matrices ``(n_channels, n_channels)`` or vectors.

    Returns
    -------
    ndarray, shape (n_values,)
        The result of ``as_vector`` for each feature, one after the other.
    """
    return np.concatenate([as_vector(feature) for feature in features])


def vectors_by_feature(features: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Convert the features of many windows to vectors.

    Parameters
    ----------
    features : sequence of ndarray
        For each feature, ``(n_windows, n_channels, n_channels)`` or ``(n_windows, n_values)``.

    Returns
    -------
    list of ndarray, each of shape (n_windows, n_values)
        For each feature, the result of ``as_vector`` for each window.
    """
    return [np.array([as_vector(value) for value in feature]) for feature in features]


def low_rank(contrast: np.ndarray) -> np.ndarray:
    """Denoise a difference between class means by a rank-4 approximation.

    Only a few cortical sources change with the task. So the difference is taken as a symmetric
    matrix, and all but its ``CONTRAST_RANK`` largest eigenvalues by magnitude are set to zero.

    Parameters
    ----------
    contrast : ndarray, shape (n_channels * (n_channels + 1) / 2,)
        A difference between tangent vectors of one matrix feature.

    Returns
    -------
    ndarray, of the same shape
        The approximation as a tangent vector.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(from_tangent(contrast))
    kept = np.argsort(-np.abs(eigenvalues))[:CONTRAST_RANK]
    return to_tangent((eigenvectors[:, kept] * eigenvalues[kept]) @ eigenvectors[:, kept].T)


def _linear_estimator(model: LinearModel, c: float, n_classes: int) -> Any:
    """Create the scikit-learn classifier, set to weigh all classes equally."""
    # scikit-learn is slow to import, and is only needed for training.
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import SVC

    equal_priors = np.full(n_classes, 1 / n_classes)
    # scikit-learn 1.10 replaces C by its inverse.
    penalty = {"alpha": 1 / c} if "alpha" in LogisticRegression().get_params() else {"C": c}
    estimators = {
        "logistic": LogisticRegression(**penalty, class_weight="balanced", max_iter=300),
        "elastic-net": LogisticRegression(
            **penalty,
            l1_ratio=L1_RATIO,
            solver="saga",
            tol=1e-2,
            class_weight="balanced",
            random_state=0,
        ),
        "lda": LinearDiscriminantAnalysis(solver="lsqr", priors=equal_priors),
        "shrinkage-lda": LinearDiscriminantAnalysis(
            solver="lsqr", shrinkage="auto", priors=equal_priors
        ),
        "svm": SVC(C=c, kernel="linear", class_weight="balanced"),
    }
    return estimators[model]


def fit_linear(x: np.ndarray, labels: np.ndarray, model: LinearModel, c: float) -> np.ndarray:
    """Fit a linear classifier with scikit-learn, and return it as a plain array.

    Parameters
    ----------
    x : ndarray, shape (n_windows, n_values)
        The training vectors.
    labels : ndarray of int, shape (n_windows,)
        Their class indices. Every class has the same weight, however many windows it has.
    model : {"logistic", "elastic-net", "lda", "shrinkage-lda", "svm"}
        The classifier. The first two are logistic regression with an L2 or elastic-net penalty.
    c : float
        The inverse strength of the penalty. LDA ignores it.

    Returns
    -------
    ndarray, shape (n_rows, n_values + 1)
        The weights for ``affine``, with the bias last. There is a row for each class. The SVM has
        one for each pair of classes instead, and ``vote`` turns their outputs into scores.
    """
    from sklearn.exceptions import ConvergenceWarning

    n_classes = len(np.unique(labels))
    estimator = _linear_estimator(model, c, n_classes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early only regularises more
        estimator.fit(x, labels)
    weights = np.column_stack((estimator.coef_, estimator.intercept_))
    if n_classes > 2:
        return weights
    # With two classes scikit-learn gives one row, which is positive for the second class.
    if model == "svm":
        return -weights
    return np.vstack((-weights, weights)) / 2


def affine(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Apply a linear classifier: W x + b.

    Parameters
    ----------
    weights : ndarray, shape (n_rows, n_values + 1)
        W, with the bias b as a last column.
    x : ndarray, shape (n_values,) or (n_windows, n_values)
        One vector, or one for each of many windows.

    Returns
    -------
    ndarray, shape (n_rows,) or (n_windows, n_rows)
        The output of each row of weights.
    """
    return x @ weights[:, :-1].T + weights[:, -1]


def vote(margins: np.ndarray, n_classes: int) -> np.ndarray:
    """Combine the outputs of one-against-one SVMs into a score per class, by soft voting.

    A clear win counts as one vote and a narrow one as less, which also breaks ties. With two
    classes there is only one margin, and it is used as it is.

    Parameters
    ----------
    margins : ndarray, shape (n_classes * (n_classes - 1) / 2,)
        The output for each pair (0, 1), (0, 2), …, (1, 2), …, positive for the pair's first class.
    n_classes : int
        The number of classes.

    Returns
    -------
    ndarray, shape (n_classes,)
        The scores, which sum to zero.
    """
    if n_classes == 2:
        return np.array([margins[0], -margins[0]]) / 2
    scores = np.zeros(n_classes)
    votes = np.tanh(_VOTE_STEEPNESS * margins)
    for (first, second), soft_vote in zip(combinations(range(n_classes), 2), votes, strict=True):
        scores[first] += soft_vote / 2
        scores[second] -= soft_vote / 2
    return scores
