"""Estimates how far the imagery itself shifts a trial's mean, so that recentering can ignore it.

Adaptive recentering moves a reference matrix R towards the mean of each trial, in order to follow
drift. But a trial's mean also depends on its class, so a series of trials of one class would pull R
towards that class. To prevent that, the class of each trial is inferred from its signal, and the
offset that is typical of that class is subtracted first. The cue is never used.

Everything here is in the tangent space at R. A trial is the mean tangent vector of its windows,
with those of all matrix features concatenated into ``n_values`` numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.dsp.probability import softmax

OFFSET_GAIN = 1.25
"""The gain on the expected offset that is subtracted from a trial.

The inferred class is never certain, so the expected offset is smaller than the true one. A gain
above 1 makes up for part of that.
"""
_MIN_LOG_LIKELIHOOD_GAIN = 3.0
"""How much better trials must fit the classes without a common shift for it to be accepted."""


def class_contrasts(x: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Compute how each class's mean deviates from the mean of all trials.

    Parameters
    ----------
    x : ndarray, shape (n_trials, n_values)
        One vector per trial.
    labels : ndarray of int, shape (n_trials,)
        The class index of each trial. Every class must occur.
    n_classes : int
        The number of classes.

    Returns
    -------
    ndarray, shape (n_classes, n_values)
        The contrasts: each class's mean minus the overall mean.
    """
    return np.array([x[labels == k].mean(axis=0) for k in range(n_classes)]) - x.mean(axis=0)


def leave_one_out_scores(x: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Compute leave-one-out scores: each trial's dot product with the others' class contrasts.

    Row i equals ``class_contrasts(x without i) @ x[i]``, but all rows are computed at once.

    Parameters
    ----------
    x : ndarray, shape (n_trials, n_values)
        One vector per trial.
    labels : ndarray of int, shape (n_trials,)
        The class index of each trial.
    n_classes : int
        The number of classes.

    Returns
    -------
    ndarray, shape (n_trials, n_classes)
        The score of each trial for each class.
    """
    one_hot = np.eye(n_classes)[labels]
    # sums[i, k] is the sum of x[i] · x[j] over the trials j of class k other than i itself.
    sums = x @ (one_hot.T @ x).T - one_hot * (x * x).sum(axis=1, keepdims=True)
    counts = np.maximum(one_hot.sum(axis=0) - one_hot, 1)
    return sums / counts - sums.sum(axis=1, keepdims=True) / max(1, len(x) - 1)


def _regression_slope(observed: np.ndarray, predicted: np.ndarray) -> float:
    """Return the least-squares slope through the origin, or 0 if that is negative."""
    return max(0.0, float((observed * predicted).sum() / ((predicted**2).sum() + 1e-300)))


def separation_t(projections: np.ndarray, labels: np.ndarray) -> float:
    """Compute a one-sample t statistic of how far trials score higher for their own class.

    Each class's scores are centred over the trials. A trial's margin is then its score for its
    own class minus its mean score, and the mean margin is tested against zero.

    Parameters
    ----------
    projections : ndarray, shape (n_trials, n_classes)
        The score of each trial for each class, from weights that were not fitted to that trial.
    labels : ndarray of int, shape (n_trials,)
        The class index of each trial.

    Returns
    -------
    float
        Student's t. It is negative if the scores tend to point to the wrong class.
    """
    centred = projections - projections.mean(axis=0)
    margins = centred[np.arange(len(labels)), labels] - centred.mean(axis=1)
    return float(margins.mean() * np.sqrt(len(labels) - 1) / (margins.std() + 1e-300))


@dataclass(frozen=True)
class ClassOffsets:
    """The typical offset of each class in the tangent space, and a way to infer a trial's class."""

    vectors: np.ndarray
    """The offset of each class from the overall mean, ``(n_classes, n_values)``."""
    judge: np.ndarray
    """A linear classifier of trials, ``(n_classes, n_values + 1)``, with its bias last.

    The softmax of its output is the posterior probability of each class.
    """

    @classmethod
    def in_noise(cls, vectors: np.ndarray, variance: float) -> "ClassOffsets":
        """Build the model for trials that scatter around known offsets with isotropic noise.

        The log likelihood of class k is then (μₖ · x − |μₖ|² / 2) / σ², up to a constant.

        Parameters
        ----------
        vectors : ndarray, shape (n_classes, n_values)
            The offsets μₖ.
        variance : float
            The variance σ² of a trial in any one direction.

        Returns
        -------
        ClassOffsets
            Those offsets, with that classifier.
        """
        bias = -(vectors**2).sum(axis=1) / 2
        return cls(vectors, np.column_stack((vectors, bias)) / variance)

    @classmethod
    def fit(cls, trials: np.ndarray, labels: np.ndarray, n_classes: int) -> "ClassOffsets":
        """Estimate the offsets from training trials.

        The class means of a few trials in many dimensions are inflated by noise. They are shrunk
        by the slope of the leave-one-out scores against the scores that the means predict. The
        residuals of that regression give the variance of the noise.

        Parameters
        ----------
        trials : ndarray, shape (n_trials, n_values)
            The mean tangent vector of each trial.
        labels : ndarray of int, shape (n_trials,)
            The class index of each trial.
        n_classes : int
            The number of classes.

        Returns
        -------
        ClassOffsets
            The shrunk offsets, with the classifier of ``in_noise``.
        """
        contrasts = class_contrasts(trials, labels, n_classes)
        gram = contrasts @ contrasts.T
        predicted = gram[labels]
        observed = leave_one_out_scores(trials, labels, n_classes)
        scale = min(1.0, _regression_slope(observed, predicted))
        variance = ((observed - scale * predicted) ** 2 / (np.diag(gram) + 1e-300)).mean()
        return cls.in_noise(scale * contrasts, float(variance) + 1e-12)

    @classmethod
    def of_classifier(
        cls, contrasts: np.ndarray, weights: np.ndarray, scores: np.ndarray, labels: np.ndarray
    ) -> "ClassOffsets":
        """Derive the offsets from a linear classifier and its out-of-fold scores.

        The classifier's contrasts are scaled so that they predict those scores. Its weights are
        scaled to give log likelihoods, by the distance between the classes' scores over the
        variance that remains.

        Parameters
        ----------
        contrasts : ndarray, shape (n_classes, n_values)
            The direction in which the classifier takes each class to deviate.
        weights : ndarray, shape (n_classes, n_values + 1)
            The classifier's weights, with the bias last.
        scores : ndarray, shape (n_trials, n_classes)
            The mean out-of-fold score of each trial.
        labels : ndarray of int, shape (n_trials,)
            The class index of each trial.

        Returns
        -------
        ClassOffsets
            The scaled contrasts and weights.
        """
        n_classes = len(weights)
        contrasts = contrasts - contrasts[labels].mean(axis=0)
        predicted = (contrasts @ weights[:, :-1].T)[labels]
        observed = scores - scores.mean(axis=0)
        scale = _regression_slope(observed, predicted)
        class_distance = _regression_slope(observed, np.eye(n_classes)[labels] - 1 / n_classes)
        variance = ((observed - scale * predicted) ** 2).mean() + 1e-12
        return cls(scale * contrasts, weights * class_distance * (1 - 1 / n_classes) / variance)

    def expected(self, trial: np.ndarray) -> np.ndarray:
        """Estimate the part of a trial's mean that is due to its class, without knowing the class.

        Parameters
        ----------
        trial : ndarray, shape (n_values,)
            The trial's mean tangent vector.

        Returns
        -------
        ndarray, shape (n_values,)
            The classes' offsets, averaged by their posterior probabilities, times ``OFFSET_GAIN``.
        """
        posterior = softmax(self.judge[:, :-1] @ trial + self.judge[:, -1], 1.0)
        return (OFFSET_GAIN * posterior) @ self.vectors

    def common_shift(self, trials: Sequence[np.ndarray]) -> np.ndarray | None:
        """Detect that trials of all classes have shifted together towards one class's side.

        This is a likelihood-ratio test under a mixture of the classes. It compares the trials as
        they are with the trials minus their mean along the offsets. A series of trials of one
        class does not pass it, because those fit their class well as they are.

        Parameters
        ----------
        trials : sequence of ndarray, each of shape (n_values,)
            The mean tangent vectors of the latest trials.

        Returns
        -------
        ndarray, shape (n_values,), or None
            The shift, or None unless the trials fit the classes far better without it.
        """
        weights, bias = self.judge[:, :-1], self.judge[:, -1]
        weights = weights - weights.mean(axis=0)
        scores = np.array(trials) @ weights.T
        mean_scores = scores.mean(axis=0)
        # The shift is the combination of the offsets that explains the mean of the scores.
        scores_of_offsets = weights @ self.vectors.T
        coefficients = np.linalg.lstsq(scores_of_offsets, mean_scores, rcond=1e-6)[0]
        scores_of_shift = scores_of_offsets @ coefficients
        without_shift = np.logaddexp.reduce(scores + bias - scores_of_shift, axis=1).sum()
        as_they_are = np.logaddexp.reduce(scores + bias, axis=1).sum()
        # Linear scores leave out the Gaussian's term in |x|², which the shift also changes.
        gain = without_shift - as_they_are + len(scores) * coefficients @ mean_scores / 2
        return coefficients @ self.vectors if gain > _MIN_LOG_LIKELIHOOD_GAIN else None

    def span(self, size: int) -> np.ndarray:
        """Find an orthonormal basis of the directions in which the classes differ.

        Parameters
        ----------
        size : int
            Only the first so many values of each offset are used, as for the first feature alone.

        Returns
        -------
        ndarray, shape (n_directions, size)
            The basis as rows. There are at most ``n_classes - 1``.
        """
        _, singular_values, rows = np.linalg.svd(self.vectors[:, :size], full_matrices=False)
        max_rank = len(self.vectors) - 1
        return rows[:max_rank][singular_values[:max_rank] > 1e-9]
