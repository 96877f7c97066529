"""The learnt part of a decoder, and how it scores windows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.feature_bank import with_guard
from bci_online.decoding.recentering import Adaptation, WindowMeans
from bci_online.decoding.recipe import Recentering, Recipe
from bci_online.decoding.stages import Arrays, Projection
from bci_online.decoding.trial_recentering import Tracker
from bci_online.dsp.means import recentre
from bci_online.dsp.spd import keeps_rank, power
from bci_online.dsp.vectorised import congruence

RANK_MARGIN = 300
"""A window has lost rank when its weakest direction is this much weaker than is typical."""
_RANK_SAMPLE = 200
_SELF_PACED_WINDOWS = 64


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
    offsets: ClassOffsets | None = None
    cold: bool = False
    """The references are not this participant's, and the first windows replace them."""


def matrix_features(recipe: Recipe) -> list[int]:
    """The positions of the features that are recentered."""
    return [i for i, feature in enumerate(recipe.features) if feature.is_spd]


def _follower(
    start: Adaptation, rule: Recentering, model: Model, *, cold: bool
) -> Tracker | WindowMeans:
    if start.references and (rule.by_trial or model.cold):
        return Tracker(start, rule, model.offsets, cold=cold)
    return WindowMeans(start, rule)


def self_paced_tracker(model: Model, start: Adaptation | None, *, has_rest: bool) -> Tracker | None:
    """How R moves without trials, where most of the time is rest.

    With no rest class R is the mean of all, so that rest favours no command. With one, rest must
    stay off centre; if the decoder cannot tell how far, R stays where it is.
    """
    if not model.references:
        return None
    rule = Recentering(scheme="none" if has_rest and not model.offsets else "adaptive")
    return Tracker(
        start or Adaptation(model.references),
        rule,
        model.offsets if has_rest else None,
        cold=start is None and (model.cold or not has_rest),
        piece=_SELF_PACED_WINDOWS,
    )


class Predictor:
    """Scores windows one after another, adapting as it goes. Live runs and folds both use it."""

    def __init__(
        self,
        recipe: Recipe,
        model: Model,
        start: Adaptation | None = None,
        rule: Recentering | None = None,
        follower: Tracker | None = None,
    ) -> None:
        cold, rule = model.cold and start is None, rule or recipe.recentering
        start = start or Adaptation(model.references)
        self._matrices = matrix_features(recipe)
        self._follower = follower or _follower(start, rule, model, cold=cold)
        self._cold = model.cold
        self._n_features = len(recipe.features)
        self._guarded = with_guard(recipe)[1]
        usual = np.eye(len(model.guard.usual)) if model.cold else model.guard.usual
        self._guard = (usual, power(usual, -1.0), model.guard.floor)
        self._classifier, self._learnt = recipe.classifier, start.classifier
        self._arrays = start.classifier or model.classifier
        self._score = self._classifier.open(self._arrays)
        self._trial: list[list[np.ndarray]] | None = (
            [] if self._classifier.learns and not follower else None
        )

    @property
    def changes(self) -> list[np.ndarray]:
        """For each change noticed in the signal, every channel's new amplitude over its old."""
        return self._follower.changes

    def scores(self, values: list[np.ndarray], *, task: bool) -> np.ndarray | None:
        """A score per class, or None if the window has lost rank. Only task windows move R."""
        matrices, guarded = [values[i] for i in self._matrices], values[self._guarded]
        if isinstance(tracker := self._follower, Tracker) and self._cold:
            # There is no training data, so what is usual for this cap is R itself.
            tracker.warm(matrices, task=task)
            guarded = congruence(tracker.whiteners[self._guarded], guarded)
        if not keeps_rank(guarded, *self._guard):
            return None
        if isinstance(tracker, Tracker) and not self._cold:
            tracker.warm(matrices, task=task)
        features = values[: self._n_features]
        centred = self._follower.recentre(matrices, task=task, flat=self._classifier.flat)
        for i, feature in zip(self._matrices, centred, strict=True):
            features[i] = feature
        if task and self._trial is not None:
            self._trial.append(features)
        scores = self._score(features)
        return scores if math.isfinite(sum(scores.tolist())) else None

    def score_trial(self, values: list[np.ndarray], out: np.ndarray) -> None:
        """``scores`` of all the task windows of a trial, into ``out``; NaN for those rejected."""
        tracker = self._follower
        simple = self._classifier.flat and not self._cold and self._trial is None
        # R stands still during such a trial, so its windows can be taken at once.
        simple = simple and all(keeps_rank(x, *self._guard) for x in values[self._guarded])
        if simple and isinstance(tracker, Tracker) and tracker.has_room(len(out)):
            vectors = tracker.flatten_trial([values[i] for i in self._matrices])
            out[:] = [self._score(window) for window in zip(*vectors, strict=True)]
            return
        for row, window in zip(out, zip(*values, strict=True), strict=True):
            scores = self.scores(list(window), task=True)
            row[:] = np.nan if scores is None else scores

    def end_trial(self, label: int | None) -> None:
        """Only now may a classifier that learns see the trial's label. A voided trial has none."""
        self._follower.end_trial(counts=label is not None)
        if self._trial and label is not None:
            self._arrays = self._learnt = self._classifier.learn(self._arrays, self._trial, label)
            self._score = self._classifier.open(self._arrays)
        if self._trial:
            self._trial = []

    def adaptation(self) -> Adaptation:
        """The state to start the next run from."""
        return replace(self._follower.adaptation(), classifier=self._learnt)
