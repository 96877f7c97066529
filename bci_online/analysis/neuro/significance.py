"""Makes t-tests, and corrects a family of tests for its false discovery rate (FDR).

The first axis of an array counts the independent *units* of a test, which are trials or subjects.
A p-value of NaN means that no test could be made.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

ALPHA = 0.05
"""A result is significant if its FDR-adjusted p-value is below this."""
Row = dict[str, Any]
"""One row of a table, by column name. The names are those of the CSV file and of the JSON."""


def _p_value(test: Any, *samples: Any, **options: Any) -> np.ndarray:
    """Run a SciPy test that omits NaN, silencing its warning where too few units are left."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(test(*samples, nan_policy="omit", **options).pvalue, dtype=float)


def one_sample_p(differences: np.ndarray) -> np.ndarray:
    """Test whether a mean differs from zero, by a two-sided one-sample t-test.

    Parameters
    ----------
    differences : ndarray, shape (n_units, ...)
        The values. NaN is left out.

    Returns
    -------
    ndarray, shape (...)
        The p-values, NaN where there are too few units.
    """
    return _p_value(stats.ttest_1samp, differences, 0.0)


def welch_p(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Test whether the means of two independent groups differ, by Welch's two-sided t-test.

    Parameters
    ----------
    first, second : ndarray, shape (n_units, ...)
        The groups, which may differ in size and in variance. NaN is left out.

    Returns
    -------
    ndarray, shape (...)
        The p-values, NaN where there are too few units.
    """
    return _p_value(stats.ttest_ind, first, second, equal_var=False)


def fdr_adjusted(p: np.ndarray) -> np.ndarray:
    """Adjust p-values for the false discovery rate (Benjamini and Hochberg 1995).

    Parameters
    ----------
    p : ndarray, any shape
        All the p-values of one family. NaN does not count as a test.

    Returns
    -------
    ndarray, the same shape
        The adjusted p-values, NaN where ``p`` is.
    """
    adjusted = np.full(p.shape, np.nan)
    tested = np.isfinite(p)
    if tested.any():
        adjusted[tested] = stats.false_discovery_control(p[tested])
    return adjusted


def with_fdr_columns(rows: Sequence[Row]) -> list[Row]:
    """Correct a table of tests as one family.

    Parameters
    ----------
    rows : sequence of dict
        One per test, each with its p-value under ``p``.

    Returns
    -------
    list of dict
        Copies with two more columns: ``fdr_p``, and ``significant`` if that is below ``ALPHA``.
    """
    adjusted = fdr_adjusted(np.array([row["p"] for row in rows], dtype=float)).tolist()
    return [
        row | {"p": float(row["p"]), "fdr_p": fdr_p, "significant": fdr_p < ALPHA}
        for row, fdr_p in zip(rows, adjusted, strict=True)
    ]
