"""Shrinkage LDA on the tangent vectors of all bands, with other people's data as a prior.

A class's contrast is its mean minus the mean of all classes. The population is a set of other
people whose contrasts are known. The contrasts used here are a weighted sum of the participant's
own and the population's, and each of the two is weighted by how well it separates trials that it
was not computed from. The sum is denoised by a rank-4 approximation in each band.

The weights are (S + λ I)⁻¹ times the contrasts, where S is the scatter within the classes. Both the
population's weight and the shrinkage λ fall as the participant's trials grow in number.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import scipy
from typing_extensions import override

from bci_online.decoding.class_offsets import leave_one_out_scores, separation_t
from bci_online.decoding.classifiers import ensemble
from bci_online.decoding.stages import Arrays, Feature, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.decoding.vectors import low_rank
from bci_online.notices.decoders import population_weighted, strongest_features
from bci_online.notices.notice import Notice

POPULATION_TRIALS = 60
"""The number of the participant's own trials that weigh as much as the population."""
SHRINKAGE = 2.0
"""λ is this times the mean of the diagonal of S, times the number of weights per trial."""
_MAX_SYSTEM_SIZE = 600
"""The most equations that are solved. Beyond that, neighbouring windows are merged."""
_FEATURES_NAMED = 3


def _reliability(scores: np.ndarray, labels: np.ndarray) -> float:
    """Return the weight that a set of contrasts has earned with its scores of unseen trials.

    Parameters
    ----------
    scores : ndarray, shape (n_trials, n_classes)
        Each trial's dot product with contrasts that were computed without it.
    labels : ndarray of int, shape (n_trials,)
        The class index of each trial.

    Returns
    -------
    float
        Φ(t + 1), where Φ is the normal distribution function and t is Student's t of how far the
        scores favour the true classes. It is near 1 unless they point to the wrong ones.
    """
    return float(scipy.special.ndtr(separation_t(scores, labels) + 1)) + 1e-9


def _shrinkage_lda_weights(
    contrasts: np.ndarray, residuals: np.ndarray, n_trials: int
) -> np.ndarray:
    """Multiply each contrast by (S + λ I)⁻¹, up to a positive factor that they all share.

    Parameters
    ----------
    contrasts : ndarray, shape (n_classes, n_values)
        The contrasts.
    residuals : ndarray, shape (n_windows, n_values)
        Each window's vector minus its class's mean. S is ``residuals.T @ residuals``.
    n_trials : int
        The number of trials that the windows come from.

    Returns
    -------
    ndarray, shape (n_classes, n_values)
        The weights of each class.
    """
    if min(residuals.shape) > _MAX_SYSTEM_SIZE:
        # Neighbouring windows overlap, so summing them loses little.
        step = math.ceil(len(residuals) / _MAX_SYSTEM_SIZE)
        groups = np.split(residuals, range(step, len(residuals), step))
        residuals = np.array([rows.sum(axis=0) for rows in groups])
    loading = SHRINKAGE * np.vdot(residuals, residuals) / n_trials + 1e-12
    n_rows, n_values = residuals.shape
    if n_rows < n_values:
        # By the Woodbury identity, the smaller system of the rows' Gram matrix is enough.
        factor = scipy.linalg.cho_factor(residuals @ residuals.T + loading * np.eye(n_rows))
        return contrasts - scipy.linalg.cho_solve(factor, residuals @ contrasts.T).T @ residuals
    factor = scipy.linalg.cho_factor(residuals.T @ residuals + loading * np.eye(n_values))
    return scipy.linalg.cho_solve(factor, contrasts.T).T


def _low_rank_by_band(contrast: np.ndarray, n_bands: int) -> np.ndarray:
    """Replace each band's part of a contrast by its rank-4 approximation."""
    return np.hstack([low_rank(part) for part in np.split(contrast, n_bands)])


class Spec(ensemble.Spec):
    """One linear discriminant over all matrix features, with the population as a prior.

    Its scores have a standard deviation of 1 within a class. It takes ``learning_rate``, and the
    way of learning from feedback trials, from the classifier ``ensemble``.

    The fitted arrays are the ``weights`` with the bias last, the denoised ``contrasts``, each
    band's ``shares`` of the separation of the classes, and the ``population_share``.
    """

    flat: ClassVar[bool] = True
    uses_population: ClassVar[bool] = True
    usual_temperature: ClassVar[float | None] = 2.5

    @override
    def fit(self, examples: Examples) -> Arrays:
        n_classes, n_bands = examples.n_classes, len(examples.features)
        x = np.hstack(examples.features)
        trials, labels = examples.trial_means(x)
        class_means = np.array([trials[labels == k].mean(axis=0) for k in range(n_classes)])
        centre = class_means.mean(axis=0)

        own_weight = _reliability(leave_one_out_scores(trials, labels, n_classes), labels)
        contrasts = own_weight * (class_means - centre)
        population_weight = 0.0
        if examples.prior is not None:
            reliability = _reliability(trials @ examples.prior.T, labels)
            population_weight = reliability * POPULATION_TRIALS / len(trials)
            contrasts += population_weight * examples.prior
        total_weight = own_weight + population_weight
        contrasts = np.array([_low_rank_by_band(contrast, n_bands) for contrast in contrasts])

        # The vectors can be large, so they are turned into residuals in place.
        residuals = x
        for row, label in zip(residuals, examples.labels, strict=True):
            row -= class_means[label]
        weights = _shrinkage_lda_weights(contrasts, residuals, len(trials))
        weights -= weights.mean(axis=0)
        weights /= (residuals @ weights.T).std() + 1e-300
        # Each class's score is zero halfway between the centre and that class's mean.
        bias = -(weights * (centre + contrasts / total_weight / 2)).sum(axis=1)

        by_band = (weights * contrasts).reshape(n_classes, n_bands, -1).sum(axis=(0, 2)).clip(0)
        return {
            "weights": np.column_stack((weights, bias - bias.mean())),
            "contrasts": contrasts,
            "shares": by_band / (by_band.sum() + 1e-300),
            "population_share": np.array(population_weight / total_weight),
        }

    @override
    def open(self, arrays: Arrays) -> Scorer:
        weights = arrays["weights"][:, :-1].copy()
        bias = arrays["weights"][:, -1].copy()
        return lambda vectors: weights.dot(np.concatenate(vectors)) + bias

    @override
    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> list[Notice]:
        notices = []
        population_share = float(arrays["population_share"])
        if population_share > 0:
            notices.append(population_weighted(population_share))
        shares = arrays["shares"]
        strongest = np.argsort(-shares)[:_FEATURES_NAMED]
        notices.append(strongest_features([(features[k].title, shares[k]) for k in strongest]))
        return notices
