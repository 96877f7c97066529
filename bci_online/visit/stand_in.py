"""Generates trials for sham feedback when there is nobody's recording to repeat.

Each class's evidence is a smoothed random walk, and that of the cued class drifts upwards. As in a
true trial, the first to reach its threshold gives the command. No person is behind these trials.
"""

import numpy as np

from bci_online.paradigm.sham import ShamTrial

_DRIFT = (0.7, 1.5)
"""The range of a visit's drift, in distances to the threshold per longest trial."""
_DRIFT_SD = 0.8
"""How much the drift varies from trial to trial."""
_WALK_SD = 2.0
"""How far the walks of all classes together stray in the longest trial, in the same unit."""
_SMOOTHING = 0.08
"""The time constant with which the bar follows the walk, as a share of the longest trial."""


def _generate_trial(
    rng: np.random.Generator, drift: float, n_classes: int, n_packets: int
) -> ShamTrial:
    steps = rng.normal(0, _WALK_SD / np.sqrt(n_packets * n_classes), (n_packets, n_classes))
    steps[:, 0] += rng.normal(drift, _DRIFT_SD) * n_classes / (n_classes - 1) / n_packets
    # Probabilities add up to 1, so what one class gains the others lose.
    walk = np.cumsum(steps - steps.mean(axis=1, keepdims=True), axis=0)
    weight = 1 - np.exp(-1 / (_SMOOTHING * n_packets))
    bar = np.zeros(n_classes)
    shares = []
    for position in walk:
        bar = bar + weight * (position - bar)
        shares.append(tuple(np.clip(bar, -1, 1).round(3).tolist()))
        if bar.max() >= 1:
            return ShamTrial(tuple(shares), int(bar.argmax()))
    return ShamTrial(tuple(shares), None)


def generate_run(
    seed: int, run: int, n_trials: int, n_classes: int, n_packets: int
) -> list[ShamTrial]:
    """Generate the trials of one run.

    Parameters
    ----------
    seed : int
        The visit's seed, which also decides how well the bar does in all of its runs.
    run : int
        The run's index in the visit.
    n_trials : int
        The number of trials. Asking for more leaves the first ones as they are.
    n_classes : int
        The number of classes.
    n_packets : int
        The length of a trial that times out.

    Returns
    -------
    list of ShamTrial
        Hits, misses and timeouts, in shares that do not depend on the length of a trial.
    """
    drift = np.random.default_rng(seed).uniform(*_DRIFT)
    rng = np.random.default_rng([seed, run + 1])
    return [_generate_trial(rng, drift, n_classes, max(1, n_packets)) for _ in range(n_trials)]
