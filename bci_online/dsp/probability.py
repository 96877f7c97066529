"""Turns a classifier's scores into class probabilities."""

import numpy as np

from bci_online.dsp.kernel import kernel


@kernel
def softmax(scores: np.ndarray, temperature: float) -> np.ndarray:
    """Compute probabilities proportional to exp(score / temperature).

    Parameters
    ----------
    scores : ndarray, shape (n_classes,)
        One window's score for each class. A higher score means a likelier class.
    temperature : float
        A positive number. The higher it is, the closer the probabilities are to equal.

    Returns
    -------
    ndarray, shape (n_classes,)
        Probabilities that sum to 1. All are NaN if any score is.
    """
    n_classes = len(scores)
    highest = -np.inf
    for k in range(n_classes):
        highest = max(highest, scores[k])
    probabilities = np.empty(n_classes)
    total = 0.0
    for k in range(n_classes):
        # Subtracting the highest score keeps the exponential from overflowing.
        probabilities[k] = np.exp((scores[k] - highest) / temperature)
        total += probabilities[k]
    for k in range(n_classes):
        probabilities[k] /= total
    return probabilities
