"""The learnt part of a decoder, and how it scores windows."""

import math
from dataclasses import dataclass

import numpy as np

from bci_online.decoding.bank import with_guard
from bci_online.decoding.recentering import Adaptation, Reference
from bci_online.decoding.recipe import Recentering, Recipe
from bci_online.decoding.stages import Arrays, Projection
from bci_online.dsp.means import recentre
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
