"""Adaptive recentering that updates its reference once a trial, and detects changes in the signal.

Each matrix feature C is recentered as R^-½ C R^-½, where the reference R is a running mean of the
task windows: the stretches of signal, 16 a second, during which a movement is imagined.

A trial is summarised by the mean of its windows' tangent vectors at R. The part of that which is
due to the trial's class is subtracted, which leaves its residual. After each trial R moves along
the residual by 1 / (the number of trials in R), but never by less than 1 / ``MEMORY_TRIALS``, so it
keeps following slow drift. If the last few trials all deviate from R in the same direction, the
signal has changed, as when an electrode has moved. R then jumps to their mean.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.recipe import Recentering
from bci_online.dsp.means import whitened_tangents
from bci_online.dsp.spd import exponential_map, from_tangent, move_reference, tangent_vector
from bci_online.dsp.vectorised import congruence, inverse_root
from bci_online.notices.notice import Notice
from bci_online.notices.runs import signal_changed

WINDOWS_PER_TRIAL = 48
"""The number of windows that count as one trial, when a weight in windows is converted."""
MEMORY_TRIALS = 40
"""The most trials that R counts for. From then on it is an exponential moving average."""
MAX_TRIAL_WINDOWS = 160
"""A trial with more task windows than this (10 s) is treated as several trials."""
CHANGE_LIMITS = {3: 0.5, 5: 0.2}
"""The limits of the test for a change, by the number n of latest trials that it looks at.

Without a change, the deviations dᵢ of different trials from R are independent noise, so dᵢ · dⱼ is
near 0. After a shift s it is near |s|². A change is declared if dᵢ · dⱼ > limit · σ² for every pair
of the last n trials, where σ² is the usual |d|² of the noise. So a large shift is found after three
trials and a smaller one after five. Lower limits find smaller shifts but give more false alarms.
"""
_MIN_TRIALS_TO_REPORT = 8
"""While R counts for fewer trials, a jump only fits it to the day's cap and is not reported."""
_RECENT_TRIALS = 10
"""The number of latest trials that are kept for the tests."""
_SHIFT_TEST_TRIALS = 14
"""While R counts for fewer trials, it is checked for lying off to one class's side."""
_NOISE_ESTIMATES = 20
"""σ² is the median of so many estimates, one from each of the latest trials."""
_COLD_START_WINDOWS = 32
"""The number of windows (2 s) that is enough for a first estimate of R."""
_NOT_COLD = -1
_NOTABLE_GAIN = 1.2
"""A channel is named only if it is at least this factor from its old amplitude and the others'."""
_NOTABLE_COMMON_GAIN = 1.1
"""The least factor that is reported as a change of level all over the head."""
_LEAD_OVER_NEXT = 1.5
"""A named channel's log gain is so many times as far from the median as that of any other."""


def _residual_amplitudes(covariance: np.ndarray) -> np.ndarray:
    """Return the amplitude of the part of each channel that the other channels do not predict."""
    # A gain on one channel scales this value of that channel and of no other.
    return np.diag(np.linalg.pinv(covariance, 1e-8, hermitian=True)) ** -0.5


class TrialRecentering:
    """Recentres each matrix feature on a reference that is updated after every trial.

    Only the first feature is tested for a change, but all references jump when it finds one.

    Parameters
    ----------
    start : Adaptation
        The references to start from, and any further state that an earlier run left.
    rule : Recentering
        Whether R adapts at all, and how many windows the starting references count for.
    offsets : ClassOffsets or None
        The part of a trial's mean that is due to its class. With None, R follows that part too.
    cold : bool
        Whether the starting references say nothing about this participant. During such a cold
        start, which lasts until a trial ends, R is the running mean of the windows that
        ``add_cold_start_window`` is given. If ``start`` holds an earlier run's state, that decides
        instead.
    max_trial_windows : int
        The number of task windows after which R is updated even if no trial has ended.

    Attributes
    ----------
    whiteners : ndarray, shape (n_features, n_channels, n_channels)
        R^-½ of each matrix feature.
    changes : list of ndarray, each of shape (n_channels,)
        For each change that was detected, every channel's new amplitude divided by its old one.
        The caller removes those that it has reported.
    """

    def __init__(
        self,
        start: Adaptation,
        rule: Recentering,
        offsets: ClassOffsets | None,
        *,
        cold: bool,
        max_trial_windows: int = MAX_TRIAL_WINDOWS,
    ) -> None:
        self._adaptive = rule.scheme == "adaptive"
        self._offsets = offsets
        self._max_windows = max_trial_windows
        self._prior_trials = rule.prior_windows / WINDOWS_PER_TRIAL
        self._set_references(start.references)
        n_channels = len(start.references[0])
        self._tangent_size = n_channels * (n_channels + 1) // 2
        if offsets is None:
            self._class_directions = np.zeros((0, self._tangent_size))
        else:
            self._class_directions = offsets.span(self._tangent_size)
        self._n_windows = start.n_windows
        state = start.tracking or {}
        self._n_cold_windows = int(state.get("n_cold", 0 if cold else _NOT_COLD))
        """The number of windows in the running mean of a cold start, or ``_NOT_COLD``."""
        self._weight = float(state.get("weight", self._prior_trials))
        """The number of trials that R counts for."""
        self._recent_trials = list(state.get("recent", ()))
        """The latest trials' mean tangent vectors at the present R, all features concatenated."""
        self._noise_estimates = list(state.get("spreads", ()))
        self._trial_sums = np.zeros((len(start.references), self._tangent_size))
        """Each feature's tangent vectors, summed over the windows of the trial under way."""
        self._n_trial_windows = 0
        self.changes: list[np.ndarray] = []

    def _set_references(self, references: Sequence[np.ndarray]) -> None:
        self._references = [matrix.copy() for matrix in references]
        self.whiteners = np.array([inverse_root(matrix) for matrix in self._references])

    def add_cold_start_window(self, matrices: Sequence[np.ndarray], *, task: bool) -> None:
        """Add a window to the running mean of a cold start. At any other time, do nothing.

        Parameters
        ----------
        matrices : sequence of ndarray, each of shape (n_channels, n_channels)
            The window's matrix for each reference.
        task : bool
            Whether it is a task window. Such a one is used only while the mean has too few.
        """
        if self._n_cold_windows == _NOT_COLD:
            return
        if task and self._n_cold_windows >= _COLD_START_WINDOWS:
            return
        self._n_cold_windows += 1
        self._weight = min(self._n_cold_windows / WINDOWS_PER_TRIAL, self._prior_trials)
        if self._n_cold_windows == 1:
            self._set_references(matrices)
            return
        step = 1 / self._n_cold_windows
        for reference, whitener, matrix in zip(
            self._references, self.whiteners, matrices, strict=True
        ):
            move_reference(reference, whitener, matrix, step)

    def recentre(
        self, matrices: Sequence[np.ndarray], *, task: bool, as_tangent_vectors: bool
    ) -> list[np.ndarray]:
        """Recentre the matrix features of one window.

        Parameters
        ----------
        matrices : sequence of ndarray, each of shape (n_channels, n_channels)
            The window's matrix for each reference.
        task : bool
            Whether it is a task window. Only those count towards the next update of R.
        as_tangent_vectors : bool
            Whether to return tangent vectors instead of matrices.

        Returns
        -------
        list of ndarray
            For each feature, the recentered matrix ``(n_channels, n_channels)`` or its tangent
            vector ``(n_channels * (n_channels + 1) / 2,)``.
        """
        if as_tangent_vectors:
            vectors = whitened_tangents(np.array(matrices), self.whiteners)
            if task and self._adaptive:
                self._add_to_trial(vectors)
            return list(vectors)
        recentred = [congruence(self.whiteners[k], matrix) for k, matrix in enumerate(matrices)]
        if task and self._adaptive:
            self._add_to_trial(np.array([tangent_vector(matrix) for matrix in recentred]))
        return recentred

    def _add_to_trial(self, vectors: np.ndarray) -> None:
        """Add one window's tangent vectors, a row per feature, to the trial under way."""
        self._n_windows += 1
        self._n_trial_windows += 1
        self._trial_sums = self._trial_sums + vectors if self._n_trial_windows > 1 else vectors
        if self._n_trial_windows >= self._max_windows:
            self.end_trial(counts=True)

    def end_trial(self, *, counts: bool) -> None:
        """Update R with the task windows since the last call.

        Parameters
        ----------
        counts : bool
            False if the trial was discarded. Its windows are then forgotten, and R stays.
        """
        n_windows = self._n_trial_windows
        self._n_trial_windows = 0
        if not counts:
            return
        if self._n_cold_windows >= _COLD_START_WINDOWS or (n_windows and self._n_cold_windows > 0):
            self._n_cold_windows = _NOT_COLD
        if not n_windows or not np.isfinite(self._trial_sums).all():
            return
        trial = self._trial_sums.ravel() / n_windows
        self._recent_trials = [*self._recent_trials, trial][-_RECENT_TRIALS:]
        n_changed = self._test_for_change()
        if n_changed:
            self._jump_to_latest_trials(n_changed)
        else:
            self._weight = min(self._weight + 1, MEMORY_TRIALS)
            self._move(self._residual(trial) / self._weight)
        # After a change, trials may be taken for the wrong class, which leaves R off to one side.
        if self._offsets is not None and self._weight < _SHIFT_TEST_TRIALS:
            shift = self._offsets.common_shift(self._recent_trials)
            if shift is not None:
                self._move(shift)

    def _residual(self, trial: np.ndarray) -> np.ndarray:
        """Return a trial's mean tangent vector without the part that is due to its class."""
        if self._offsets is None:
            return trial
        return trial - self._offsets.expected(trial)

    def _test_for_change(self) -> int:
        """Update the noise estimate, and return how many of the latest trials show a change."""
        deviations = np.array(self._recent_trials)[:, : self._tangent_size]
        # The directions in which the classes differ are projected out, so that a series of trials
        # of one class is not taken for a change.
        deviations -= deviations @ self._class_directions.T @ self._class_directions
        if len(deviations) > 1:
            # The difference of successive trials measures the noise, whatever shift they share.
            estimate = ((deviations[-1] - deviations[-2]) ** 2).sum() / 2
            self._noise_estimates = [*self._noise_estimates, estimate][-_NOISE_ESTIMATES:]
        products = deviations @ deviations.T
        for n_trials, limit in CHANGE_LIMITS.items():
            if len(deviations) < n_trials:
                continue
            if products[-n_trials:, -n_trials:].min() > limit * np.median(self._noise_estimates):
                return n_trials
        return 0

    def _jump_to_latest_trials(self, n_trials: int) -> None:
        """Forget all but the latest trials, move R to their mean, and note the change."""
        self._recent_trials = self._recent_trials[-n_trials:]
        if self._weight >= _MIN_TRIALS_TO_REPORT:
            shift = np.mean(self._recent_trials, axis=0)[: self._tangent_size]
            before = self._references[0]
            after = exponential_map(before, from_tangent(shift))
            self.changes.append(_residual_amplitudes(after) / _residual_amplitudes(before))
        self._weight = n_trials
        self._move(np.mean([self._residual(trial) for trial in self._recent_trials], axis=0))

    def _move(self, step: np.ndarray) -> None:
        """Move the references by a tangent vector of all features, and re-express recent trials."""
        steps = step.reshape(self._trial_sums.shape)
        moved = [
            exponential_map(reference, from_tangent(steps[k]), self.whiteners[k])
            for k, reference in enumerate(self._references)
        ]
        self._set_references(moved)
        self._recent_trials = [trial - step for trial in self._recent_trials]

    def adaptation(self) -> Adaptation:
        """Return a copy of the present state, for the next run to start from."""
        # Recordings store these keys.
        state = {
            "n_cold": self._n_cold_windows,
            "weight": self._weight,
            "recent": self._recent_trials,
            "spreads": self._noise_estimates,
        }
        references = tuple(matrix.copy() for matrix in self._references)
        arrays = {name: np.array(value, dtype=float) for name, value in state.items()}
        return Adaptation(references, self._n_windows, tracking=arrays)


def describe_change(gains: np.ndarray, channels: Sequence[str]) -> Notice:
    """Tell the operator of a change in the signal, and where it is.

    Parameters
    ----------
    gains : ndarray, shape (n_channels,)
        Each channel's new amplitude divided by its old one, from ``TrialRecentering.changes``.
    channels : sequence of str
        The names of the channels.

    Returns
    -------
    Notice
        A warning. It names a channel whose gain stands out both from 1 and from the other
        channels' gains. Failing that, it gives the common gain if that outweighs the differences
        between the channels, and otherwise says that their pattern has changed.
    """
    log_gains = np.log(gains)
    median = float(np.median(log_gains))
    # Of two channels, each is as far from their median as the other.
    distances = np.abs(log_gains - median if len(gains) > 2 else log_gains)
    outlier = int(distances.argmax())
    next_distance = np.delete(distances, outlier).max(initial=0)
    is_notable = min(distances[outlier], abs(log_gains[outlier])) >= np.log(_NOTABLE_GAIN)
    if is_notable and distances[outlier] >= max(_LEAD_OVER_NEXT * next_distance, abs(median)):
        return signal_changed(float(gains[outlier]), channels[outlier])
    if abs(median) >= max(np.log(_NOTABLE_COMMON_GAIN), np.abs(log_gains - median).max()):
        return signal_changed(float(np.exp(median)))
    return signal_changed()
