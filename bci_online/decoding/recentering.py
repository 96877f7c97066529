"""The reference R that features are recentered on, C ← R^-½ C R^-½, and its paper's rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.decoding.recipe import Recentering
from bci_online.dsp.spd import move_reference
from bci_online.dsp.vectorised import congruence, inverse_root


@dataclass(frozen=True)
class Adaptation:
    """What one run hands to the next: R per matrix feature, and the windows that shaped it."""

    references: tuple[np.ndarray, ...]
    n_windows: int = 0
    classifier: dict[str, np.ndarray] | None = None
    """The classifier's arrays, if it has learnt from feedback trials."""
    tracking: dict[str, np.ndarray] | None = None
    """What else the rule that moves R once a trial remembers."""


class Reference:
    """One R, following the accepted task windows."""

    def __init__(self, start: np.ndarray, rule: Recentering) -> None:
        self._adaptive = rule.scheme == "adaptive"
        self._prior = rule.prior_windows
        self._set(start)

    def _set(self, matrix: np.ndarray) -> None:
        self.matrix, self._whitener = matrix.copy(), inverse_root(matrix)

    def recentre(self, matrix: np.ndarray, number: int | None) -> np.ndarray:
        """Recentre a window. If it is task window ``number`` (from 1), it also moves R.

        With a prior, Rᵢ = geodesic(Rᵢ₋₁, Cᵢ, 1 / (prior + i)). Without, R₁ is the training mean,
        R₂ = C₁, and then Rᵢ = geodesic(Rᵢ₋₁, Cᵢ, 1 / (i − 1)).
        """
        if number is None or not self._adaptive:
            return congruence(self._whitener, matrix)
        if self._prior or number > 2:
            share = 1 / (self._prior + number if self._prior else number - 1)
            return move_reference(self.matrix, self._whitener, matrix, share)
        centred = congruence(self._whitener, matrix)
        if number == 1:
            self._set(matrix)
        return centred


class WindowMeans:
    """The references of all matrix features, moved by every task window and ever less."""

    def __init__(self, start: Adaptation, rule: Recentering) -> None:
        self._references = [Reference(matrix, rule) for matrix in start.references]
        self._n_windows = start.n_windows
        self.changes: list[np.ndarray] = []
        """It notices none."""

    def recentre(self, matrices: Sequence[np.ndarray], *, task: bool, flat: bool) -> list:
        """A window's recentered matrices. Classifiers flatten them if they need to."""
        self._n_windows += task
        number = self._n_windows if task else None
        return [r.recentre(m, number) for r, m in zip(self._references, matrices, strict=True)]

    def end_trial(self, *, counts: bool) -> None:
        """Trials mean nothing to this rule."""

    def adaptation(self) -> Adaptation:
        """The state to start the next run from."""
        return Adaptation(tuple(r.matrix.copy() for r in self._references), self._n_windows)
