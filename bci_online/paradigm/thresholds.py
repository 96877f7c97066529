"""Proposes evidence thresholds by rehearsing them on trials that have already happened."""

from collections.abc import Sequence

import numpy as np

MISS_COST = 2.0
"""A wrong command weighs as much as this many timeouts."""
CHALLENGE = 0.25
"""The median hit should take at least this share of the time allowed."""
_LOWEST, _HIGHEST, _STEP = 0.02, 0.95, 0.01
_NEIGHBOURS = np.array([1, 2, 3, 2, 1]) / 9
_SWEEPS = 3
_FINE_STEP, _LEAST_HITS = 0.005, 0.1


def evidence_traces(trials: Sequence[np.ndarray], n_windows: int, smoothing: float) -> np.ndarray:
    """Evidence ``(n_trials, n_windows, n_classes)`` from each trial's probabilities.

    A shorter trial, guided or ended by a command, is repeated to fill the time.
    """
    proba = np.array([trial[np.arange(n_windows) % len(trial)] for trial in trials], dtype=float)
    evidence = np.full(proba[:, 0].shape, 1 / proba.shape[2])
    for t in range(n_windows):
        evidence = proba[:, t] = (1 - smoothing) * evidence + smoothing * proba[:, t]
    return proba


def propose(evidence: np.ndarray, targets: np.ndarray) -> tuple[float, ...]:
    """A threshold per class with many hits and few misses, but not too quickly reached.

    Each is chosen in turn, on a grid, with the others held. The score is averaged over
    neighbouring grid points, so that a lucky trial or two cannot decide.
    """
    _, n_windows, n_classes = evidence.shape
    chance = 1 / n_classes
    grid = np.arange(chance + _LOWEST * (1 - chance), _HIGHEST, _STEP).round(2)
    # The window at which each trial's evidence for each class first reaches each grid value.
    peaks = np.maximum.accumulate(evidence, axis=1)
    reached = (peaks[..., None] < grid).sum(axis=1)
    lowest = np.zeros(n_classes, dtype=int)
    for k in set(targets.tolist()):
        quick = np.median(reached[targets == k, k], axis=0) < CHALLENGE * n_windows
        lowest[k] = min(quick.sum(), len(grid) - 1)

    def merit(picks: np.ndarray) -> float:
        times = reached[:, np.arange(n_classes), picks]
        sent, right = times.min(axis=1) < n_windows, times.argmin(axis=1) == targets
        return float(np.mean(sent * np.where(right, 1, -MISS_COST)))

    picks = lowest.copy()
    for k in list(range(n_classes)) * _SWEEPS:
        merits = [merit(np.where(np.arange(n_classes) == k, i, picks)) for i in range(len(grid))]
        smooth = np.convolve(np.pad(merits, 2, mode="edge"), _NEIGHBOURS, "valid")
        # Never so high that the class's own trials mostly time out: feedback must stay winnable.
        winnable = (
            np.median(reached[targets == k, k], axis=0) < n_windows if k in targets else grid > 0
        )
        highest = max(int(winnable.sum()), lowest[k] + 1)
        picks[k] = lowest[k] + int(smooth[lowest[k] : highest].round(9).argmax())
    return tuple(grid[picks].tolist())


def rehearse(
    evidence: np.ndarray, targets: np.ndarray, thresholds: Sequence[float]
) -> tuple[int, int]:
    """The hits and misses that these thresholds would have given."""
    margins = evidence - np.array(thresholds)
    crossed = margins.max(axis=2) >= 0
    commands = margins[np.arange(len(margins)), crossed.argmax(axis=1)].argmax(axis=1)
    sent = crossed.any(axis=1)
    return int((sent & (commands == targets)).sum()), int((sent & (commands != targets)).sum())


def propose_for_error(evidence: np.ndarray, targets: np.ndarray, max_error: float) -> float | None:
    """The lowest threshold, for all classes, at which at most that share of commands is wrong.

    None if the decoder is too weak. Half a miss more than was seen is counted, so that a few lucky
    trials prove nothing, and there is one threshold since each further one would be fitted to luck.
    """
    n_classes = evidence.shape[2]
    for threshold in np.arange(1 / n_classes + _FINE_STEP, _HIGHEST, _FINE_STEP).round(3).tolist():
        hits, misses = rehearse(evidence, targets, [threshold] * n_classes)
        if hits < _LEAST_HITS * len(targets):
            break
        if misses + 0.5 <= max_error * (hits + misses + 0.5):
            return threshold
    return None
