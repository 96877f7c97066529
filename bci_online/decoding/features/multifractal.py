"""The multifractality of each channel, as the width of its singularity spectrum (Prinsen 2024).

Multifractal detrended fluctuation analysis (MFDFA) gives a scaling exponent H(q) for each order q
of the mean of the fluctuations. Negative orders stress small fluctuations, and positive ones large
fluctuations. The more H depends on q, the wider the spectrum is.
"""

from typing import ClassVar

import numpy as np
from typing_extensions import override

from bci_online.config.base import Band
from bci_online.decoding.stages import Estimator, Feature, WholeWindow
from bci_online.dsp import fractal
from bci_online.dsp.packets import PACKETS_PER_S

ORDERS = tuple(float(q) for q in range(-5, 16))
"""The paper's orders q."""
BOXES_S = (0.010, 0.312)
"""The paper's shortest and longest box, which is the stretch that is detrended at once."""
N_BOXES = 12
"""The number of box lengths, which are evenly spaced in their logarithm."""
MIN_BOX_SAMPLES = 6
"""In a shorter box, too little is left after a quadratic trend has been removed."""


def hurst_exponents(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Compute the generalised Hurst exponents H(q), by MFDFA with quadratic detrending.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_channels)
        The signal, in any unit.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray, shape (n_orders, n_channels)
        The exponent for each of ``ORDERS`` and each channel.
    """
    shortest = max(MIN_BOX_SAMPLES, BOXES_S[0] * sfreq)
    scales = fractal.log_scales(shortest, BOXES_S[1] * sfreq, N_BOXES)
    return fractal.mfdfa(x, scales, ORDERS)


def spectrum_widths(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Compute the width of each channel's singularity spectrum.

    It is max α − min α, with the singularity strengths α = d(q · H(q)) / dq.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_channels)
        The signal, in any unit.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray, shape (n_channels,)
        The widths.
    """
    strengths, _ = fractal.singularity_spectrum(ORDERS, hurst_exponents(x, sfreq))
    return np.ptp(strengths, axis=0)


class Spec(Feature):
    """A vector with the width of each channel's singularity spectrum.

    It comes from MFDFA with q from −5 to 15, on boxes of 10 to 312 ms. The recipe's window must be
    at least twice as long as the longest box.
    """

    is_spd: ClassVar[bool] = False
    band_hz: Band = (1.0, 45.0)
    """The lower and the upper edge of the passband in Hz."""

    @override
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        if window / PACKETS_PER_S < 2 * BOXES_S[1]:
            raise ValueError("the window is too short for multifractal analysis")
        return WholeWindow(window, lambda x: spectrum_widths(x, sfreq))
