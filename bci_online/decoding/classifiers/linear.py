"""A linear classifier on the tangent vectors of matrix features, and on any vector features."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from typing_extensions import override

from bci_online.config.base import AnyCase, Positive
from bci_online.decoding.stages import Arrays, Classifier, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.decoding.vectors import (
    LinearModel,
    affine,
    concatenated_vector,
    fit_linear,
    vectors_by_feature,
    vote,
)


class Spec(Classifier):
    """One scikit-learn classifier on all the features of a window, concatenated.

    Vector features are standardised. Tangent vectors are only centred, because their values share
    a natural scale, that of the Riemannian distance.
    """

    model: Annotated[LinearModel, AnyCase] = "logistic"
    """The classifier: ``logistic``, ``elastic-net``, ``lda``, ``shrinkage-lda`` or ``svm``.

    The first two are logistic regression with an L2 or an elastic-net penalty.
    """
    c: Positive = 1.0
    """The inverse strength of the penalty, as scikit-learn's ``C``. LDA ignores it."""

    @override
    def fit(self, examples: Examples) -> Arrays:
        vectors = vectors_by_feature(examples.features)
        scales = []
        for feature, part in zip(examples.features, vectors, strict=True):
            is_matrix = feature.ndim == 3
            scales.append(np.ones(part.shape[1]) if is_matrix else part.std(axis=0) + 1e-12)
        scale = np.concatenate(scales)
        x = np.hstack(vectors)
        mean = x.mean(axis=0)
        weights = fit_linear((x - mean) / scale, examples.labels, self.model, self.c)
        # The standardisation is folded into the weights, so that they apply to raw vectors.
        weights[:, :-1] /= scale
        weights[:, -1] -= weights[:, :-1] @ mean
        return {"weights": weights, "n_classes": np.array(examples.n_classes)}

    @override
    def open(self, arrays: Arrays) -> Scorer:
        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            outputs = affine(arrays["weights"], concatenated_vector(features))
            return vote(outputs, int(arrays["n_classes"])) if self.model == "svm" else outputs

        return score
