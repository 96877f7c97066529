"""How far imagery itself moves a trial's mean, so that recentering need not follow it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.dsp.probability import softmax

UNDOING = 1.25
"""A guess is never sure, so it takes out too little of the class. This makes up for some of it."""
_FAR_BETTER = 3.0
"""In log likelihood."""


def class_contrasts(x: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Each class's mean row less the mean of all rows, ``(n_classes, size)``."""
    return np.array([x[labels == k].mean(axis=0) for k in range(n_classes)]) - x.mean(axis=0)


def held_out_projections(x: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Each row's product with the ``class_contrasts`` of all other rows."""
    mine = np.eye(n_classes)[labels]
    sums = x @ (mine.T @ x).T - mine * (x * x).sum(axis=1, keepdims=True)
    counts = np.maximum(mine.sum(axis=0) - mine, 1)
    return sums / counts - sums.sum(axis=1, keepdims=True) / max(1, len(x) - 1)


def _slope(found: np.ndarray, expected: np.ndarray) -> float:
    return max(0.0, float((found * expected).sum() / ((expected**2).sum() + 1e-300)))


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
    judge: np.ndarray
    """Weights with the bias last, which give the log odds of a trial's class."""

    @classmethod
    def in_noise(cls, vectors: np.ndarray, variance: float) -> "ClassOffsets":
        """For trials that vary alike in every direction."""
        return cls(vectors, np.column_stack((vectors, -(vectors**2).sum(axis=1) / 2)) / variance)

    @classmethod
    def fit(cls, trials: np.ndarray, labels: np.ndarray, n_classes: int) -> "ClassOffsets":
        """The class means of the trials' vectors, shrunk to what held-out trials bear out."""
        contrasts = class_contrasts(trials, labels, n_classes)
        gram, found = contrasts @ contrasts.T, held_out_projections(trials, labels, n_classes)
        share = min(1.0, _slope(found, gram[labels]))
        noise = ((found - share * gram[labels]) ** 2 / (np.diag(gram) + 1e-300)).mean()
        return cls.in_noise(share * contrasts, float(noise) + 1e-12)

    @classmethod
    def of_classifier(
        cls, contrasts: np.ndarray, weights: np.ndarray, scores: np.ndarray, labels: np.ndarray
    ) -> "ClassOffsets":
        """A linear classifier's contrasts, at the size that its held-out trials' scores show."""
        contrasts = contrasts - contrasts[labels].mean(axis=0)
        expected, found = (contrasts @ weights[:, :-1].T)[labels], scores - scores.mean(axis=0)
        share, n_classes = _slope(found, expected), len(weights)
        own = np.eye(n_classes)[labels] - 1 / n_classes
        gap, noise = _slope(found, own), ((found - share * expected) ** 2).mean() + 1e-12
        return cls(share * contrasts, weights * gap * (1 - 1 / n_classes) / noise)

    def expected(self, trial: np.ndarray) -> np.ndarray:
        """The part of a trial's vector that is due to its class, which is guessed and not told."""
        return UNDOING * softmax(self.judge[:, :-1] @ trial + self.judge[:, -1], 1.0) @ self.vectors

    def common_shift(self, trials: Sequence[np.ndarray]) -> np.ndarray | None:
        """The trials' mean along the offsets, if they fit the classes far better without it.

        Trials of both classes that have all slid to one side do. A block of one class does not.
        """
        weights, bias = self.judge[:, :-1], self.judge[:, -1]
        weights = weights - weights.mean(axis=0)
        odds, gram = np.array(trials) @ weights.T, weights @ self.vectors.T
        amounts = np.linalg.lstsq(gram, odds.mean(axis=0), rcond=1e-6)[0]
        moved, kept = (
            np.logaddexp.reduce(odds + bias - x, axis=1).sum() for x in (gram @ amounts, 0)
        )
        gain = moved - kept + len(odds) * amounts @ odds.mean(axis=0) / 2
        return amounts @ self.vectors if gain > _FAR_BETTER else None

    def span(self, size: int) -> np.ndarray:
        """Orthonormal rows that span the offsets' first so many entries."""
        _, lengths, rows = np.linalg.svd(self.vectors[:, :size], full_matrices=False)
        return rows[: len(self.vectors) - 1][lengths[: len(self.vectors) - 1] > 1e-9]
