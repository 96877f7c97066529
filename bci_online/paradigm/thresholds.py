"""Chooses the thresholds for commands by simulating them on trials that were already decoded.

In a feedback trial, the decoder gives class probabilities for 16 windows of signal a second. Their
exponential average is the evidence. The first class whose evidence reaches its threshold is the
command: a hit if it was cued, and otherwise a miss. If none does, the trial times out. Higher
thresholds give fewer misses, but slower commands and more timeouts.
"""

from collections.abc import Sequence

import numpy as np

MISS_COST = 2.0
"""What a miss costs, where a hit gains 1 and a timeout nothing."""
MIN_TIME_TO_HIT = 0.25
"""The fraction of the time allowed that the median trial must take, so that it is a challenge."""
_HIGHEST_THRESHOLD = 0.95
_GRID_MARGIN = 0.02
"""The thresholds that are tried start this fraction of the way from the initial evidence to 1."""
_GRID_STEP = 0.01
_GRID_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9
"""The weights with which each threshold's utility is averaged with that of its neighbours."""
_N_SWEEPS = 3
"""How many times the coordinate ascent goes through the classes."""
_FINE_STEP = 0.005
"""The step of the grid of ``threshold_for_error_rate``."""
_MIN_HIT_RATE = 0.1
"""``threshold_for_error_rate`` gives up once a smaller fraction of the trials are hits."""


def evidence_traces(trials: Sequence[np.ndarray], n_windows: int, smoothing: float) -> np.ndarray:
    """Compute how the evidence would develop in each trial if no threshold ended it.

    Evidence starts at 1 / n_classes, and follows e ← (1 − α) · e + α · p with each window.

    Parameters
    ----------
    trials : sequence of ndarray, each of shape (n_windows_of_trial, n_classes)
        The probabilities of each trial's decoded windows. A trial with fewer than ``n_windows``,
        such as one that a command ended, is repeated to fill the time.
    n_windows : int
        The number of windows after which a trial times out.
    smoothing : float
        The weight α of each new window.

    Returns
    -------
    ndarray, shape (n_trials, n_windows, n_classes)
        The evidence after each window.
    """
    proba = np.array([trial[np.arange(n_windows) % len(trial)] for trial in trials], dtype=float)
    n_trials, _, n_classes = proba.shape
    traces = np.empty_like(proba)
    evidence = np.full((n_trials, n_classes), 1 / n_classes)
    for window in range(n_windows):
        evidence = (1 - smoothing) * evidence + smoothing * proba[:, window]
        traces[:, window] = evidence
    return traces


def _allowed_range(
    crossings: np.ndarray, targets: np.ndarray, k: int, n_windows: int
) -> tuple[int, int]:
    """Return the start and the stop of the grid indices that class ``k`` may take."""
    n_grid = crossings.shape[2]
    if k not in targets:
        return 0, n_grid
    # In the class's own trials, the median crossing must be neither too early nor after the
    # timeout. If no threshold meets both conditions, the first takes precedence.
    median_crossing = np.median(crossings[targets == k, k], axis=0)
    n_too_easy = int((median_crossing < MIN_TIME_TO_HIT * n_windows).sum())
    n_reachable = int((median_crossing < n_windows).sum())
    start = min(n_too_easy, n_grid - 1)
    return start, max(n_reachable, start + 1)


def _utility(
    crossings: np.ndarray, targets: np.ndarray, choice: np.ndarray, n_windows: int
) -> float:
    """Return (hits − ``MISS_COST`` · misses) / trials, given a grid index for each class."""
    times = crossings[:, np.arange(len(choice)), choice]
    has_command = times.min(axis=1) < n_windows
    gains = np.where(times.argmin(axis=1) == targets, 1, -MISS_COST)
    return float(np.mean(np.where(has_command, gains, 0)))


def propose_thresholds(evidence: np.ndarray, targets: np.ndarray) -> tuple[float, ...]:
    """Choose the threshold of each class that gives many hits and few misses.

    The utility, hits − ``MISS_COST`` · misses, is maximised by coordinate ascent on a grid. It is
    averaged over neighbouring grid points, so that a lucky trial or two cannot decide. A threshold
    is never so low that its class's median trial reaches it within ``MIN_TIME_TO_HIT`` of the time
    allowed, and if possible not so high that most of those trials time out.

    Parameters
    ----------
    evidence : ndarray, shape (n_trials, n_windows, n_classes)
        The course of the evidence until the timeout, from ``evidence_traces``.
    targets : ndarray of int, shape (n_trials,)
        The cued class of each trial.

    Returns
    -------
    tuple of float
        One threshold per class, in steps of 0.01.
    """
    _, n_windows, n_classes = evidence.shape
    initial = 1 / n_classes
    lowest = initial + _GRID_MARGIN * (1 - initial)
    grid = np.arange(lowest, _HIGHEST_THRESHOLD, _GRID_STEP).round(2)
    # crossings[trial, class, i] is the first window that reaches grid[i], or n_windows if none.
    running_maximum = np.maximum.accumulate(evidence, axis=1)
    crossings = (running_maximum[..., None] < grid).sum(axis=1)
    ranges = [_allowed_range(crossings, targets, k, n_windows) for k in range(n_classes)]
    choice = np.array([start for start, _ in ranges])
    for _ in range(_N_SWEEPS):
        for k, (start, stop) in enumerate(ranges):
            utilities = []
            for index in range(len(grid)):
                choice[k] = index
                utilities.append(_utility(crossings, targets, choice, n_windows))
            smoothed = np.convolve(np.pad(utilities, 2, mode="edge"), _GRID_SMOOTHING, "valid")
            # Rounding makes equal utilities tie, and the lowest such threshold wins.
            choice[k] = start + int(smoothed[start:stop].round(9).argmax())
    return tuple(grid[choice].tolist())


def simulate_commands(
    evidence: np.ndarray, targets: np.ndarray, thresholds: Sequence[float]
) -> tuple[int, int]:
    """Count the hits and the misses that some thresholds would have given.

    Parameters
    ----------
    evidence : ndarray, shape (n_trials, n_windows, n_classes)
        The course of the evidence until the timeout, from ``evidence_traces``.
    targets : ndarray of int, shape (n_trials,)
        The cued class of each trial.
    thresholds : sequence of float
        One threshold per class.

    Returns
    -------
    n_hits, n_misses : int
        The numbers of correct and of wrong commands. The other trials would have timed out.
    """
    margins = evidence - np.array(thresholds)
    crossed = margins.max(axis=2) >= 0
    has_command = crossed.any(axis=1)
    first_crossing = crossed.argmax(axis=1)
    commands = margins[np.arange(len(margins)), first_crossing].argmax(axis=1)
    n_hits = int((has_command & (commands == targets)).sum())
    return n_hits, int(has_command.sum()) - n_hits


def threshold_for_error_rate(
    evidence: np.ndarray, targets: np.ndarray, max_error: float
) -> float | None:
    """Find the lowest threshold at which wrong commands stay within a limit.

    The error rate is estimated as (misses + ½) / (commands + ½), so that a few lucky trials prove
    nothing. All classes share the threshold, because each further one would be fitted to luck.

    Parameters
    ----------
    evidence : ndarray, shape (n_trials, n_windows, n_classes)
        The course of the evidence until the timeout, from ``evidence_traces``.
    targets : ndarray of int, shape (n_trials,)
        The cued class of each trial.
    max_error : float
        The fraction of commands that may be wrong.

    Returns
    -------
    float or None
        The threshold, in steps of 0.005. None if the decoder is too weak, which means that no
        threshold keeps to the limit while a tenth of the trials are still hits.
    """
    n_classes = evidence.shape[2]
    grid = np.arange(1 / n_classes + _FINE_STEP, _HIGHEST_THRESHOLD, _FINE_STEP).round(3)
    for threshold in grid.tolist():
        n_hits, n_misses = simulate_commands(evidence, targets, [threshold] * n_classes)
        if n_hits < _MIN_HIT_RATE * len(targets):
            break
        if n_misses + 0.5 <= max_error * (n_hits + n_misses + 0.5):
            return threshold
    return None
