"""Cross-validates a control decoder, and tests whether a decoder knows more than the control.

All of this works on trials, each with one row of features or scores.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from bci_online.decoding.training_data import Examples
from bci_online.paradigm import chance

TrialFolds = Sequence[tuple[np.ndarray, np.ndarray]]
"""For each fold, masks over all trials of those that are learnt from and those that are scored."""

_CLIP_QUANTILE = 0.05
"""This share of a feature's values is clipped at either end, so that no one trial dominates."""
_MIN_SPREAD = 1e-9


def _standardised(features: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Centre features on each run's mean and scale them, without looking at the classes."""
    centred = features.copy()
    for run in np.unique(runs):
        centred[runs == run] -= features[runs == run].mean(axis=0)
    low, high = np.quantile(centred, [_CLIP_QUANTILE, 1 - _CLIP_QUANTILE], axis=0)
    centred = np.clip(centred, low, high)
    return centred / np.maximum(centred.std(axis=0), _MIN_SPREAD)


def _shrunk_covariance(residuals: np.ndarray) -> np.ndarray:
    """Estimate a covariance with oracle approximating shrinkage (Chen et al. 2010)."""
    n_trials, n_features = residuals.shape
    covariance = residuals.T @ residuals / n_trials
    variance = max(np.trace(covariance) / n_features, _MIN_SPREAD)
    mean_square = np.mean(covariance**2)
    excess = (n_trials + 1) * (mean_square - variance**2 / n_features)
    shrinkage = min((mean_square + variance**2) / excess, 1.0) if excess > 0 else 1.0
    return (1 - shrinkage) * covariance + shrinkage * variance * np.eye(n_features)


def control_scores(features: np.ndarray, trials: Examples, folds: TrialFolds) -> np.ndarray:
    """Score each trial by a shrinkage linear discriminant that was fitted without it.

    Parameters
    ----------
    features : ndarray, shape (n_trials, n_features)
        A row that is not finite is neither learnt from nor scored.
    trials : Examples
        The class and the run of each trial.
    folds : sequence of (ndarray, ndarray)
        Masks of each fold's training and test trials.

    Returns
    -------
    ndarray, shape (n_trials, n_classes)
        Log-likelihoods up to a constant, each row with a mean of 0. A row is NaN if it was not
        scored, as when its fold has no trial of some class to learn from.
    """
    scores = np.full((len(trials), trials.n_classes), np.nan)
    measured = np.isfinite(features).all(axis=1)
    if not features[measured].size:
        return scores
    labels, runs = trials.labels[measured], trials.runs[measured]
    # Centring a run that lacks a class would remove the very difference that is looked for.
    if any(len(np.unique(labels[runs == run])) < trials.n_classes for run in np.unique(runs)):
        runs = np.zeros_like(runs)
    x = _standardised(features[measured], runs)
    for is_train, is_test in folds:
        train_x, train_labels = x[is_train[measured]], labels[is_train[measured]]
        if len(np.unique(train_labels)) < trials.n_classes:
            continue
        means = np.array([train_x[train_labels == k].mean(axis=0) for k in range(trials.n_classes)])
        weights = np.linalg.solve(_shrunk_covariance(train_x - means[train_labels]), means.T)
        scores[is_test & measured] = x[is_test[measured]] @ weights - np.diag(means @ weights) / 2
    return scores - scores.mean(axis=1, keepdims=True)


def _residuals(values: np.ndarray, regressors: np.ndarray) -> tuple[np.ndarray, int]:
    """Return what least squares leaves of ``values``, and its degrees of freedom."""
    weights, _, rank, _ = np.linalg.lstsq(regressors, values, rcond=1e-9)
    return values - regressors @ weights, len(values) - int(rank)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Rank values from 0.5 upwards, and give equal ones their mean rank."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")) / 2


def _indicators(groups: np.ndarray) -> np.ndarray:
    return (groups[:, None] == np.unique(groups)).astype(float)


def association_p(scores: np.ndarray, trials: Examples) -> float:
    """Test whether held-out scores are higher for the true class than for the others.

    The statistic is the correlation of the scores' ranks with the classes, within runs. For two
    classes that is a Mann–Whitney test. Unlike the accuracy, it keeps its power when one class is
    rare. Its variance is widened, because cross-validated trials are not independent.

    Parameters
    ----------
    scores : ndarray, shape (n_trials, n_classes)
        Trials with NaN are left out.
    trials : Examples
        The class and the run of each trial.

    Returns
    -------
    float
        The one-sided p-value.
    """
    scored = np.isfinite(scores).all(axis=1)
    if not scored.any():
        return 1.0
    runs = _indicators(trials.runs[scored])
    if runs.shape[1] == len(runs):
        runs = np.ones((len(runs), 1))  # Files of one trial each are like one mixed run.
    ranks = np.column_stack([_ranks(column) for column in scores[scored].T])
    ranks, degrees_of_freedom = _residuals(ranks - ranks.mean(axis=1, keepdims=True), runs)
    classes, _ = _residuals(np.eye(trials.n_classes)[trials.labels[scored]], runs)
    # This is the variance of the statistic over all permutations of the trials.
    variance = ((ranks.T @ ranks) * (classes.T @ classes)).sum() / max(degrees_of_freedom, 1)
    if variance < _MIN_SPREAD:
        return 1.0
    z = (ranks * classes).sum() / np.sqrt(variance * chance.CV_DISPERSION)
    return float(scipy.special.ndtr(-z))


def partial_association_p(first: np.ndarray, second: np.ndarray, given: np.ndarray) -> float:
    """Test whether two sets of class scores rise together, once some regressors are allowed for.

    Both are regressed on ``given``, and a one-sided t-test asks whether the products of their
    residuals have a positive mean. This is the generalised covariance measure of Shah and Peters
    (2020).

    Parameters
    ----------
    first, second : ndarray, shape (n_trials, n_classes)
        Scores, or indicators of the true classes.
    given : ndarray, shape (n_trials, n_regressors)
        They must span a constant.

    Returns
    -------
    float
        The p-value. It is 1 if the regressors leave nothing to test.
    """
    first_residuals, degrees_of_freedom = _residuals(first, given)
    products = (first_residuals * _residuals(second, given)[0]).sum(axis=1)
    if degrees_of_freedom < 2 or products.std() <= _MIN_SPREAD * first.std() * second.std():
        return 1.0
    t = np.sqrt(degrees_of_freedom - 1) * products.mean() / products.std()
    return float(scipy.special.stdtr(degrees_of_freedom - 1, -t))


def conditional_p(scores: np.ndarray, controls: Sequence[np.ndarray], trials: Examples) -> float:
    """Test whether a decoder's scores predict the class once some controls' are allowed for.

    Parameters
    ----------
    scores : ndarray, shape (n_trials, n_classes)
        The decoder's scores. Trials with NaN here or in a control are left out.
    controls : sequence of ndarray, each of shape (n_trials, n_classes)
        From ``control_scores``. Each enters both as it is and as probabilities.
    trials : Examples
        The class of each trial.

    Returns
    -------
    float
        The one-sided p-value.
    """
    scored = np.isfinite(np.hstack((scores, *controls))).all(axis=1)
    if not scored.any():
        return 1.0
    regressors = [np.ones((scored.sum(), 1))]
    for control in controls:
        regressors += [control[scored], scipy.special.softmax(control[scored], axis=1)]
    classes = np.eye(trials.n_classes)[trials.labels[scored]]
    return partial_association_p(scores[scored], classes, np.hstack(regressors))


def coupling_p(scores: np.ndarray, control: np.ndarray, trials: Examples) -> float:
    """Test whether a decoder's scores follow a control's among the trials of the same class.

    Parameters
    ----------
    scores, control : ndarray, shape (n_trials, n_classes)
        The scores of both. Trials with NaN in either are left out.
    trials : Examples
        The class and the run of each trial.

    Returns
    -------
    float
        The one-sided p-value.
    """
    scored = np.isfinite(scores + control).all(axis=1)
    if not scored.any():
        return 1.0
    given = np.hstack((_indicators(trials.labels[scored]), _indicators(trials.runs[scored])))
    return partial_association_p(scores[scored], control[scored], given)


def _area_under_curve(scores: np.ndarray, trials: Examples) -> float:
    """Return the mean area under the ROC curves of each class against the others."""
    scored = np.isfinite(scores).all(axis=1)
    scores, labels = scores[scored], trials.labels[scored]
    if len(np.unique(labels)) < 2:
        return 0.5
    areas = []
    for k in np.unique(labels):
        others = np.sort(scores[labels != k, k])
        areas.append(np.searchsorted(others, scores[labels == k, k]).mean() / len(others))
    return float(np.mean(areas))


def separates_better(scores: np.ndarray, control: np.ndarray, trials: Examples) -> bool:
    """Test whether a decoder's area under the ROC curve exceeds a control's by a standard error.

    That of the control's area A on n trials is taken as √(A(1 − A) / n).

    Parameters
    ----------
    scores, control : ndarray, shape (n_trials, n_classes)
        The scores of both. Trials with NaN are left out.
    trials : Examples
        The class of each trial.

    Returns
    -------
    bool
        Whether the decoder is the better.
    """
    area = _area_under_curve(control, trials)
    n_scored = max(int(np.isfinite(control).all(axis=1).sum()), 1)
    return bool(_area_under_curve(scores, trials) > area + np.sqrt(area * (1 - area) / n_scored))
