"""The width of each channel's singularity spectrum (Prinsen 2024)."""

from typing import ClassVar

import numpy as np

from bci_online.config.base import Band
from bci_online.decoding.stages import Estimator, Feature, WholeWindow
from bci_online.dsp import fractal

ORDERS = tuple(float(q) for q in range(-5, 16))
BOXES_S, N_BOXES, LEAST_BOX = (0.010, 0.312), 12, 6
"""A quadratic leaves too little of a box under six samples."""


def hurst_exponents(x: np.ndarray, sfreq: float) -> np.ndarray:
    """H(q) for ``ORDERS``, ``(n_q, n_series)``, with quadratic detrending."""
    scales = fractal.log_scales(max(LEAST_BOX, BOXES_S[0] * sfreq), BOXES_S[1] * sfreq, N_BOXES)
    return fractal.mfdfa(x, scales, ORDERS)


def widths(x: np.ndarray, sfreq: float) -> np.ndarray:
    """The range of singularity strengths of each column."""
    return np.ptp(fractal.singularity_spectrum(ORDERS, hurst_exponents(x, sfreq))[0], axis=0)


class Spec(Feature):
    """MFDFA with q from −5 to 15, on boxes of 10 to 312 ms."""

    is_spd: ClassVar[bool] = False
    band_hz: Band = (1.0, 45.0)

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        if window * 0.0625 < 2 * BOXES_S[1]:
            raise ValueError("the window is too short for multifractal analysis")
        return WholeWindow(window, lambda x: widths(x, sfreq))
