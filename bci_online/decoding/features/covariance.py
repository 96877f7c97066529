"""The spatial covariance matrix of each window of filtered EEG, with or without shrinkage."""

from typing import Annotated, Literal

import numpy as np
from typing_extensions import override

from bci_online.config.base import AnyCase
from bci_online.decoding.stages import Estimator, Feature, WholeWindow
from bci_online.dsp import covariance
from bci_online.dsp.spd import add_diagonal_loading

_ESTIMATORS = {
    "sample": covariance.SAMPLE,
    "ledoit-wolf": covariance.LEDOIT_WOLF,
    "oas": covariance.OAS,
}


class Spec(Feature):
    """The covariance between all pairs of channels, in µV².

    A tiny diagonal loading keeps it positive definite when the data is rank-deficient, as under an
    average reference.
    """

    estimator: Annotated[Literal["sample", "ledoit-wolf", "oas"], AnyCase] = "sample"
    """The sample covariance, or Ledoit–Wolf or oracle approximating shrinkage (OAS) of it.

    The two shrinkage estimators give the same results as scikit-learn's.
    """
    trace_normalise: bool = False
    """Whether the matrix is divided by its trace, which discards the window's total power."""

    @override
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        def estimate(x: np.ndarray) -> np.ndarray:
            matrix = add_diagonal_loading(covariance.covariance(x, _ESTIMATORS[self.estimator]))
            return matrix / matrix.trace() if self.trace_normalise else matrix

        return WholeWindow(window, estimate)
