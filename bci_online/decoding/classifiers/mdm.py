"""Minimum distance to the Riemannian mean (MDM; Barachant et al. 2010)."""

import numpy as np
from typing_extensions import override

from bci_online.decoding.stages import Arrays, Classifier, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.dsp.means import riemann_mean
from bci_online.dsp.spd import matrix_power, negative_squared_distances


class Spec(Classifier):
    """Scores each class by the distance to its mean matrix. It takes one matrix feature.

    The score of a matrix C for a class with the Riemannian mean G is −d², where
    d = ‖log(G^-½ C G^-½)‖ is the affine-invariant distance. The only fitted array is ``means``, of
    shape ``(n_classes, n_channels, n_channels)``.
    """

    @override
    def fit(self, examples: Examples) -> Arrays:
        examples.require_matrices(self.kind, single=True)
        matrices = examples.features[0]
        means = [
            riemann_mean(matrices[examples.labels == k], tolerance=examples.tolerance)
            for k in range(examples.n_classes)
        ]
        return {"means": np.array(means)}

    @override
    def open(self, arrays: Arrays) -> Scorer:
        inverse_roots = np.array([matrix_power(mean, -0.5) for mean in arrays["means"]])
        return lambda features: negative_squared_distances(inverse_roots, features[0])
