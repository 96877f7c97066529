"""The learnt part of a decoder: fitting it to features, and applying it to them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bci_online.decoding.bank import with_guard
from bci_online.decoding.recentering import Adaptation, Reference
from bci_online.decoding.recipe import Recentering, Recipe, Scheme
from bci_online.decoding.stages import Arrays, Examples, Projection
from bci_online.dsp.means import recentre, riemann_mean
from bci_online.dsp.spd import keeps_rank, power

RANK_MARGIN = 300
"""A window has lost rank when its weakest direction is this much weaker than is typical."""
_RANK_SAMPLE = 200


@dataclass(frozen=True)
class RankGuard:
    """Tells windows in which channels have become copies or sums of one another."""

    usual: np.ndarray
    floor: float

    @classmethod
    def fit(cls, matrices: np.ndarray) -> "RankGuard":
        """Learn how weak the weakest direction of these matrices typically is."""
        usual = matrices.mean(axis=0)
        values = np.linalg.eigvalsh(recentre(matrices[:: len(matrices) // _RANK_SAMPLE + 1], usual))
        return cls(usual, float(np.median(values[:, 0] / values.mean(axis=1))) / RANK_MARGIN)

    def passed(self, matrices: np.ndarray) -> np.ndarray:
        """Which of ``(n_matrices, n, n)`` keep their rank."""
        inverse = power(self.usual, -1.0)
        return np.array([keeps_rank(m, self.usual, inverse, self.floor) for m in matrices], bool)


@dataclass(frozen=True)
class Model:
    """Training means, the classifier's arrays, and what makes its scores probabilities."""

    references: tuple[np.ndarray, ...]
    classifier: Arrays
    guard: RankGuard
    temperature: float = 1.0
    projection: Projection | None = None


def matrix_features(recipe: Recipe) -> list[int]:
    """The positions of the features that are recentered."""
    return [i for i, feature in enumerate(recipe.features) if feature.is_spd]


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


class Predictor:
    """Scores windows one after another, adapting as it goes. Live runs and folds both use it."""

    def __init__(
        self,
        recipe: Recipe,
        model: Model,
        start: Adaptation | None = None,
        rule: Recentering | None = None,
    ) -> None:
        start = start or Adaptation(model.references)
        self._references = [
            (i, Reference(matrix, rule or recipe.recentering))
            for i, matrix in zip(matrix_features(recipe), start.references, strict=True)
        ]
        self._n_windows = start.n_windows
        self._n_features = len(recipe.features)
        self._guarded = with_guard(recipe)[1]
        self._guard = (model.guard.usual, power(model.guard.usual, -1.0), model.guard.floor)
        self._classifier, self._learnt = recipe.classifier, start.classifier
        self._arrays = start.classifier or model.classifier
        self._score = self._classifier.open(self._arrays)
        self._trial: list[list[np.ndarray]] | None = [] if self._classifier.learns else None

    def scores(self, values: list[np.ndarray], *, task: bool) -> np.ndarray | None:
        """A score per class, or None if the window has lost rank. Only task windows move R."""
        usual, inverse, floor = self._guard
        if not keeps_rank(values[self._guarded], usual, inverse, floor):
            return None
        self._n_windows += task
        number = self._n_windows if task else None
        features = values[: self._n_features]
        for i, reference in self._references:
            features[i] = reference.recentre(features[i], number)
        if task and self._trial is not None:
            self._trial.append(features)
        scores = self._score(features)
        return scores if math.isfinite(sum(scores.tolist())) else None

    def end_trial(self, label: int | None) -> None:
        """Only now may a classifier that learns see the trial's label. A voided trial has none."""
        if self._trial and label is not None:
            self._arrays = self._learnt = self._classifier.learn(self._arrays, self._trial, label)
            self._score = self._classifier.open(self._arrays)
        if self._trial:
            self._trial = []

    def adaptation(self) -> Adaptation:
        """The state to start the next run from."""
        references = tuple(reference.matrix.copy() for _, reference in self._references)
        return Adaptation(references, self._n_windows, self._learnt)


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
