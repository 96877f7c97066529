"""A small tangent-space discriminant per feature, weighted by how it does on held-out trials.

One classifier over all bands has too many weights for a calibration's few trials. Here each band
is judged by a single number, and the weights are drawn towards the first feature, a broad band,
as strongly as the trials are few. The sum is linear, so it runs as one matrix product.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from bci_online.decoding.folds import out_of_fold
from bci_online.decoding.stages import Arrays, Classifier, Examples, Feature, Scorer
from bci_online.decoding.vectors import RANK, affine, flatten, flatten_all, low_rank

SHRINKAGE = 0.5
PRIOR_TRIALS, PRIOR_FIRST, PRIOR_TOTAL = 15, 0.4, 0.5
_WORTH_NAMING = 0.05


def _member(x: np.ndarray, labels: np.ndarray, n_classes: int, n_channels: int) -> np.ndarray:
    """Weights and bias per class. With few channels there is room for a shrinkage LDA."""
    means = np.array([x[labels == k].mean(axis=0) for k in range(n_classes)])
    centre = means.mean(axis=0)
    if n_channels > RANK:
        weights = np.array([low_rank(contrast) for contrast in means - centre])
    else:
        residuals = x - means[labels]
        within = residuals.T @ residuals / len(x)
        target = (np.trace(within) / len(within) + 1e-12) * np.eye(len(within))
        weights = np.linalg.solve(
            (1 - SHRINKAGE) * within + SHRINKAGE * target, (means - centre).T
        ).T
    member = np.column_stack((weights, -(weights * (means + centre)).sum(axis=1) / 2))
    return member - member.mean(axis=0)


class Spec(Classifier):
    """With a ``learning_rate`` it goes on learning from each finished feedback trial."""

    learning_rate: Annotated[float, Field(ge=0, le=1)] = 0.0

    def fit(self, examples: Examples) -> Arrays:
        labels, n_classes = examples.labels, examples.n_classes

        def fitted(x: np.ndarray, n_channels: int) -> tuple[np.ndarray, np.ndarray]:
            def predict(train: np.ndarray, test: np.ndarray) -> np.ndarray:
                return affine(_member(x[train], labels[train], n_classes, n_channels), x[test])

            unseen = out_of_fold(examples, predict)
            spread = unseen.std() + 1e-12
            return _member(x, labels, n_classes, n_channels) / spread, unseen / spread

        sizes = [f.shape[1] if f.ndim == 3 else 0 for f in examples.features]
        members, unseen = zip(*map(fitted, flatten_all(examples.features), sizes), strict=True)
        targets = np.eye(n_classes)[labels] - 1 / n_classes
        prior = np.array(
            [PRIOR_FIRST] + [(1 - PRIOR_FIRST) / max(1, len(sizes) - 1)] * (len(sizes) - 1)
        )
        pull = np.sqrt(PRIOR_TRIALS / len(np.unique(examples.trials)) * targets.size)
        design = np.vstack((np.reshape(unseen, (len(sizes), -1)).T, pull * np.eye(len(sizes))))
        shares = scipy.optimize.nnls(
            design, np.concatenate((targets.ravel() / targets.std(), pull * PRIOR_TOTAL * prior))
        )[0]
        shares = shares if shares.any() else prior * PRIOR_TOTAL
        weighted = [share * member for share, member in zip(shares, members, strict=True)]
        bias = sum(member[:, -1:] for member in weighted)
        return {
            "weights": np.hstack([*(member[:, :-1] for member in weighted), bias]),
            "shares": shares / shares.sum(),
            "alone": np.array([(scores.argmax(axis=1) == labels).mean() for scores in unseen]),
        }

    def open(self, arrays: Arrays) -> Scorer:
        return lambda features: affine(
            arrays["weights"], np.concatenate([flatten(f) for f in features])
        )

    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> list[str]:
        shares, alone = arrays["shares"], arrays["alone"]
        chosen = [k for k in np.argsort(-shares) if shares[k] >= _WORTH_NAMING]
        listed = "; ".join(f"{features[k].title} {shares[k]:.0%} ({alone[k]:.0%})" for k in chosen)
        return [
            "Chose, by what each adds on held-out trials (its accuracy alone in brackets): "
            f"{listed}. "
            f"The other {len(shares) - len(chosen)} added little."
        ]

    @property
    def learns(self) -> bool:
        return self.learning_rate > 0

    def learn(self, arrays: Arrays, windows: Sequence[Sequence[np.ndarray]], label: int) -> Arrays:
        """One step of normalised least mean squares, on the trial's mean vector."""
        weights = arrays["weights"]
        x = np.mean(
            [np.concatenate([flatten(f) for f in features]) for features in windows], axis=0
        )
        target = np.eye(len(weights))[label] - 1 / len(weights)
        error, extended = target / target.std() - affine(weights, x), np.append(x, 1.0)
        return arrays | {
            "weights": weights
            + self.learning_rate * np.outer(error, extended) / (extended @ extended)
        }
