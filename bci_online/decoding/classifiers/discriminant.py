"""One shrinkage discriminant over the tangent vectors of all bands, with other people as a prior.

The class contrast is the participant's own plus the population's, each trusted as far as it tells
trials apart that it has not seen. Both the population's weight and the shrinkage fall as the
participant's trials grow.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import scipy

from bci_online.decoding.class_offsets import held_out_projections, separation
from bci_online.decoding.classifiers import ensemble
from bci_online.decoding.stages import Arrays, Examples, Feature, Scorer
from bci_online.decoding.vectors import low_rank

POPULATION_TRIALS = 60
"""How many of the participant's own trials the population is worth."""
SHRINKAGE = 2.0
"""The ridge, as a multiple of the mean variance times the weights per trial."""
_MOST_ROWS = 600


def _trust(projections: np.ndarray, labels: np.ndarray) -> float:
    """Near 1 unless the trials speak against it."""
    return float(scipy.special.ndtr(separation(projections, labels) + 1)) + 1e-9


def _whitened(contrasts: np.ndarray, residuals: np.ndarray, n_trials: int) -> np.ndarray:
    """(S + λ I)⁻¹ applied to each contrast, up to a factor. The smaller Gram matrix is solved."""
    if min(residuals.shape) > _MOST_ROWS:
        # Neighbouring windows overlap, so their means lose little.
        step = -(-len(residuals) // _MOST_ROWS)
        residuals = np.array(
            [rows.sum(axis=0) for rows in np.split(residuals, range(step, len(residuals), step))]
        )
    ridge = SHRINKAGE * np.vdot(residuals, residuals) / n_trials + 1e-12
    dual = len(residuals) < residuals.shape[1]
    gram = residuals @ residuals.T if dual else residuals.T @ residuals
    factor = scipy.linalg.cho_factor(gram + ridge * np.eye(len(gram)))
    if dual:
        return contrasts - scipy.linalg.cho_solve(factor, residuals @ contrasts.T).T @ residuals
    return scipy.linalg.cho_solve(factor, contrasts.T).T


class Spec(ensemble.Spec):
    """Scores are scaled to unit spread within a class."""

    flat: ClassVar[bool] = True
    uses_population: ClassVar[bool] = True
    usual_temperature: ClassVar[float | None] = 2.5

    def fit(self, examples: Examples) -> Arrays:
        x, n_classes = np.hstack(examples.features), examples.n_classes
        trials, labels = examples.trial_means(x)
        means = np.array([trials[labels == k].mean(axis=0) for k in range(n_classes)])
        centre = means.mean(axis=0)
        own, other = _trust(held_out_projections(trials, labels, n_classes), labels), 0.0
        contrasts = own * (means - centre)
        if examples.prior is not None:
            other = _trust(trials @ examples.prior.T, labels) * POPULATION_TRIALS / len(trials)
            contrasts += other * examples.prior
        n_bands = len(examples.features)
        contrasts = np.array([np.hstack([*map(low_rank, np.split(c, n_bands))]) for c in contrasts])
        for row, label in zip(x, examples.labels, strict=True):
            row -= means[label]
        weights = _whitened(contrasts, x, len(trials))
        weights -= weights.mean(axis=0)
        weights /= (x @ weights.T).std() + 1e-300
        bias = -(weights * (centre + contrasts / (own + other) / 2)).sum(axis=1)
        by_band = (weights * contrasts).reshape(n_classes, n_bands, -1).sum(axis=(0, 2)).clip(0)
        return {
            "weights": np.column_stack((weights, bias - bias.mean())),
            "contrasts": contrasts,
            "shares": by_band / (by_band.sum() + 1e-300),
            "population_share": np.array(other / (own + other)),
        }

    def open(self, arrays: Arrays) -> Scorer:
        weights, bias = arrays["weights"][:, :-1].copy(), arrays["weights"][:, -1].copy()
        return lambda vectors: weights.dot(np.concatenate(vectors)) + bias

    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> list[str]:
        shares, theirs = arrays["shares"], float(arrays["population_share"])
        bands = ", ".join(f"{features[k].title} ({shares[k]:.0%})" for k in np.argsort(-shares)[:3])
        weighed = f"Weighs the population {theirs:.0%} and these trials {1 - theirs:.0%}."
        return [*[weighed] * (theirs > 0), f"Chose, above all: {bands}."]
