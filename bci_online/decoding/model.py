"""The learnt part of a decoder: fitting it to features, and applying it to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.decoding.bank import with_guard
from bci_online.decoding.recentering import Adaptation, Reference
from bci_online.decoding.recipe import Recentering, Recipe, Scheme
from bci_online.decoding.stages import Arrays, Examples
from bci_online.dsp.kernel import kernel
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


def matrix_features(recipe: Recipe) -> list[int]:
    """The positions of the features that are recentered."""
    return [i for i, feature in enumerate(recipe.features) if feature.is_spd]


def fit_model(recipe: Recipe, examples: Examples) -> Model:
    """Recentre the examples on their own mean and fit the classifier."""
    guarded = examples.features[with_guard(recipe)[1]]
    guard = RankGuard.fit(guarded)
    if not (passed := guard.passed(guarded)).all():
        examples = examples.take(passed)
    features = list(examples.features[: len(recipe.features)])
    references = []
    for i in matrix_features(recipe):
        references.append(riemann_mean(features[i]))
        features[i] = recentre(features[i], references[-1])
    arrays = recipe.classifier.fit(replace(examples, features=tuple(features)))
    return Model(tuple(references), arrays, guard)


@kernel
def softmax(scores: np.ndarray, temperature: float) -> np.ndarray:
    """Probabilities from one window's scores."""
    weights = np.exp((scores - scores.max()) / temperature)
    return weights / weights.sum()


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
        self._score = recipe.classifier.open(model.classifier)

    def scores(self, values: Sequence[np.ndarray], *, task: bool) -> np.ndarray | None:
        """A score per class, or None if the window has lost rank. Only task windows move R."""
        if not keeps_rank(values[self._guarded], *self._guard):
            return None
        self._n_windows += task
        number = self._n_windows if task else None
        features = list(values[: self._n_features])
        for i, reference in self._references:
            features[i] = reference.recentre(features[i], number)
        scores = self._score(features)
        return scores if math.isfinite(scores.sum()) else None

    def adaptation(self) -> Adaptation:
        """The state to start the next run from."""
        return Adaptation(tuple(ref.matrix.copy() for _, ref in self._references), self._n_windows)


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
    for row, values in zip(out, zip(*examples.features, strict=True), strict=True):
        if (scores := predictor.scores(values, task=True)) is not None:
            row[:] = scores
    return out
