"""Thresholds for self-paced control, which the evidence of a resting person seldom reaches.

Evidence is the exponentially smoothed probability of a class, and a command is sent when it reaches
that class's threshold. Without cues, every command that is sent during rest is a false one.
"""

import numpy as np
import scipy

from bci_online.dsp.packets import PACKETS_PER_S

HIGHEST_THRESHOLD = 0.99
"""The highest threshold that is proposed. The rest class, which is no command, always gets it."""
MARGIN, REST_CLASS_MARGIN = 1.2, 1.5
"""Factors on the evidence's standard deviation, without and with a rest class. Real evidence
wanders further than a Gaussian process, and more so where the recentering is not centred on
rest."""
_SLOPE_LAG = 4
"""The evidence's rate of change is measured over this many windows."""


def thresholds_for_false_rate(
    proba: np.ndarray, rest: int | None, smoothing: float, per_min: float
) -> tuple[float, ...]:
    """Find the thresholds at which rest gives a certain rate of false commands.

    A minute of rest holds too few excursions to count. So the log odds of each class's evidence are
    taken as a Gaussian process with mean μ, standard deviation σ and a slope of standard deviation
    σ′. That crosses a level u upwards at the rate σ′ / (2π σ) · exp(−(u − μ)² / 2σ²) (Rice 1944),
    which is solved for u.

    Parameters
    ----------
    proba : ndarray, shape (n_windows, n_classes)
        The decoder's probabilities for successive windows of rest, 16 to a second.
    rest : int or None
        The index of the rest class, if the decoder has one.
    smoothing : float
        The weight of each new window in the evidence.
    per_min : float
        The false commands that are allowed per minute. The commands share them equally.

    Returns
    -------
    tuple of float
        A threshold for each class, above 1 / n_classes and at most ``HIGHEST_THRESHOLD``.
    """
    n_classes = proba.shape[1]
    if rest is None:
        n_commands, margin = n_classes, MARGIN
    else:
        n_commands, margin = n_classes - 1, REST_CLASS_MARGIN

    mean = proba.mean(axis=0)
    evidence = mean + scipy.signal.lfilter([smoothing], [1, smoothing - 1], proba - mean, axis=0)
    evidence = evidence.clip(1e-6, 1 - 1e-6)
    log_odds = np.log(evidence / (1 - evidence))
    std = log_odds.std(axis=0) + 1e-9
    steps = log_odds[_SLOPE_LAG:] - log_odds[:-_SLOPE_LAG]
    slope_std_per_min = steps.std(axis=0) / _SLOPE_LAG * PACKETS_PER_S * 60

    mean_crossings_per_min = slope_std_per_min / std / (2 * np.pi)
    excess = np.maximum(mean_crossings_per_min / (per_min / n_commands), 1)
    levels = log_odds.mean(axis=0) + margin * std * np.sqrt(2 * np.log(excess))
    thresholds = (1 / (1 + np.exp(-levels))).clip(1 / n_classes + 0.005, HIGHEST_THRESHOLD).round(3)
    return tuple(
        HIGHEST_THRESHOLD if k == rest else value for k, value in enumerate(thresholds.tolist())
    )
