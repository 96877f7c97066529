"""Common spatial patterns (CSP; Blankertz et al. 2007), followed by LDA or an SVM.

CSP finds the spatial filters whose output variance differs most between the classes. With several
matrix features of different bands this is filter-bank CSP.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from pyriemann.spatialfilters import CSP
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC
from typing_extensions import override

from bci_online.config.base import AnyCase, Positive
from bci_online.decoding.folds import assign_folds, splits
from bci_online.decoding.stages import Arrays, Classifier, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.decoding.vectors import affine, fit_linear, vote

_SVM_GRID = {"C": [0.5, 1, 1.5], "kernel": ["linear", "rbf"]}


def _log_variances(filters: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Compute log(w C wᵀ) for every spatial filter w of every feature.

    Parameters
    ----------
    filters : ndarray, shape (n_features, n_filters, n_channels)
        The spatial filters of each feature.
    matrices : sequence of ndarray, each of shape (..., n_channels, n_channels)
        Each feature's matrix C of one window, or its matrices of many.

    Returns
    -------
    ndarray, shape (..., n_features * n_filters)
        The log variances.
    """
    parts = [np.log(((w @ c) * w).sum(axis=-1)) for w, c in zip(filters, matrices, strict=True)]
    return np.concatenate(parts, axis=-1)


def _fit_tuned_svm(x: np.ndarray, examples: Examples) -> Arrays:
    """Fit an SVM whose kernel and penalty are chosen by cross-validation.

    Parameters
    ----------
    x : ndarray, shape (n_windows, n_values)
        The training vectors.
    examples : Examples
        Their labels, trials and runs.

    Returns
    -------
    dict of str to ndarray
        The ``support`` vectors and the RBF kernel's ``gamma``, which is 0 for the linear kernel.
        ``weights`` has a row for each pair of classes: a dual coefficient for every support
        vector, and then the bias.
    """
    n_classes = examples.n_classes
    gamma = 1 / (x.shape[1] * x.var())  # what scikit-learn calls "scale"
    _, fold_of = assign_folds(examples)
    folds = list(splits(fold_of))
    svm = SVC(gamma=gamma, class_weight="balanced")
    if len(folds) > 1:
        svm = GridSearchCV(svm, _SVM_GRID, cv=folds).fit(x, examples.labels).best_estimator_
    else:
        svm.fit(x, examples.labels)
    # scikit-learn packs the coefficients of all pairs into n_classes − 1 rows. They are unpacked
    # into a row per pair, with zeros for the support vectors of the other classes.
    support_class = np.repeat(np.arange(n_classes), svm.n_support_)
    dual_coefficients = [
        svm.dual_coef_[j - 1] * (support_class == i) + svm.dual_coef_[i] * (support_class == j)
        for i, j in combinations(range(n_classes), 2)
    ]
    weights = np.column_stack((dual_coefficients, svm.intercept_))
    if n_classes == 2:
        # Only then is scikit-learn's output positive for the second class of the pair.
        weights = -weights
    return {
        "weights": weights,
        "support": svm.support_vectors_,
        "gamma": np.array(gamma if svm.kernel == "rbf" else 0.0),
    }


def _kernel_values(arrays: Arrays, x: np.ndarray) -> np.ndarray:
    """Return the tuned SVM's kernel between one vector and each support vector."""
    support, gamma = arrays["support"], arrays["gamma"]
    if gamma == 0:
        return support @ x
    return np.exp(-gamma * ((support - x) ** 2).sum(axis=1))


class Spec(Classifier):
    """Classifies the log variances of CSP filters. It takes matrix features only."""

    n_filters: Annotated[int, Field(ge=1)] = 4
    """The number of spatial filters for each feature."""
    model: Annotated[Literal["lda", "shrinkage-lda", "svm", "tuned-svm"], AnyCase] = "lda"
    """The classifier of the log variances.

    ``svm`` is linear. ``tuned-svm`` chooses a linear or RBF kernel and its penalty by grid search.
    """
    c: Positive = 1.0
    """The inverse strength of the penalty of ``svm``, as scikit-learn's ``C``."""

    @override
    def fit(self, examples: Examples) -> Arrays:
        examples.require_matrices(self.kind)
        labels = examples.labels
        filters = np.array(
            [CSP(self.n_filters).fit(matrices, labels).filters_ for matrices in examples.features]
        )
        x = _log_variances(filters, examples.features)
        mean = x.mean(axis=0)
        arrays = {"filters": filters, "mean": mean, "n_classes": np.array(examples.n_classes)}
        if self.model == "tuned-svm":
            return arrays | _fit_tuned_svm(x - mean, examples)
        return arrays | {"weights": fit_linear(x - mean, labels, self.model, self.c)}

    @override
    def open(self, arrays: Arrays) -> Scorer:
        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            x = _log_variances(arrays["filters"], features) - arrays["mean"]
            if self.model == "tuned-svm":
                x = _kernel_values(arrays, x)
            outputs = affine(arrays["weights"], x)
            if self.model in ("svm", "tuned-svm"):
                return vote(outputs, int(arrays["n_classes"]))
            return outputs

        return score
