"""Measures how far apart the classes' signals lie, from one covariance matrix for each trial.

Classes are compared only within a run, so that a change between runs cannot pass for a difference
between classes. Both measures are 0 on average if the classes do not differ, whatever the numbers
of trials and channels.
"""

from itertools import combinations

import numpy as np

from bci_online.dsp.means import recentre, riemann_mean, tangent_vectors

LOADING = 0.05
"""This share of a run's mean covariance is added to each trial's, which may be nearly singular."""
_RANK_TOLERANCE = 1e-9
"""A direction with less than this share of the largest variance holds no signal."""
_LEAST_POWER = 1e-12
"""Gives a channel without any signal a finite logarithm."""


def _centred(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Subtract from each row of ``values`` the mean of the rows in the same cell."""
    centred = values.astype(float)
    for cell in np.unique(cells):
        centred[cells == cell] -= centred[cells == cell].mean(axis=0)
    return centred


def _tangents_by_run(covariances: np.ndarray, runs: np.ndarray, loading: float) -> np.ndarray:
    """Map each run to the tangent space at its own mean, giving ``(n_trials, n_features)``."""
    variances, directions = np.linalg.eigh(covariances.mean(axis=0))
    # An average reference or a bridge between electrodes leaves a direction without signal.
    has_signal = variances > _RANK_TOLERANCE * variances[-1]
    whitener = directions[:, has_signal] / np.sqrt(variances[has_signal])
    whitened = whitener.T @ covariances @ whitener
    rank = whitened.shape[-1]
    tangents = np.empty((len(whitened), rank * (rank + 1) // 2))
    for run in np.unique(runs):
        matrices = whitened[runs == run] + _RANK_TOLERANCE * np.eye(rank)
        matrices = recentre(matrices, matrices.mean(axis=0)) + loading * np.eye(rank)
        tangents[runs == run] = tangent_vectors(matrices, riemann_mean(matrices))
    return tangents


def _pair_distinctiveness(
    tangents: np.ndarray, is_first: np.ndarray, runs: np.ndarray, *, corrected: bool
) -> float:
    contrast = _centred(is_first, runs)
    precision = contrast @ contrast  # the sum over runs of n₁ n₂ / (n₁ + n₂)
    cells = 2 * runs + is_first
    n_free = len(tangents) - len(np.unique(cells)) if corrected else len(tangents)
    scatter = np.sum(_centred(tangents, cells) ** 2)
    if precision == 0 or n_free == 0 or scatter == 0:
        return np.nan
    ratio = np.sum((contrast @ tangents / precision) ** 2) / (scatter / n_free)
    return float(ratio - 1 / precision if corrected else ratio)


def class_distinctiveness(
    covariances: np.ndarray,
    classes: np.ndarray,
    runs: np.ndarray,
    *,
    loading: float = LOADING,
    corrected: bool = True,
) -> float:
    """Divide the squared distance between class means by the trials' variance within a class.

    This is the measure of Lotte and Jeunet (2018) with squared Riemannian distances, taken in the
    tangent space. The means of n₁ and n₂ trials lie apart by chance, which adds 1/n₁ + 1/n₂ to the
    ratio. That is also its mean when the labels are permuted, and it is subtracted. Unsquared
    distances allow no such correction.

    Parameters
    ----------
    covariances : ndarray, shape (n_trials, n_channels, n_channels)
        One for each trial, without NaN.
    classes, runs : ndarray, shape (n_trials,)
        Each trial's class, and the index of its run.
    loading : float
        The share of a run's mean covariance that is added to each of its trials'.
    corrected : bool
        Whether to subtract what chance adds.

    Returns
    -------
    float
        The mean over all pairs of classes. It can be negative, and is NaN if two classes never
        share a run.
    """
    tangents = _tangents_by_run(covariances, runs, loading)
    values = []
    for first, second in combinations(np.unique(classes), 2):
        pair = (classes == first) | (classes == second)
        is_first = classes[pair] == first
        values.append(
            _pair_distinctiveness(tangents[pair], is_first, runs[pair], corrected=corrected)
        )
    return float(np.mean(values))


def erd_lateralisation(powers: np.ndarray, hands: np.ndarray, runs: np.ndarray) -> float:
    """Find how much further power falls opposite to the imagined hand than on its own side.

    The ratio of the two sides' power is regressed on the hand. What the ratio is at rest cancels,
    so no baseline is needed. One would depend on how the trial before it had ended.

    Parameters
    ----------
    powers : ndarray, shape (n_trials, 2)
        The band power over the left and the right motor cortex.
    hands : ndarray, shape (n_trials,)
        1 for the left hand, -1 for the right, and 0 for any other class.
    runs : ndarray, shape (n_trials,)
        The index of each trial's run.

    Returns
    -------
    float
        In dB, and positive for the expected pattern. NaN if ``hands`` varies within no run.
    """
    left_db, right_db = 10 * np.log10(np.maximum(powers, _LEAST_POWER)).T
    contrast = _centred(hands, runs)
    if not contrast.any():
        return np.nan
    return float(contrast @ (left_db - right_db) / (contrast @ contrast))
