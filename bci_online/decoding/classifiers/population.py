"""The direction in which the classes differ in other people. It learns nothing from trials."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bci_online.decoding.stages import Arrays, Classifier, Examples, Scorer
from bci_online.decoding.vectors import affine, flatten


class Spec(Classifier):
    """The nearest class mean in the tangent space.

    The weights have unit length, so that scores have much the same scale on every cap.
    """

    flat: ClassVar[bool] = True
    uses_population: ClassVar[bool] = True
    needs_calibration: ClassVar[bool] = False

    def fit(self, examples: Examples) -> Arrays:
        assert examples.prior is not None
        squares = (examples.prior**2).sum(axis=1)
        return {
            "weights": np.column_stack((examples.prior, -squares / 2)) / np.sqrt(squares.mean())
        }

    def open(self, arrays: Arrays) -> Scorer:
        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            return affine(arrays["weights"], np.concatenate([flatten(f) for f in features]))

        return score
