"""Statistics of values in the order of their trials, some of which are missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bci_online.analysis.neuro.significance import ALPHA, Row, nonzero_p

N_LAGS = 10


@dataclass(frozen=True)
class Day:
    """One session's usable values, each with the real number of its trial."""

    number: float
    trials: np.ndarray
    values: np.ndarray


def slope(x: np.ndarray, y: np.ndarray) -> float:
    """By least squares, over the known ``y``; NaN with fewer than two places."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if len(np.unique(x)) < 2:
        return np.nan
    x = x - x.mean()
    return float(x @ y / (x @ x))


def trial_slope(days: Sequence[Day]) -> float:
    """One subject's change per trial. Each day keeps its own level."""
    centred = np.concatenate([day.trials - day.trials.mean() for day in days])
    return slope(centred, np.concatenate([day.values for day in days]))


def day_slope(days: Sequence[Day]) -> float:
    """One subject's change per session."""
    return slope(np.array([d.number for d in days]), np.array([d.values.mean() for d in days]))


def slope_test(slopes: np.ndarray) -> Row:
    """A t-test over subjects, which holds however a subject's trials depend on each other."""
    reach = stats.t.ppf(1 - ALPHA / 2, len(slopes) - 1) * stats.sem(slopes)
    mean = float(slopes.mean())
    return {
        "slope": mean,
        "low": float(mean - reach),
        "high": float(mean + reach),
        "subjects": len(slopes),
        "p": nonzero_p(slopes),
    }


def _lagged(day: Day, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values at their real places, with zeros in the gaps; and shifted by each lag."""
    places = day.trials - day.trials.min()
    x = np.zeros(places.max() + 1 + N_LAGS)
    x[places] = values
    return x, np.array([np.roll(x, lag) for lag in range(1, N_LAGS + 1)])


def autocorrelation(day: Day) -> np.ndarray:
    """At lags 1 to ``N_LAGS``. Trials on either side of a gap are not neighbours."""
    x, shifted = _lagged(day, day.values - day.values.mean())
    return shifted @ x / (x @ x)


def _null_moments(day: Day) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance for independent normal values, as for Moran's I.

    Taking out the day's own mean makes the expectation about −1/n rather than 0.
    """
    n = len(day.values)
    present, before = _lagged(day, np.ones(n))
    after = np.array([np.roll(present, -lag) for lag in range(1, N_LAGS + 1)])
    pairs, partners = before @ present, (before + after) ** 2 @ present
    mean = -pairs / (n * (n - 1))
    return mean, (n**2 * pairs - n * partners + 3 * pairs**2) / (n**2 * (n**2 - 1)) - mean**2


def mean_autocorrelation(days: Sequence[Day]) -> np.ndarray:
    """Three rows: the mean over days, and the ends of its 95 % band for independent trials."""
    mean, variance = np.mean([_null_moments(day) for day in days], axis=0)
    reach = stats.norm.ppf(1 - ALPHA / 2) * np.sqrt(variance / len(days))
    return np.array(
        [np.mean([autocorrelation(day) for day in days], axis=0), mean - reach, mean + reach]
    )
