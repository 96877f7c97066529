"""Minimum distance to the Riemannian mean (Barachant et al. 2010)."""

import numpy as np

from bci_online.decoding.stages import Arrays, Classifier, Examples, Scorer
from bci_online.dsp.means import riemann_mean
from bci_online.dsp.spd import closeness, power


class Spec(Classifier):
    """Scores are −d², the squared affine-invariant distance to each class's mean."""

    def fit(self, examples: Examples) -> Arrays:
        examples.require_matrices(self.kind, single=True)
        matrices = examples.features[0]
        means = [
            riemann_mean(matrices[examples.labels == k], tolerance=examples.tolerance)
            for k in range(examples.n_classes)
        ]
        return {"means": np.array(means)}

    def open(self, arrays: Arrays) -> Scorer:
        whiteners = np.array([power(mean, -0.5) for mean in arrays["means"]])
        return lambda features: closeness(whiteners, features[0])
