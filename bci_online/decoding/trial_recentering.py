"""Recentering that moves R once a trial, never freezes, and notices a change in the signal.

A trial's residual is its mean tangent vector less the part that its class accounts for. R takes a
step along it, of a size that has a floor. When the last residuals all point the same way, the
signal has changed, and R jumps there.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.recipe import Recentering
from bci_online.dsp.means import whitened_tangents
from bci_online.dsp.spd import from_tangent, move_reference, step_along, tangent_vector
from bci_online.dsp.vectorised import congruence, inverse_root
from bci_online.notices.notice import Notice
from bci_online.notices.runs import signal_changed

TRIAL_WINDOWS = 48
"""What a trial counts for against ``prior_windows``."""
MEMORY_TRIALS = 40
LONGEST_WINDOWS = 160
"""A longer trial is taken in pieces."""
CHANGE_LIMITS = {3: 0.5, 5: 0.2}
"""A change: each pair of the last so many trials shares this much of their usual square."""
_SETTLED_TRIALS = 8
"""Until R rests on so many, a jump is only the fitting to this day's cap."""
_RECENT_TRIALS, _UNSURE_TRIALS = 10, 14
_SPREADS_KEPT = 20
_COLD_WINDOWS = 32


def _own_amplitudes(reference: np.ndarray) -> np.ndarray:
    """Of the part of each channel that the others do not explain. A gain scales it alone."""
    return np.diag(np.linalg.pinv(reference, 1e-8, hermitian=True)) ** -0.5


class Tracker:
    """The references of all matrix features. The first of them is watched for a change.

    A ``cold`` one knows nothing of the participant. Until its first trial it is the running mean of
    every window, task or not.
    """

    def __init__(
        self,
        start: Adaptation,
        rule: Recentering,
        offsets: ClassOffsets | None,
        *,
        cold: bool,
        piece: int = LONGEST_WINDOWS,
    ) -> None:
        self._adaptive, self._offsets = rule.scheme == "adaptive", offsets
        self._piece = piece
        self._prior = rule.prior_windows / TRIAL_WINDOWS
        self._set(start.references)
        size = len(start.references[0]) * (len(start.references[0]) + 1) // 2
        self._classes = offsets.span(size) if offsets else np.zeros((0, size))
        state = start.tracking or {}
        self._n_windows = start.n_windows
        self.n_cold = int(state.get("n_cold", 0 if cold else -1))
        """Windows in the running mean; −1 once that phase is over."""
        self._weight = float(state.get("weight", self._prior))
        self._recent = list(state.get("recent", ()))
        self._spreads = list(state.get("spreads", ()))
        self._sums = np.zeros((len(start.references), size))
        self._count = 0
        self.changes: list[np.ndarray] = []
        """For each change that was noticed, every channel's new amplitude over its old."""

    def _set(self, references: Sequence[np.ndarray]) -> None:
        self._references = [matrix.copy() for matrix in references]
        self.whiteners = np.array([inverse_root(matrix) for matrix in self._references])

    def warm(self, matrices: Sequence[np.ndarray], *, task: bool) -> None:
        """While cold, add a window to the running mean; a task window only for lack of others."""
        if self.n_cold < 0 or (task and self.n_cold >= _COLD_WINDOWS):
            return
        self.n_cold += 1
        self._weight = min(self.n_cold / TRIAL_WINDOWS, self._prior)
        if self.n_cold == 1:
            self._set(matrices)
            return
        for both in zip(self._references, self.whiteners, matrices, strict=True):
            move_reference(*both, 1 / self.n_cold)

    def recentre(self, matrices: Sequence[np.ndarray], *, task: bool, flat: bool) -> list:
        """A window's recentered matrices, or if ``flat`` their tangent vectors."""
        if flat:
            vectors = whitened_tangents(np.array(matrices), self.whiteners)
            if task and self._adaptive:
                self._add(vectors)
            return list(vectors)
        centred = [congruence(self.whiteners[k], matrix) for k, matrix in enumerate(matrices)]
        if task and self._adaptive:
            self._add(np.array([*map(tangent_vector, centred)]))
        return centred

    def has_room(self, n_windows: int) -> bool:
        """Whether a whole trial of so many windows can begin now, and pass with R unchanged."""
        return self.n_cold < 0 and not self._count and n_windows < self._piece

    def flatten_trial(self, matrices: Sequence[np.ndarray]) -> list[np.ndarray]:
        """As ``recentre`` for each window of such a trial, given each feature's matrices."""
        vectors = list(map(whitened_tangents, matrices, self.whiteners[:, None]))
        if self._adaptive:
            self._sums, self._count = np.array([x.sum(axis=0) for x in vectors]), len(vectors[0])
            self._n_windows += self._count
        return vectors

    def _add(self, vectors: np.ndarray) -> None:
        self._n_windows += 1
        self._count += 1
        self._sums = self._sums + vectors if self._count > 1 else vectors
        if self._count >= self._piece:
            self.end_trial(counts=True)

    def end_trial(self, *, counts: bool) -> None:
        """Move R by the trial's windows, unless it was voided."""
        count, self._count = self._count, 0
        if counts and (self.n_cold >= _COLD_WINDOWS or (count and self.n_cold > 0)):
            self.n_cold = -1
        if not (counts and count) or not np.isfinite(trial := self._sums.ravel()).all():
            return
        self._recent = [*self._recent[1 - _RECENT_TRIALS :], trial / count]
        if n_since := self._changed_since():
            self._recent = self._recent[-n_since:]
            if self._weight >= _SETTLED_TRIALS:
                seen = from_tangent(np.mean(self._recent, axis=0)[: len(self._sums[0])])
                before, after = self._references[0], step_along(self._references[0], seen)
                self.changes.append(_own_amplitudes(after) / _own_amplitudes(before))
            self._weight = n_since
            self._move(np.mean([*map(self._residual, self._recent)], axis=0))
        else:
            self._weight = min(self._weight + 1, MEMORY_TRIALS)
            self._move(self._residual(self._recent[-1]) / self._weight)
        # A change can mislead the guess at the class, and so leave R off to one class's side.
        offsets = self._offsets if self._weight < _UNSURE_TRIALS else None
        if offsets and (shift := offsets.common_shift(self._recent)) is not None:
            self._move(shift)

    def _residual(self, trial: np.ndarray) -> np.ndarray:
        return trial - self._offsets.expected(trial) if self._offsets else trial

    def _changed_since(self) -> int:
        """How many of the latest trials show a change; 0 if there is none."""
        watched = np.array(self._recent)[:, : len(self._sums[0])]
        # A block of trials of one class must not pass for a change.
        watched -= watched @ self._classes.T @ self._classes
        if len(watched) > 1:
            # Neighbours' differences measure the noise, whatever shift they have in common.
            spread = ((watched[-1] - watched[-2]) ** 2).sum() / 2
            self._spreads = [*self._spreads[1 - _SPREADS_KEPT :], spread]
        shared = watched @ watched.T
        for n, limit in CHANGE_LIMITS.items():
            if len(watched) >= n and shared[-n:, -n:].min() > limit * np.median(self._spreads):
                return n
        return 0

    def _move(self, step: np.ndarray) -> None:
        parts = step.reshape(self._sums.shape)
        self._set([*map(step_along, self._references, map(from_tangent, parts), self.whiteners)])
        self._recent = [trial - step for trial in self._recent]

    def adaptation(self) -> Adaptation:
        """The state to start the next run from."""
        state = {
            "n_cold": self.n_cold,
            "weight": self._weight,
            "recent": self._recent,
            "spreads": self._spreads,
        }
        references = tuple(matrix.copy() for matrix in self._references)
        arrays = {name: np.array(value, dtype=float) for name, value in state.items()}
        return Adaptation(references, self._n_windows, tracking=arrays)


def describe_change(gains: np.ndarray, channels: Sequence[str]) -> Notice:
    """A change in the signal, for the operator."""
    logs = np.log(gains)
    odd, overall = int(np.abs(logs - np.median(logs)).argmax()), float(np.median(logs))
    if abs(overall) > abs(logs[odd] - overall):
        return signal_changed(float(np.exp(overall)))
    return signal_changed(float(gains[odd]), channels[odd])
