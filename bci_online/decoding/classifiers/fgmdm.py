"""MDM after geodesic filtering (Barachant et al. 2010)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.decoding.classifiers import mdm
from bci_online.decoding.stages import Arrays, Examples, Scorer
from bci_online.decoding.vectors import fit_linear, flatten_all
from bci_online.dsp.spd import exponential, from_tangent, tangent_vector


def _filtered(directions: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return exponential(from_tangent(directions @ tangent_vector(matrix) @ directions))


class Spec(mdm.Spec):
    """Keeps only the directions of the tangent space that a shrinkage LDA finds discriminant."""

    def fit(self, examples: Examples) -> Arrays:
        examples.require_matrices(self.kind, single=True)
        (x,) = flatten_all(examples.features)
        weights = fit_linear(x, examples.labels, "shrinkage-lda", 1.0)[:, :-1]
        directions = np.linalg.svd(weights - weights.mean(axis=0), full_matrices=False)[2][
            : examples.n_classes - 1
        ]
        kept = np.array([_filtered(directions, matrix) for matrix in examples.features[0]])
        return super().fit(replace(examples, features=(kept,))) | {"directions": directions}

    def open(self, arrays: Arrays) -> Scorer:
        distances = super().open(arrays)

        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            return distances([_filtered(arrays["directions"], features[0])])

        return score
