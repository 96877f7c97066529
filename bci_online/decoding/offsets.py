"""How far imagery itself moves a trial's mean, so that recentering need not follow it."""

from dataclasses import dataclass

import numpy as np

from bci_online.dsp.probability import softmax


def class_contrasts(x: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Each class's mean row less the mean of all rows, ``(n_classes, size)``."""
    return np.array([x[labels == k].mean(axis=0) for k in range(n_classes)]) - x.mean(axis=0)


def held_out_projections(x: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Each row's product with the ``class_contrasts`` of all other rows."""
    mine = np.eye(n_classes)[labels]
    sums = x @ (mine.T @ x).T - mine * (x * x).sum(axis=1, keepdims=True)
    counts = np.maximum(mine.sum(axis=0) - mine, 1)
    return sums / counts - sums.sum(axis=1, keepdims=True) / max(1, len(x) - 1)


def separation(projections: np.ndarray, labels: np.ndarray) -> float:
    """Student's t of how far trials' ``(n_trials, n_classes)`` projections favour their class."""
    centred = projections - projections.mean(axis=0)
    margins = centred[np.arange(len(labels)), labels] - centred.mean(axis=1)
    return float(margins.mean() * np.sqrt(len(labels) - 1) / (margins.std() + 1e-300))


@dataclass(frozen=True)
class ClassOffsets:
    """In the tangent space, over all matrix features joined."""

    vectors: np.ndarray
    """``(n_classes, size)``"""
    noise: float
    """The variance of trials along them."""

    @classmethod
    def fit(cls, trials: np.ndarray, labels: np.ndarray, n_classes: int) -> "ClassOffsets":
        """The class means of the trials' vectors, shrunk to what held-out trials bear out."""
        contrasts = class_contrasts(trials, labels, n_classes)
        gram, found = contrasts @ contrasts.T, held_out_projections(trials, labels, n_classes)
        share = np.clip((found * gram[labels]).sum() / ((gram[labels] ** 2).sum() + 1e-300), 0, 1)
        noise = ((found - share * gram[labels]) ** 2 / (np.diag(gram) + 1e-300)).mean()
        return cls(share * contrasts, float(noise) + 1e-12)

    def expected(self, trial: np.ndarray) -> np.ndarray:
        """The part of a trial's vector that is due to its class, which is guessed and not told."""
        fits = self.vectors @ trial - (self.vectors**2).sum(axis=1) / 2
        return softmax(fits, self.noise) @ self.vectors
