"""A classifier that needs no calibration, because it uses the class means of other people.

Once each person's matrices are recentered on their own mean, the classes differ in much the same
direction in everyone. The population is a set of other people from whom that direction is known.
"""

from typing import ClassVar

import numpy as np
from typing_extensions import override

from bci_online.decoding.stages import Arrays, Classifier, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.decoding.vectors import affine, concatenated_vector


class Spec(Classifier):
    """Chooses the nearest of the population's class means in the tangent space.

    The score of a tangent vector x for a class with the mean μ is μ · x − |μ|² / 2. It is divided
    by the RMS length of the means, so that scores have much the same scale on every cap.
    """

    flat: ClassVar[bool] = True
    uses_population: ClassVar[bool] = True
    needs_calibration: ClassVar[bool] = False

    @override
    def fit(self, examples: Examples) -> Arrays:
        class_means = examples.prior
        assert class_means is not None
        squared_lengths = (class_means**2).sum(axis=1)
        weights = np.column_stack((class_means, -squared_lengths / 2))
        return {"weights": weights / np.sqrt(squared_lengths.mean())}

    @override
    def open(self, arrays: Arrays) -> Scorer:
        return lambda features: affine(arrays["weights"], concatenated_vector(features))
