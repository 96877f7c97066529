"""The covariance of the window, plain or shrunk."""

from typing import Annotated, Literal

import numpy as np

from bci_online.config.base import AnyCase
from bci_online.decoding.stages import Estimator, Feature, WholeWindow
from bci_online.dsp import covariance
from bci_online.dsp.spd import add_ridge

_ESTIMATORS = {
    "sample": covariance.SAMPLE,
    "ledoit-wolf": covariance.LEDOIT_WOLF,
    "oas": covariance.OAS,
}


class Spec(Feature):
    """``trace_normalise`` discards the window's total power."""

    estimator: Annotated[Literal["sample", "ledoit-wolf", "oas"], AnyCase] = "sample"
    trace_normalise: bool = False

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        def estimate(x: np.ndarray) -> np.ndarray:
            matrix = add_ridge(covariance.covariance(x, _ESTIMATORS[self.estimator]))
            return matrix / matrix.trace() if self.trace_normalise else matrix

        return WholeWindow(window, estimate)
