"""Sample and shrunk covariance of one window, as scikit-learn defines them."""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.products import cross

SAMPLE, LEDOIT_WOLF, OAS = range(3)


@kernel
def covariance(x: np.ndarray, estimator: int) -> np.ndarray:
    """(1 − ρ) S + ρ tr(S)/n I, with ρ by Ledoit and Wolf (2004) or Chen et al. (2010)."""
    n_times, n = x.shape
    mean, centred, fourth = np.zeros(n), np.empty((n_times, n)), 0.0
    for t in range(n_times):
        for c in range(n):
            mean[c] += x[t, c] / n_times
    for t in range(n_times):
        norm = 0.0
        for c in range(n):
            centred[t, c] = x[t, c] - mean[c]
            norm += centred[t, c] ** 2
        fourth += norm * norm
    sample = cross(centred, centred) / n_times
    level, squares = np.trace(sample) / n, np.sum(sample * sample)
    spread, share = squares - n * level * level, 0.0
    if spread > 0 and estimator == LEDOIT_WOLF:
        share = min(1.0, (fourth / n_times - squares) / n_times / spread)
    elif spread > 0 and estimator == OAS:
        share = min(1.0, (squares + (n * level) ** 2) / ((n_times + 1) * spread))
    sample *= 1 - share
    for c in range(n):
        sample[c, c] += share * level
    return sample
