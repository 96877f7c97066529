"""Fits a model to labelled windows, and tries it on others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.feature_bank import with_guard
from bci_online.decoding.model import Model, Predictor, RankGuard, matrix_features
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.recipe import Recipe, Scheme
from bci_online.decoding.stages import Examples
from bci_online.dsp.means import riemann_mean, tangent_vectors
from bci_online.parallel import in_parallel
from bci_online.training.batch_recentering import centred, flattened, sampled_mean
from bci_online.training.windows import joined

Memo = dict[Any, Any]
_PER_TRIAL = 16


def _runs_are_balanced(examples: Examples) -> bool:
    """Centring a run that lacks a class would take class differences out with the run's."""
    runs = (examples.labels[examples.runs == run] for run in np.unique(examples.runs))
    shares = (np.bincount(labels, minlength=examples.n_classes) / len(labels) for labels in runs)
    return all(share.min() > 0.6 / examples.n_classes for share in shares)


def _offsets(examples: Examples, matrices: list[int]) -> ClassOffsets:
    """From recentered matrices or their tangent vectors."""
    if examples.features[matrices[0]].ndim == 3:
        n_trials = len(np.unique(examples.trials))
        examples = examples.take(examples.every(len(examples) // n_trials // _PER_TRIAL + 1))
    parts = (examples.features[i] for i in matrices)
    vectors = (x if x.ndim == 2 else tangent_vectors(x, np.eye(x.shape[1])) for x in parts)
    trials, labels = zip(*map(examples.trial_means, vectors), strict=True)
    return ClassOffsets.fit(np.hstack(trials), labels[0], examples.n_classes)


def _guarded(recipe: Recipe, parts: Sequence[Examples]) -> tuple[RankGuard, list[Examples]]:
    """The guard, and the parts without the windows that have lost rank."""
    matrices = joined([part.features[with_guard(recipe)[1]] for part in parts])
    guard = RankGuard.fit(matrices)
    masks = np.split(guard.passed(matrices), np.cumsum([len(part) for part in parts])[:-1])
    pairs = zip(parts, masks, strict=True)
    return guard, [part if mask.all() else part.take(mask) for part, mask in pairs if mask.any()]


def fit_model(recipe: Recipe, parts: Sequence[Examples], memos: Sequence[Memo] = ()) -> Model:
    """Recentre the examples on their own mean and fit the classifier.

    There is a part for each run, so that their matrices need not be copied into one array.
    ``memos``, by run, keep its tangent vectors for the other fits that hold it.
    """
    (guard, parts), flat = _guarded(recipe, parts), recipe.classifier.flat
    parts = [replace(part, features=part.features[: len(recipe.features)]) for part in parts]
    if flat:
        parts[0].require_matrices(recipe.classifier.kind)
    labels, trials, runs = map(
        joined, zip(*((p.labels, p.trials, p.runs) for p in parts), strict=True)
    )
    examples = replace(parts[0], features=(), labels=labels, trials=trials, runs=runs)
    per_run = recipe.recentering.per_run and _runs_are_balanced(examples)

    def centre_group(i: int, group: Sequence[Examples]) -> tuple[np.ndarray, np.ndarray]:
        matrices = joined([part.features[i] for part in group])
        if not flat:
            return centred(matrices, examples.tolerance)
        memo = memos[group[0].runs[0]] if memos and per_run else {}
        if (key := (i, group[0].trials.tobytes())) not in memo:
            memo[key] = flattened(matrices)
        return memo[key]

    def centre(i: int) -> tuple[np.ndarray, np.ndarray]:
        if not per_run or len(parts) == 1:
            return centre_group(i, parts)
        means, groups = zip(*(centre_group(i, [part]) for part in parts), strict=True)
        return riemann_mean(np.array(means), tolerance=examples.tolerance), np.concatenate(groups)

    matrices = matrix_features(recipe)
    done = dict(zip(matrices, in_parallel(centre, matrices), strict=True))
    features = (
        done[i][1] if i in done else joined([part.features[i] for part in parts])
        for i in range(len(recipe.features))
    )
    examples = replace(examples, features=tuple(features))
    offsets = _offsets(examples, matrices) if matrices and recipe.recentering.by_trial else None
    references = tuple(mean for mean, _ in done.values())
    return Model(references, recipe.classifier.fit(examples), guard, offsets=offsets)


def predict_all(
    recipe: Recipe,
    model: Model,
    examples: Examples,
    scheme: Scheme | None = None,
    lead_in: tuple[np.ndarray, ...] = (),
) -> np.ndarray:
    """Scores ``(n_windows, n_classes)`` of unseen task windows; NaN where one was rejected.

    ``lead_in`` holds the features of windows before them, from which an uncalibrated model starts.
    """
    scheme = scheme or recipe.recentering.scheme
    start = None
    if scheme == "batch":
        mean = sampled_mean if recipe.classifier.flat else riemann_mean
        start = Adaptation(tuple(mean(examples.features[i]) for i in matrix_features(recipe)))
    online = "adaptive" if scheme == "adaptive" else "none"
    predictor = Predictor(
        recipe, model, start, recipe.recentering.model_copy(update={"scheme": online})
    )
    for values in zip(*lead_in, strict=True):
        predictor.scores(list(values), task=False)
    out = np.empty((len(examples), examples.n_classes))
    for first, last in pairwise(np.flatnonzero(np.diff(examples.trials, prepend=-1, append=-1))):
        predictor.score_trial([f[first:last] for f in examples.features], out[first:last])
        predictor.end_trial(int(examples.labels[first]))
    return out
