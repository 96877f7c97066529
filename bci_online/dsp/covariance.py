"""The sample covariance of a signal and its shrunk forms, as scikit-learn defines them."""

import numpy as np

from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.vectorised.products import trace, transposed_product

SAMPLE, LEDOIT_WOLF, OAS = range(3)
"""The estimators: no shrinkage, Ledoit and Wolf (2004), and oracle approximating shrinkage (Chen et
al. 2010)."""


def _centre_in_numpy(x: np.ndarray) -> tuple[np.ndarray, float]:
    centred = x - x.mean(axis=0)
    return centred, float(((centred**2).sum(axis=1) ** 2).sum())


@kernel_with_fallback(_centre_in_numpy)
def _centre(x: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the signal less each channel's mean, and the sum of ‖sample‖⁴ over its samples."""
    n_times, n_channels = x.shape
    mean = np.zeros(n_channels)
    centred = np.empty((n_times, n_channels))
    fourth_powers = 0.0
    for t in range(n_times):
        for c in range(n_channels):
            mean[c] += x[t, c] / n_times
    for t in range(n_times):
        squared_norm = 0.0
        for c in range(n_channels):
            centred[t, c] = x[t, c] - mean[c]
            squared_norm += centred[t, c] ** 2
        fourth_powers += squared_norm * squared_norm
    return centred, fourth_powers


@kernel
def covariance(x: np.ndarray, estimator: int) -> np.ndarray:
    """Estimate a covariance matrix, shrunk towards a multiple of the identity.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_channels)
        The signal, C-contiguous float64.
    estimator : int
        ``SAMPLE``, ``LEDOIT_WOLF`` or ``OAS``, which decides the shrinkage ρ.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        (1 − ρ) S + ρ tr(S) / n_channels · I, where the sample covariance S divides by n_times.
    """
    n_times, n = x.shape
    centred, fourth_powers = _centre(x)
    sample = transposed_product(centred, centred) / n_times
    mean_variance = trace(sample) / n
    squared_norm = np.sum(sample * sample)
    # The squared distance of S from the multiple of the identity that it is shrunk towards.
    distance = squared_norm - n * mean_variance * mean_variance
    shrinkage = 0.0
    if distance > 0 and estimator == LEDOIT_WOLF:
        shrinkage = min(1.0, (fourth_powers / n_times - squared_norm) / n_times / distance)
    elif distance > 0 and estimator == OAS:
        shrinkage = min(1.0, (squared_norm + (n * mean_variance) ** 2) / ((n_times + 1) * distance))
    sample *= 1 - shrinkage
    for c in range(n):
        sample[c, c] += shrinkage * mean_variance
    return sample
