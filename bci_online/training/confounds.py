"""What a decoder could get right without any difference between the classes."""

import numpy as np

_BLOCKED = 3.0
"""Cues are in blocks when a class stays this many times as long as it would in random order."""
_NOTABLE = 0.1


def _strata(labels: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The stretch of each trial: its run, or its block where a run's cues are not mixed."""
    strata = np.zeros(len(labels), dtype=int)
    for run in np.unique(runs):
        # A file of one trial shares its drift with no other, as a trial among many does not.
        if (mine := runs == run).sum() == 1:
            continue
        blocks = np.cumsum(np.diff(labels[mine], prepend=-1) != 0)
        change = 1 - ((np.bincount(labels[mine]) / mine.sum()) ** 2).sum()
        blocked = mine.sum() / blocks[-1] * change >= _BLOCKED - 1e-9
        strata[mine] = strata.max() + (blocks if blocked else 1)
    return strata


def best_guess(labels: np.ndarray, runs: np.ndarray) -> tuple[float, bool]:
    """The accuracy to beat, and whether it comes from the runs' make-up. One entry per trial.

    Ordinarily it is that of always naming the commonest class. But runs differ in their electrodes'
    contact and the participant's state, so if they also differ in their classes, it is that of
    knowing the run. That is 1 when class and run are confounded.
    """
    commonest = float(np.bincount(labels).max() / len(labels))
    strata = _strata(labels, runs)
    by_run = sum(np.bincount(labels[strata == s]).max() for s in np.unique(strata)) / len(labels)
    notable = by_run > min(commonest + _NOTABLE, 1 - 1e-6) + 1e-9 > commonest
    return (float(by_run), True) if notable else (commonest, False)
