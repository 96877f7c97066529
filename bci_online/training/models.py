"""Fits a model to the features of labelled windows.

Windows that have lost rank are dropped. The matrix features of the others are recentered on their
Riemannian mean R, as R^-½ C R^-½, and the classifier is fitted to the result. The model also
records how far each class lies from R, which online recentering needs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.feature_bank import features_with_rank_check
from bci_online.decoding.model import Model, RankGuard, matrix_features
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.training_data import Examples
from bci_online.dsp.means import TOLERANCE, riemann_mean, tangent_vectors
from bci_online.parallel import in_parallel
from bci_online.training.batch_recentering import mean_and_recentered, mean_and_tangent_vectors
from bci_online.training.cache import CacheKey, TrainingCache
from bci_online.training.task_windows import RunExamples, Selection
from bci_online.training.window_features import concatenate_sparingly

_MIN_CLASS_SHARE = 0.6
"""A run is balanced if every class has more than this part of an equal share of its windows."""
_OFFSET_WINDOWS_PER_TRIAL = 16
"""Class offsets are estimated from about this many matrices of each trial, or fewer."""

_Recentered = tuple[np.ndarray, np.ndarray]
"""The mean of one matrix feature, and its recentered matrices or their tangent vectors."""


@dataclass(frozen=True)
class TangentVectorsKey(CacheKey[_Recentered]):
    """Names the tangent vectors of the ``feature``-th feature of some windows of one run."""

    windows: Selection
    feature: int

    def inputs(self) -> Iterable[CacheKey[Any]]:
        """Return the key of the run's features."""
        return (self.windows.features,)


def fit_model(
    recipe: Recipe,
    runs: Sequence[RunExamples],
    cache: TrainingCache,
    *,
    prior: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
) -> Model:
    """Recenter the training windows and fit the recipe's classifier to them.

    Parameters
    ----------
    recipe : Recipe
        Names the features, the kind of recentering and the classifier.
    runs : sequence of RunExamples
        The training windows of each run, with their features.
    cache : TrainingCache
        Keeps the tangent vectors of a run for other fits to the same windows.
    prior : ndarray of shape (n_classes, size), optional
        Each class's mean tangent vector in other people, for a classifier that uses a population.
    tolerance : float
        The norm of the gradient at which the search for a Riemannian mean stops.

    Returns
    -------
    Model
        The model, with a temperature of 1 and no spatial filter.
    """
    guard, runs = _drop_rank_deficient(recipe, runs)
    if recipe.classifier.flat:
        first = runs[0].examples
        without_guard = replace(first, features=first.features[: len(recipe.features)])
        without_guard.require_matrices(recipe.classifier.kind)
    references, examples = _recenter(recipe, runs, cache, tolerance)
    examples = replace(examples, prior=prior, tolerance=tolerance)
    offsets = None
    if references and recipe.recentering.by_trial:
        offsets = _fit_class_offsets(examples, matrix_features(recipe))
    return Model(references, recipe.classifier.fit(examples), guard, offsets=offsets)


def _feature_of_all(runs: Sequence[RunExamples], feature: int) -> np.ndarray:
    return concatenate_sparingly([run.examples.features[feature] for run in runs])


def _drop_rank_deficient(
    recipe: Recipe, runs: Sequence[RunExamples]
) -> tuple[RankGuard, list[RunExamples]]:
    """Fit the rank guard, and return it with the windows that pass it."""
    matrices = _feature_of_all(runs, features_with_rank_check(recipe)[1])
    guard = RankGuard.fit(matrices)
    run_starts = np.cumsum([len(run.examples) for run in runs])[:-1]
    masks = np.split(guard.passed(matrices), run_starts)
    return guard, [run.take(mask) for run, mask in zip(runs, masks, strict=True) if mask.any()]


def _is_balanced(runs: Sequence[RunExamples]) -> bool:
    labels = np.concatenate([run.examples.labels for run in runs])
    n_classes = runs[0].examples.n_classes
    shares = np.bincount(labels, minlength=n_classes) / len(labels)
    return bool(shares.min() > _MIN_CLASS_SHARE / n_classes)


def _balanced_groups(runs: Sequence[RunExamples]) -> list[list[RunExamples]]:
    """Divide the runs into groups of neighbours, each of which is recentered on its own mean."""
    # Centring a run that lacks a class on its own mean would remove class differences too. So such
    # a run, as an interrupted one may be, joins the next. If all are so, they form one group.
    if not any(_is_balanced([run]) for run in runs):
        return [list(runs)]
    groups: list[list[RunExamples]] = []
    for run in runs:
        if groups and not _is_balanced(groups[-1]):
            groups[-1].append(run)
        else:
            groups.append([run])
    if len(groups) > 1 and not _is_balanced(groups[-1]):
        groups[-2:] = [groups[-2] + groups[-1]]
    return groups


def _recenter(
    recipe: Recipe, runs: Sequence[RunExamples], cache: TrainingCache, tolerance: float
) -> tuple[tuple[np.ndarray, ...], Examples]:
    """Return the mean of each matrix feature, and all windows as the classifier takes them."""
    groups = _balanced_groups(runs)

    def recenter_matrices(matrices: np.ndarray) -> _Recentered:
        if recipe.classifier.flat:
            return mean_and_tangent_vectors(matrices)
        return mean_and_recentered(matrices, tolerance)

    def recenter_group(group: Sequence[RunExamples], feature: int) -> _Recentered:
        if len(group) > 1:
            return recenter_matrices(_feature_of_all(group, feature))
        run = group[0]
        matrices = run.examples.features[feature]
        # Recentered matrices are not cached, since they would double the memory of the features.
        if recipe.classifier.flat and run.selection is not None:
            key = TangentVectorsKey(run.selection, feature)
            return cache.get(key, lambda: mean_and_tangent_vectors(matrices))
        return recenter_matrices(matrices)

    def recenter_feature(feature: int) -> _Recentered:
        if not recipe.recentering.per_run:
            return recenter_matrices(_feature_of_all(runs, feature))
        if len(groups) == 1:
            return recenter_group(groups[0], feature)
        means, values = zip(*(recenter_group(group, feature) for group in groups), strict=True)
        return riemann_mean(np.array(means), tolerance=tolerance), np.concatenate(values)

    positions = matrix_features(recipe)
    recentered = dict(zip(positions, in_parallel(recenter_feature, positions), strict=True))
    examples = Examples(
        features=tuple(
            recentered[i][1] if i in recentered else _feature_of_all(runs, i)
            for i in range(len(recipe.features))
        ),
        labels=concatenate_sparingly([run.examples.labels for run in runs]),
        trials=concatenate_sparingly([run.examples.trials for run in runs]),
        runs=concatenate_sparingly([run.examples.runs for run in runs]),
        n_classes=runs[0].examples.n_classes,
    )
    return tuple(mean for mean, _ in recentered.values()), examples


def _fit_class_offsets(recentered: Examples, positions: Sequence[int]) -> ClassOffsets:
    """Estimate each class's mean tangent vector, over the matrix features at ``positions``."""
    holds_matrices = recentered.features[positions[0]].ndim == 3
    if holds_matrices:
        windows_per_trial = len(recentered) // len(np.unique(recentered.trials))
        stride = windows_per_trial // _OFFSET_WINDOWS_PER_TRIAL + 1
        recentered = recentered.take(recentered.every(stride))
    trial_means = []
    for position in positions:
        values = recentered.features[position]
        if holds_matrices:
            values = tangent_vectors(values, np.eye(values.shape[1]))
        means, trial_labels = recentered.trial_means(values)
        trial_means.append(means)
    return ClassOffsets.fit(np.hstack(trial_means), trial_labels, recentered.n_classes)
