"""Minimum distance to the mean after geodesic filtering (FgMDM; Barachant et al. 2010).

Geodesic filtering maps a recentered matrix to the tangent space, keeps only the directions in
which the classes differ, and maps the result back to a positive definite matrix.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from typing_extensions import override

from bci_online.decoding.classifiers import mdm
from bci_online.decoding.stages import Arrays, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.decoding.vectors import fit_linear, vectors_by_feature
from bci_online.dsp.spd import from_tangent, matrix_exponential, tangent_vector


def _geodesic_filter(directions: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Project a matrix's tangent vector onto orthonormal rows, and return it as a matrix again."""
    projected = directions @ tangent_vector(matrix) @ directions
    return matrix_exponential(from_tangent(projected))


class Spec(mdm.Spec):
    """MDM within the discriminant directions of a shrinkage LDA. It takes one matrix feature.

    The fitted arrays are the ``n_classes - 1`` orthonormal ``directions`` in the tangent space,
    and the class ``means`` of the filtered matrices.
    """

    @override
    def fit(self, examples: Examples) -> Arrays:
        examples.require_matrices(self.kind, single=True)
        (x,) = vectors_by_feature(examples.features)
        weights = fit_linear(x, examples.labels, "shrinkage-lda", 1.0)[:, :-1]
        _, _, basis = np.linalg.svd(weights - weights.mean(axis=0), full_matrices=False)
        directions = basis[: examples.n_classes - 1]
        filtered = np.array([_geodesic_filter(directions, c) for c in examples.features[0]])
        return super().fit(replace(examples, features=(filtered,))) | {"directions": directions}

    @override
    def open(self, arrays: Arrays) -> Scorer:
        mdm_score = super().open(arrays)

        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            return mdm_score([_geodesic_filter(arrays["directions"], features[0])])

        return score
