"""A linear classifier on tangent vectors, and on any vector features beside them."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from bci_online.config.base import AnyCase, Positive
from bci_online.decoding.stages import Arrays, Classifier, Examples, Scorer
from bci_online.decoding.vectors import LinearModel, affine, fit_linear, flatten, flatten_all, vote


class Spec(Classifier):
    """``c`` is the inverse of the penalty, as in scikit-learn."""

    model: Annotated[LinearModel, AnyCase] = "logistic"
    c: Positive = 1.0

    def fit(self, examples: Examples) -> Arrays:
        parts = flatten_all(examples.features)
        # Tangent vectors have a natural scale. Other features are standardised.
        scale = np.concatenate(
            [
                np.ones(x.shape[1]) if f.ndim == 3 else x.std(axis=0) + 1e-12
                for x, f in zip(parts, examples.features, strict=True)
            ]
        )
        x = np.hstack(parts)
        mean = x.mean(axis=0)
        weights = fit_linear((x - mean) / scale, examples.labels, self.model, self.c)
        weights[:, :-1] /= scale
        weights[:, -1] -= weights[:, :-1] @ mean
        return {"weights": weights, "n_classes": np.array(examples.n_classes)}

    def open(self, arrays: Arrays) -> Scorer:
        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            values = affine(arrays["weights"], np.concatenate([flatten(f) for f in features]))
            return vote(values, int(arrays["n_classes"])) if self.model == "svm" else values

        return score
