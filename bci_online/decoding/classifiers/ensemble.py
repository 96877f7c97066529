"""An ensemble of one small linear discriminant per feature, weighted by out-of-fold performance.

A single classifier over the tangent vectors of all bands has too many weights for the few trials of
a calibration. Here each feature gets its own discriminant, a member of the ensemble, and only one
weight per member is fitted on top. Those weights are shrunk towards a prior that favours the first
feature, which should be a broad band. The weighted sum is linear, so it runs as one matrix product.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field
from typing_extensions import override

from bci_online.decoding.folds import out_of_fold
from bci_online.decoding.stages import Arrays, Classifier, Feature, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.decoding.vectors import (
    CONTRAST_RANK,
    affine,
    concatenated_vector,
    low_rank,
    vectors_by_feature,
)
from bci_online.notices.decoders import ensemble_weights
from bci_online.notices.notice import Notice

SHRINKAGE = 0.5
"""The fraction by which an LDA's covariance is shrunk towards a multiple of the identity."""
PRIOR_TRIALS = 15
"""The number of trials that weigh as much as the prior on the members' weights."""
PRIOR_FIRST = 0.4
"""The first member's share of the prior. The others divide the rest equally."""
PRIOR_TOTAL = 0.5
"""The sum of the members' weights in the prior."""
_MIN_SHARE_NAMED = 0.05
"""The user is told of the features that have at least this share of the weight."""


def _fit_discriminant(
    x: np.ndarray, labels: np.ndarray, n_classes: int, use_low_rank: bool
) -> np.ndarray:
    """Fit the discriminant of one feature.

    Parameters
    ----------
    x : ndarray, shape (n_windows, n_values)
        The feature's vectors.
    labels : ndarray of int, shape (n_windows,)
        The class index of each window.
    n_classes : int
        The number of classes.
    use_low_rank : bool
        Whether the weights are a rank-4 approximation of the differences between the class means,
        which suits matrices of many channels. Otherwise they are those of a shrinkage LDA.

    Returns
    -------
    ndarray, shape (n_classes, n_values + 1)
        The weights with the bias last. The scores of the classes sum to zero.
    """
    means = np.array([x[labels == k].mean(axis=0) for k in range(n_classes)])
    centre = means.mean(axis=0)
    contrasts = means - centre
    if use_low_rank:
        weights = np.array([low_rank(contrast) for contrast in contrasts])
    else:
        residuals = x - means[labels]
        within = residuals.T @ residuals / len(x)
        target = (np.trace(within) / len(within) + 1e-12) * np.eye(len(within))
        weights = np.linalg.solve((1 - SHRINKAGE) * within + SHRINKAGE * target, contrasts.T).T
    bias = -(weights * (means + centre)).sum(axis=1) / 2
    discriminant = np.column_stack((weights, bias))
    return discriminant - discriminant.mean(axis=0)


def _fit_member(
    examples: Examples, x: np.ndarray, use_low_rank: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return a discriminant and its out-of-fold scores, scaled so that those have unit variance."""
    labels, n_classes = examples.labels, examples.n_classes

    def predict(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        return affine(_fit_discriminant(x[train], labels[train], n_classes, use_low_rank), x[test])

    scores = out_of_fold(examples, predict)
    scale = scores.std() + 1e-12
    return _fit_discriminant(x, labels, n_classes, use_low_rank) / scale, scores / scale


def _fit_member_weights(examples: Examples, member_scores: Sequence[np.ndarray]) -> np.ndarray:
    """Weight the members by non-negative least squares, with a ridge penalty towards the prior.

    Parameters
    ----------
    examples : Examples
        The labels and the trials of the windows.
    member_scores : sequence of ndarray, each of shape (n_windows, n_classes)
        Each member's out-of-fold scores, which are regressed on the standardised one-hot labels.

    Returns
    -------
    ndarray, shape (n_members,)
        The weights. They are those of the prior if the fit gives every member zero.
    """
    n_members = len(member_scores)
    targets = np.eye(examples.n_classes)[examples.labels] - 1 / examples.n_classes
    prior = np.full(n_members, (1 - PRIOR_FIRST) / max(1, n_members - 1))
    prior[0] = PRIOR_FIRST
    # The penalty enters the regression as one further equation for each member.
    strength = np.sqrt(PRIOR_TRIALS / len(np.unique(examples.trials)) * targets.size)
    design = np.vstack((np.reshape(member_scores, (n_members, -1)).T, strength * np.eye(n_members)))
    response = np.concatenate((targets.ravel() / targets.std(), strength * PRIOR_TOTAL * prior))
    weights, _ = scipy.optimize.nnls(design, response)
    return weights if weights.any() else prior * PRIOR_TOTAL


class Spec(Classifier):
    """A weighted sum of one linear discriminant for each feature.

    The fitted arrays are the ``weights`` of the sum with the bias last, each member's ``shares`` of
    the weight, and each member's out-of-fold window accuracy ``alone``.
    """

    learning_rate: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The fraction of its error on each finished feedback trial that the classifier corrects.

    At 0 it does not learn after training.
    """

    @override
    def fit(self, examples: Examples) -> Arrays:
        members, member_scores = [], []
        for feature, x in zip(
            examples.features, vectors_by_feature(examples.features), strict=True
        ):
            use_low_rank = feature.ndim == 3 and feature.shape[1] > CONTRAST_RANK
            member, scores = _fit_member(examples, x, use_low_rank)
            members.append(member)
            member_scores.append(scores)
        shares = _fit_member_weights(examples, member_scores)
        weighted = [share * member for share, member in zip(shares, members, strict=True)]
        bias = sum(member[:, -1:] for member in weighted)
        accuracies = [(scores.argmax(axis=1) == examples.labels).mean() for scores in member_scores]
        return {
            "weights": np.hstack([*(member[:, :-1] for member in weighted), bias]),
            "shares": shares / shares.sum(),
            "alone": np.array(accuracies),
        }

    @override
    def open(self, arrays: Arrays) -> Scorer:
        return lambda features: affine(arrays["weights"], concatenated_vector(features))

    @override
    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> list[Notice]:
        shares, accuracies = arrays["shares"], arrays["alone"]
        named = [
            (features[k].title, shares[k], accuracies[k])
            for k in np.argsort(-shares)
            if shares[k] >= _MIN_SHARE_NAMED
        ]
        return [ensemble_weights(named, len(shares) - len(named))]

    @property
    @override
    def learns(self) -> bool:
        return self.learning_rate > 0

    @override
    def learn(self, arrays: Arrays, windows: Sequence[Sequence[np.ndarray]], label: int) -> Arrays:
        """Take one step of normalised least mean squares (NLMS) on the trial's mean vector."""
        weights = arrays["weights"]
        n_classes = len(weights)
        x = np.mean([concatenated_vector(features) for features in windows], axis=0)
        target = np.eye(n_classes)[label] - 1 / n_classes
        error = target / target.std() - affine(weights, x)
        with_bias = np.append(x, 1.0)
        update = self.learning_rate * np.outer(error, with_bias) / (with_bias @ with_bias)
        return arrays | {"weights": weights + update}
