"""Adaptive recentering that updates its reference with every window, as in Racz et al. (2024).

Each matrix feature C is recentered as R^-½ C R^-½, so that its mean is near the identity on any
day. The reference R starts at the mean of the training data, and then is the running Riemannian
mean of the task windows: the stretches of signal, 16 a second, during which a movement is imagined.

The updates get ever smaller, so R hardly follows a late change. ``trial_recentering.py`` has the
rule that most recipes use instead. Both keep their state between runs as an ``Adaptation``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.decoding.recipe import Recentering
from bci_online.dsp.spd import move_reference, tangent_vector
from bci_online.dsp.vectorised import congruence, inverse_root
from bci_online.paradigm.following import Experience


@dataclass(frozen=True)
class Adaptation:
    """All that a decoder has adapted to, which one run hands on to the next."""

    references: tuple[np.ndarray, ...]
    """The reference R of each matrix feature, ``(n_channels, n_channels)``."""
    n_windows: int = 0
    """The number of task windows that the references have been adapted to."""
    classifier: dict[str, np.ndarray] | None = None
    """The classifier's arrays if it has learnt from feedback trials, and otherwise None."""
    tracking: dict[str, np.ndarray] | None = None
    """The further state of the rule that updates R once a trial, such as its latest trials."""
    experience: Experience | None = None
    """The trials that thresholds which follow the participant are set from, if there are such."""

    @property
    def is_fresh(self) -> bool:
        """Whether it holds nothing for the decoder itself, which then starts as it was trained."""
        return not (self.references or self.n_windows or self.classifier or self.tracking)


def with_experience(adaptation: Adaptation | None, experience: Experience) -> Adaptation:
    """Return an adaptation with this experience. None stands for a decoder that starts afresh."""
    return replace(Adaptation(()) if adaptation is None else adaptation, experience=experience)


class _RunningReference:
    """The reference R of one matrix feature."""

    def __init__(self, start: np.ndarray, rule: Recentering) -> None:
        self._adaptive = rule.scheme == "adaptive"
        self._prior_windows = rule.prior_windows
        self._set(start)

    def _set(self, matrix: np.ndarray) -> None:
        self.matrix = matrix.copy()
        self._whitener = inverse_root(matrix)

    def recentre(self, matrix: np.ndarray, number: int | None) -> np.ndarray:
        """Recentre a window's matrix, and update R if it is task window ``number`` (from 1)."""
        if number is None or not self._adaptive:
            return congruence(self._whitener, matrix)
        if self._prior_windows:
            step = 1 / (self._prior_windows + number)
            return move_reference(self.matrix, self._whitener, matrix, step)
        if number > 2:
            return move_reference(self.matrix, self._whitener, matrix, 1 / (number - 1))
        # Without a prior, window 1 is recentered on the training mean and window 2 on window 1.
        recentred = congruence(self._whitener, matrix)
        if number == 1:
            self._set(matrix)
        return recentred


class WindowRecentering:
    """Recentres each matrix feature on the running mean of its task windows.

    Task window i has the matrix Cᵢ and is recentered on Rᵢ. Let geodesic(A, B, t) be the point a
    fraction t of the way from A to B in the affine-invariant metric. If the training mean R₀
    counts for n windows, then Rᵢ = geodesic(Rᵢ₋₁, Cᵢ, 1 / (n + i)). If n is 0, the rule is that of
    Racz et al. (2024): R₁ = R₀, R₂ = C₁, and then Rᵢ = geodesic(Rᵢ₋₁, Cᵢ, 1 / (i − 1)).

    Parameters
    ----------
    start : Adaptation
        The references to start from, and the number of task windows that they hold already.
    rule : Recentering
        Whether R adapts at all, and n as ``prior_windows``.

    Attributes
    ----------
    changes : list
        Always empty, because this rule does not detect changes in the signal as ``Tracker`` does.
    """

    def __init__(self, start: Adaptation, rule: Recentering) -> None:
        self._references = [_RunningReference(matrix, rule) for matrix in start.references]
        self._n_windows = start.n_windows
        self.changes: list[np.ndarray] = []

    def recentre(
        self, matrices: Sequence[np.ndarray], *, task: bool, as_tangent_vectors: bool
    ) -> list[np.ndarray]:
        """Recentre the matrix features of one window.

        Parameters
        ----------
        matrices : sequence of ndarray, each of shape (n_channels, n_channels)
            The window's matrix for each reference.
        task : bool
            Whether it is a task window. Only those update the references.
        as_tangent_vectors : bool
            Whether to return tangent vectors instead of matrices.

        Returns
        -------
        list of ndarray
            For each feature, the recentered matrix ``(n_channels, n_channels)`` or its tangent
            vector ``(n_channels * (n_channels + 1) / 2,)``.
        """
        number = None
        if task:
            self._n_windows += 1
            number = self._n_windows
        pairs = zip(self._references, matrices, strict=True)
        recentred = [reference.recentre(matrix, number) for reference, matrix in pairs]
        if as_tangent_vectors:
            return [tangent_vector(matrix) for matrix in recentred]
        return recentred

    def end_trial(self, *, counts: bool) -> None:
        """Do nothing, because this rule takes no account of trials."""

    def adaptation(self) -> Adaptation:
        """Return a copy of the present state, for the next run to start from."""
        references = tuple(reference.matrix.copy() for reference in self._references)
        return Adaptation(references, self._n_windows)
