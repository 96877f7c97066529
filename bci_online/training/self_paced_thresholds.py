"""Thresholds that the evidence of a resting person seldom reaches."""

import numpy as np
import scipy

from bci_online.dsp.packets import PACKETS_PER_S

HIGHEST = 0.99
MARGIN, REST_CLASS_MARGIN = 1.2, 1.5
"""Real evidence wanders further than a Gaussian's; more so where R is not centred on rest."""
_LAG = 4


def quiet_thresholds(
    proba: np.ndarray, rest: int | None, smoothing: float, per_min: float
) -> tuple[float, ...]:
    """From ``(n_windows, n_classes)`` at rest. The commands share the allowance equally.

    A minute holds too few excursions to count. So each class's evidence is taken, in log odds, as a
    Gaussian process, whose rate of crossing a level follows from its spread and speed (Rice 1944).
    """
    n_classes, mean = proba.shape[1], proba.mean(axis=0)
    evidence = mean + scipy.signal.lfilter([smoothing], [1, smoothing - 1], proba - mean, axis=0)
    evidence = evidence.clip(1e-6, 1 - 1e-6)
    odds = np.log(evidence / (1 - evidence))
    spread = odds.std(axis=0) + 1e-9
    speed = (odds[_LAG:] - odds[:-_LAG]).std(axis=0) / _LAG * PACKETS_PER_S * 60
    excess = speed / spread / (2 * np.pi) / (per_min / (n_classes - (rest is not None)))
    margin = MARGIN if rest is None else REST_CLASS_MARGIN
    levels = odds.mean(axis=0) + margin * spread * np.sqrt(2 * np.log(np.maximum(excess, 1)))
    thresholds = (1 / (1 + np.exp(-levels))).clip(1 / n_classes + 0.005, HIGHEST).round(3)
    return tuple(HIGHEST if k == rest else x for k, x in enumerate(thresholds.tolist()))
