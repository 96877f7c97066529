"""Common spatial patterns (Blankertz et al. 2007) of each matrix feature, then LDA or an SVM."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from pyriemann.spatialfilters import CSP
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from bci_online.config.base import AnyCase, Positive
from bci_online.decoding.folds import assign_folds, splits
from bci_online.decoding.stages import Arrays, Classifier, Examples, Scorer
from bci_online.decoding.vectors import affine, fit_linear, vote

_GRID = {"C": [0.5, 1, 1.5], "kernel": ["linear", "rbf"]}


def _log_variances(filters: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Of one window, or of many."""
    parts = [np.log(((w @ m) * w).sum(axis=-1)) for w, m in zip(filters, matrices, strict=True)]
    return np.concatenate(parts, axis=-1)


def _tuned_svm(x: np.ndarray, examples: Examples) -> Arrays:
    """Chooses kernel and C on held-out trials. Each pair's weights are spread over all vectors."""
    gamma, n_classes = 1 / (x.shape[1] * x.var()), examples.n_classes
    folds = list(splits(assign_folds(examples)[1]))
    svm = SVC(gamma=gamma, class_weight="balanced")
    best = (
        GridSearchCV(svm, _GRID, cv=folds).fit(x, examples.labels).best_estimator_
        if len(folds) > 1
        else svm.fit(x, examples.labels)
    )
    owner = np.repeat(np.arange(n_classes), best.n_support_)
    pairs = [(i, j) for i in range(n_classes) for j in range(i + 1, n_classes)]
    duals = [
        best.dual_coef_[j - 1] * (owner == i) + best.dual_coef_[i] * (owner == j) for i, j in pairs
    ]
    weights = np.column_stack((duals, best.intercept_)) * (-1 if n_classes == 2 else 1)
    return {
        "weights": weights,
        "support": best.support_vectors_,
        "gamma": np.array(gamma * (best.kernel == "rbf")),
    }


class Spec(Classifier):
    """``svm`` is linear with penalty ``c``; ``tuned-svm`` searches its kernel and penalty."""

    n_filters: Annotated[int, Field(ge=1)] = 4
    model: Annotated[Literal["lda", "shrinkage-lda", "svm", "tuned-svm"], AnyCase] = "lda"
    c: Positive = 1.0

    def fit(self, examples: Examples) -> Arrays:
        examples.require_matrices(self.kind)
        filters = np.array(
            [CSP(self.n_filters).fit(m, examples.labels).filters_ for m in examples.features]
        )
        x = _log_variances(filters, examples.features)
        arrays = {
            "filters": filters,
            "mean": x.mean(axis=0),
            "n_classes": np.array(examples.n_classes),
        }
        if self.model == "tuned-svm":
            return arrays | _tuned_svm(x - arrays["mean"], examples)
        return arrays | {
            "weights": fit_linear(x - arrays["mean"], examples.labels, self.model, self.c)
        }

    def open(self, arrays: Arrays) -> Scorer:
        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            x = _log_variances(arrays["filters"], features) - arrays["mean"]
            if self.model == "tuned-svm":
                support, gamma = arrays["support"], arrays["gamma"]
                x = np.exp(-gamma * ((support - x) ** 2).sum(axis=1)) if gamma else support @ x
            values = affine(arrays["weights"], x)
            return vote(values, int(arrays["n_classes"])) if "svm" in self.model else values

        return score
