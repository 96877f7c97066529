"""Works out what a decoder could get right without any difference between the classes.

Runs differ in the electrodes' contact and in the participant's state, and so do the parts of one
run. If they also differ in their classes, a decoder can score by recognising the run. Class and run
are then confounded, and the accuracy to beat is higher than that of guessing.
"""

import numpy as np

_BLOCKED_RATIO = 3.0
"""Cues are in blocks when a class stays this many times as long as it would in random order."""
_NOTABLE_GAIN = 0.1
"""Knowing the run counts if it adds more than this to the accuracy, or makes it perfect."""


def _strata(labels: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Group the trials that share a drift: by run, or by block where the cues come in blocks."""
    strata = np.zeros(len(labels), dtype=int)
    for run in np.unique(runs):
        in_run = runs == run
        n_trials = in_run.sum()
        if n_trials == 1:
            # Files of one trial each are like the trials of one mixed run, so they share stratum 0.
            continue
        block_numbers = np.cumsum(np.diff(labels[in_run], prepend=-1) != 0)
        mean_block_length = n_trials / block_numbers[-1]
        # In random order a block's mean length is 1 / the probability that the class changes.
        change_probability = 1 - ((np.bincount(labels[in_run]) / n_trials) ** 2).sum()
        if mean_block_length * change_probability >= _BLOCKED_RATIO - 1e-9:
            strata[in_run] = strata.max() + block_numbers
        else:
            strata[in_run] = strata.max() + 1
    return strata


def accuracy_to_beat(labels: np.ndarray, runs: np.ndarray) -> tuple[float, bool]:
    """Return the best trial accuracy that needs no difference between the classes.

    Ordinarily that comes from always naming the commonest class. If naming the commonest class of
    each run or block does notably better, its accuracy is the one to beat.

    Parameters
    ----------
    labels, runs : ndarray of int, shape (n_trials,)
        The class and the run of each trial, in time order.

    Returns
    -------
    accuracy : float
        The accuracy to beat. It is 1 when the run or block gives the class away.
    from_runs : bool
        Whether it is the accuracy of knowing the run or block.
    """
    by_commonest = float(np.bincount(labels).max() / len(labels))
    strata = _strata(labels, runs)
    n_right = sum(np.bincount(labels[strata == stratum]).max() for stratum in np.unique(strata))
    by_stratum = n_right / len(labels)
    notable = min(by_commonest + _NOTABLE_GAIN, 1 - 1e-6) + 1e-9
    if by_commonest < notable < by_stratum:
        return float(by_stratum), True
    return by_commonest, False
