"""Fits a model to labelled windows, and tries it on others."""

from dataclasses import replace

import numpy as np

from bci_online.decoding.bank import with_guard
from bci_online.decoding.model import Model, Predictor, RankGuard, matrix_features
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.recipe import Recipe, Scheme
from bci_online.decoding.stages import Examples
from bci_online.dsp.means import recentre, riemann_mean


def _runs_are_balanced(examples: Examples) -> bool:
    """Centring a run that lacks a class would take class differences out with the run's."""
    runs = (examples.labels[examples.runs == run] for run in np.unique(examples.runs))
    shares = (np.bincount(labels, minlength=examples.n_classes) / len(labels) for labels in runs)
    return all(share.min() > 0.6 / examples.n_classes for share in shares)


def fit_model(recipe: Recipe, examples: Examples) -> Model:
    """Recentre the examples on their own mean and fit the classifier."""
    guarded = examples.features[with_guard(recipe)[1]]
    guard = RankGuard.fit(guarded)
    if not (passed := guard.passed(guarded)).all():
        examples = examples.take(passed)
    features = list(examples.features[: len(recipe.features)])
    references = []
    for i in matrix_features(recipe):
        groups = [features[i]]
        if recipe.recentering.per_run and _runs_are_balanced(examples):
            groups = np.split(features[i], np.flatnonzero(np.diff(examples.runs)) + 1)
        means = np.array([riemann_mean(group) for group in groups])
        references.append(means[0] if len(means) == 1 else riemann_mean(means))
        centred = list(map(recentre, groups, means))
        features[i] = centred[0] if len(centred) == 1 else np.concatenate(centred)
    arrays = recipe.classifier.fit(replace(examples, features=tuple(features)))
    return Model(tuple(references), arrays, guard)


def predict_all(
    recipe: Recipe, model: Model, examples: Examples, scheme: Scheme | None = None
) -> np.ndarray:
    """Scores ``(n_windows, n_classes)`` of unseen task windows; NaN where one was rejected."""
    scheme = scheme or recipe.recentering.scheme
    start = None
    if scheme == "batch":
        start = Adaptation(
            tuple(riemann_mean(examples.features[i]) for i in matrix_features(recipe))
        )
    online = "adaptive" if scheme == "adaptive" else "none"
    predictor = Predictor(
        recipe, model, start, recipe.recentering.model_copy(update={"scheme": online})
    )
    out = np.full((len(examples), examples.n_classes), np.nan)
    ends = np.diff(examples.trials, append=-1) != 0
    for i, values in enumerate(zip(*examples.features, strict=True)):
        if (scores := predictor.scores(list(values), task=True)) is not None:
            out[i] = scores
        if ends[i]:
            predictor.end_trial(int(examples.labels[i]))
    return out
