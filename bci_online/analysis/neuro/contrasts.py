"""Differences between kinds of trial, taken within runs.

Runs differ for many reasons (electrodes dry, people tire), so only trials of the same run are
compared. Values are ``(n_trials, ...)``, and NaN where a trial is unusable.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bci_online.analysis.neuro.significance import nonzero_p
from bci_online.analysis.trials import mean_of


@dataclass(frozen=True)
class Contrast:
    """Two kinds of trial. ``first`` and ``second`` have a row per unit."""

    first: np.ndarray
    second: np.ndarray
    difference: np.ndarray
    p: np.ndarray


def in_mixed_runs(labels: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Which trials lie in a run that holds more than one class."""
    return np.isin(runs, [r for r in np.unique(runs) if len(set(labels[runs == r])) > 1])


def less_group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each value's distance from the mean of its run or day."""
    out = values.astype(float)
    for group in np.unique(groups):
        out[groups == group] -= mean_of(out[groups == group])
    return out


def within_runs(
    values: np.ndarray, is_first: np.ndarray, runs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The difference in a model with a mean per run, and its p. With one run it is Welch's test."""
    known = np.isfinite(values)
    first = np.broadcast_to(is_first.reshape(-1, *[1] * (values.ndim - 1)), values.shape)
    y = np.nan_to_num(less_group_means(np.where(known, values, np.nan), runs))
    z = np.nan_to_num(less_group_means(np.where(known, first, np.nan), runs))
    in_run = np.zeros(values.shape)
    for run in np.unique(runs):
        in_run[runs == run] = known[runs == run].sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = z / (z**2).sum(axis=0)
        difference = (weights * y).sum(axis=0)
        squares, free = (y - z * difference) ** 2, 1 - 1 / in_run - weights * z
        parts, dfs = [], []
        for kind in (first & (z != 0), ~first & (z != 0)):
            df = np.where(kind, free, 0).sum(axis=0)
            dfs.append(np.where(df > 0.5, df, np.nan))  # one trial has no variance
            parts.append((squares * kind).sum(axis=0) / dfs[-1] * (weights**2 * kind).sum(axis=0))
        variance = parts[0] + parts[1]
        df = variance**2 / (parts[0] ** 2 / dfs[0] + parts[1] ** 2 / dfs[1])
        return difference, 2 * stats.t.sf(np.abs(difference) / np.sqrt(variance), df)


def contrast(
    values: Sequence[np.ndarray],
    kinds: Sequence[np.ndarray],
    runs: Sequence[np.ndarray],
    pair: tuple[object, object],
) -> Contrast:
    """Over one subject's trials, or over subjects. Without a run that holds both, p is NaN."""
    wanted = [(k == pair[0]) | (k == pair[1]) for k in kinds]
    people = [
        (v[w], k[w] == pair[0], r[w])
        for v, k, r, w in zip(values, kinds, runs, wanted, strict=True)
    ]
    mixed = [(v[m], a[m], r[m]) for v, a, r in people if (m := in_mixed_runs(a, r)).any()]
    sides = [(v[a], v[~a]) for v, a, _ in mixed or people]
    if len(people) == 1:
        first, second = sides[0]
    else:
        first, second = (np.array([mean_of(side[k]) for side in sides]) for k in (0, 1))
    if not mixed:
        difference = mean_of(first) - mean_of(second)
        return Contrast(first, second, difference, np.full(np.shape(difference), np.nan))
    if len(people) == 1:
        return Contrast(first, second, *within_runs(*mixed[0]))
    each = np.array([within_runs(*person)[0] for person in mixed])
    return Contrast(first, second, mean_of(each), nonzero_p(each))


def classes_differ_p(values: np.ndarray, labels: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """An F-test per column for any number of classes, with a mean per run. No value may be NaN."""
    y = less_group_means(values, runs)
    design = less_group_means(labels[:, None] == np.unique(labels), runs)
    fit, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
    df = len(y) - len(np.unique(runs)) - rank
    if not rank or df < 1:
        return np.full(values.shape[1], np.nan)
    explained, left = ((design @ fit) ** 2).sum(axis=0), ((y - design @ fit) ** 2).sum(axis=0)
    return stats.f.sf(explained / rank / (left / df), rank, df)


def combined_p(p: np.ndarray) -> np.ndarray:
    """Fisher's method over subjects: it shows an effect in some of them, not in people at large."""
    tested = np.isfinite(p).sum(axis=0)
    return stats.chi2.sf(-2 * np.nansum(np.log(np.maximum(p, 1e-300)), axis=0), 2 * tested)
