"""t-tests and their correction, on arrays whose first axis counts independent units."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

ALPHA = 0.05
Row = dict[str, Any]


def _quietly(test: Any, *samples: Any, **options: Any) -> np.ndarray:
    """NaN where there are too few units."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(test(*samples, nan_policy="omit", **options).pvalue, dtype=float)


def nonzero_p(differences: np.ndarray) -> np.ndarray:
    """p of a t-test against zero, along the first axis."""
    return _quietly(stats.ttest_1samp, differences, 0.0)


def unpaired_p(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """p of Welch's test, along the first axis."""
    return _quietly(stats.ttest_ind, a, b, equal_var=False)


def adjusted(p: np.ndarray) -> np.ndarray:
    """Benjamini–Hochberg over all that could be tested."""
    out, tested = np.full(p.shape, np.nan), np.isfinite(p)
    if tested.any():
        out[tested] = stats.false_discovery_control(p[tested])
    return out


def corrected(rows: Sequence[Row]) -> list[Row]:
    """One family of tests, each with its adjusted p and verdict."""
    q = adjusted(np.array([row["p"] for row in rows], dtype=float)).tolist()
    return [
        row | {"p": float(row["p"]), "fdr_p": x, "significant": x < ALPHA}
        for row, x in zip(rows, q, strict=True)
    ]
