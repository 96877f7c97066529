"""From scores to probabilities."""

import numpy as np

from bci_online.dsp.kernel import kernel


@kernel
def softmax(scores: np.ndarray, temperature: float) -> np.ndarray:
    """Probabilities from one window's scores."""
    weights = np.exp((scores - scores.max()) / temperature)
    return weights / weights.sum()
