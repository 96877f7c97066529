"""Computes slopes and autocorrelations of a measure over consecutive trials.

Trials with artifacts are missing from such a series. The others keep their real numbers, so a gap
neither steepens a slope nor turns the trials on either side of it into neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bci_online.analysis.neuro.significance import ALPHA, Row, one_sample_p

N_LAGS = 10
"""The longest lag of an autocorrelation, in trials."""


@dataclass(frozen=True)
class Day:
    """The values of one measure in one session of one subject.

    Attributes
    ----------
    number : float
        The session's place on the time axis.
    trials : ndarray of int, shape (n_trials,)
        The number of each usable trial within the session.
    values : ndarray, shape (n_trials,)
        The measure in those trials, without NaN.
    """

    number: float
    trials: np.ndarray
    values: np.ndarray


def slope(x: np.ndarray, y: np.ndarray) -> float:
    """Fit a straight line by least squares.

    Parameters
    ----------
    x, y : ndarray, shape (n_points,)
        The points. Those whose ``y`` is NaN are left out.

    Returns
    -------
    float
        The change of y per unit of x, or NaN if fewer than two different x are left.
    """
    known = np.isfinite(y)
    x, y = x[known], y[known]
    if len(np.unique(x)) < 2:
        return np.nan
    x = x - x.mean()
    return float(x @ y / (x @ x))


def trial_slope(days: Sequence[Day]) -> float:
    """Fit the change from trial to trial, with one slope for all days and an intercept for each.

    Parameters
    ----------
    days : sequence of Day
        One subject's sessions.

    Returns
    -------
    float
        The change of the measure per trial.
    """
    centred_trials = np.concatenate([day.trials - day.trials.mean() for day in days])
    return slope(centred_trials, np.concatenate([day.values for day in days]))


def day_slope(days: Sequence[Day]) -> float:
    """Fit the change of the daily mean from session to session.

    Parameters
    ----------
    days : sequence of Day
        One subject's sessions.

    Returns
    -------
    float
        The change of the measure per session, or NaN if there is only one.
    """
    numbers = np.array([day.number for day in days])
    return slope(numbers, np.array([day.values.mean() for day in days]))


def slope_test(slopes: np.ndarray) -> Row:
    """Test whether the subjects' mean slope differs from zero, by a one-sample t-test.

    Each subject gives one value, so the test holds however their trials depend on each other.

    Parameters
    ----------
    slopes : ndarray, shape (n_subjects,)
        The slopes, none of them NaN.

    Returns
    -------
    dict
        The mean ``slope``, its 95 % confidence interval from ``low`` to ``high``, the number of
        ``subjects``, and ``p``.
    """
    half_width = stats.t.ppf(1 - ALPHA / 2, len(slopes) - 1) * stats.sem(slopes)
    mean = float(slopes.mean())
    return {
        "slope": mean,
        "low": float(mean - half_width),
        "high": float(mean + half_width),
        "subjects": len(slopes),
        "p": one_sample_p(slopes),
    }


def _zero_filled(day: Day, values: np.ndarray) -> np.ndarray:
    """Put values at their trials' places, with zeros in the gaps and ``N_LAGS`` zeros after."""
    places = day.trials - day.trials.min()
    series = np.zeros(places.max() + 1 + N_LAGS)
    series[places] = values
    return series


def _shifted(series: np.ndarray, direction: int) -> np.ndarray:
    """Return ``(N_LAGS, length)`` copies, delayed (direction 1) or advanced (−1) by each lag."""
    return np.array([np.roll(series, direction * lag) for lag in range(1, N_LAGS + 1)])


def autocorrelation(day: Day) -> np.ndarray:
    """Compute the sample autocorrelation of one day's values.

    Parameters
    ----------
    day : Day
        The values. A pair of trials counts at the lag between their real numbers.

    Returns
    -------
    ndarray, shape (N_LAGS,)
        Σ xₜ xₜ₋ₖ / Σ xₜ² of the centred values, for lags k from 1.
    """
    series = _zero_filled(day, day.values - day.values.mean())
    return _shifted(series, 1) @ series / (series @ series)


def _null_moments(day: Day) -> tuple[np.ndarray, np.ndarray]:
    """Compute the moments of the autocorrelation if the trials are independent and normal.

    The formulas are those for Moran's I, with trials one lag apart as the neighbours.

    Returns
    -------
    mean, variance : ndarray, shape (N_LAGS,)
        The mean is about −1/n rather than 0, because the day's own mean is subtracted.
    """
    n = len(day.values)
    present = _zero_filled(day, np.ones(n))
    has_earlier, has_later = _shifted(present, 1), _shifted(present, -1)
    n_pairs = has_earlier @ present
    squared_neighbour_counts = (has_earlier + has_later) ** 2 @ present
    mean = -n_pairs / (n * (n - 1))
    numerator = n**2 * n_pairs - n * squared_neighbour_counts + 3 * n_pairs**2
    return mean, numerator / (n**2 * (n**2 - 1)) - mean**2


def mean_autocorrelation(days: Sequence[Day]) -> np.ndarray:
    """Average the autocorrelation over days, and give the band in which chance would put it.

    Parameters
    ----------
    days : sequence of Day
        Sessions of any number of subjects.

    Returns
    -------
    ndarray, shape (3, N_LAGS)
        The mean, then the lower and the upper end of its 95 % band for independent trials. The
        band is not corrected for the number of lags.
    """
    observed = np.mean([autocorrelation(day) for day in days], axis=0)
    expected, variance = np.mean([_null_moments(day) for day in days], axis=0)
    half_width = stats.norm.ppf(1 - ALPHA / 2) * np.sqrt(variance / len(days))
    return np.array([observed, expected - half_width, expected + half_width])
