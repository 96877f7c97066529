"""Tests whether kinds of trial differ, comparing only trials of the same run.

Runs differ for many reasons (electrodes dry, people tire). Each run's mean is therefore removed,
as in a linear model with a fixed effect per run. A *kind* of trial is a class, such as left hand,
or an outcome, such as hit. The *unit* of a test is the trial if there is one subject, and
otherwise the subject. Values are NaN where a trial is unusable.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from bci_online.analysis.neuro.significance import one_sample_p
from bci_online.analysis.trials import mean_ignoring_nan


@dataclass(frozen=True)
class Contrast:
    """The comparison of two kinds of trial. ``...`` is the shape of one trial's values.

    Attributes
    ----------
    first, second : ndarray, shape (n_units, ...)
        The values of each kind: one subject's trials, or each subject's mean.
    difference : ndarray, shape (...)
        First minus second, within runs. It need not equal the difference of the plain means.
    p : ndarray, shape (...)
        Its two-sided p-value, not corrected for multiple tests. NaN if no test was possible.
    """

    first: np.ndarray
    second: np.ndarray
    difference: np.ndarray
    p: np.ndarray


class _Trials(NamedTuple):
    """One subject's trials of the two kinds that are compared."""

    values: np.ndarray
    is_first: np.ndarray
    runs: np.ndarray

    def select(self, mask: np.ndarray) -> "_Trials":
        return _Trials(self.values[mask], self.is_first[mask], self.runs[mask])


def in_mixed_runs(labels: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Find the trials whose run holds more than one kind of trial.

    Parameters
    ----------
    labels, runs : ndarray, shape (n_trials,)
        The kind and the run of each trial.

    Returns
    -------
    ndarray of bool, shape (n_trials,)
        True for the trials that can be compared with another kind within their run.
    """
    return np.isin(runs, [run for run in np.unique(runs) if len(set(labels[runs == run])) > 1])


def subtract_run_means(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Centre each run's values on their own mean, ignoring NaN.

    Parameters
    ----------
    values : ndarray, shape (n_trials, ...)
        Numbers or booleans. They are not changed.
    runs : ndarray, shape (n_trials,)
        The run of each trial.

    Returns
    -------
    ndarray of float, shape (n_trials, ...)
        The centred values.
    """
    centred = values.astype(float)
    for run in np.unique(runs):
        centred[runs == run] -= mean_ignoring_nan(centred[runs == run])
    return centred


def welch_within_runs(
    values: np.ndarray, is_first: np.ndarray, runs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Test the difference between two kinds of one subject's trials, with a mean per run.

    Let y be the values and z the 0/1 indicator of the first kind, both centred within runs. The
    difference is the least-squares slope Σzy / Σz². Each kind has its own residual variance, and
    the degrees of freedom are Welch–Satterthwaite's. With one run this is exactly Welch's t-test.

    Parameters
    ----------
    values : ndarray, shape (n_trials, ...)
        Each column is tested on its own, over the trials in which it is not NaN.
    is_first : ndarray of bool, shape (n_trials,)
        True for the trials of the first kind.
    runs : ndarray, shape (n_trials,)
        The run of each trial.

    Returns
    -------
    difference : ndarray, shape (...)
        First minus second.
    p : ndarray, shape (...)
        The two-sided p-value, or NaN if either kind has too few trials to give a variance.
    """
    known = np.isfinite(values)
    first = np.broadcast_to(is_first.reshape(-1, *[1] * (values.ndim - 1)), values.shape)
    y = np.nan_to_num(subtract_run_means(np.where(known, values, np.nan), runs))
    z = np.nan_to_num(subtract_run_means(np.where(known, first, np.nan), runs))
    n_in_run = np.zeros(values.shape)
    for run in np.unique(runs):
        n_in_run[runs == run] = known[runs == run].sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = z / (z**2).sum(axis=0)
        difference = (weights * y).sum(axis=0)
        squared_residuals = (y - z * difference) ** 2
        # A trial's share of the residual degrees of freedom is 1 minus its leverage.
        df_of_trial = 1 - 1 / n_in_run - weights * z
        variances, dfs = [], []
        for kind in (first & (z != 0), ~first & (z != 0)):
            df = np.where(kind, df_of_trial, 0).sum(axis=0)
            df = np.where(df > 0.5, df, np.nan)  # one trial has no variance
            residual_variance = (squared_residuals * kind).sum(axis=0) / df
            variances.append(residual_variance * (weights**2 * kind).sum(axis=0))
            dfs.append(df)
        variance = variances[0] + variances[1]
        welch_df = variance**2 / (variances[0] ** 2 / dfs[0] + variances[1] ** 2 / dfs[1])
        return difference, 2 * stats.t.sf(np.abs(difference) / np.sqrt(variance), welch_df)


def contrast(
    values: Sequence[np.ndarray],
    kinds: Sequence[np.ndarray],
    runs: Sequence[np.ndarray],
    pair: tuple[object, object],
) -> Contrast:
    """Compare two kinds of trial in one subject, or in a group of subjects.

    One subject gets ``welch_within_runs``. In a group, each subject's difference within runs
    enters a one-sample t-test. Only runs that hold both kinds count.

    Parameters
    ----------
    values : sequence of ndarray, each of shape (n_trials, ...)
        Each subject's values.
    kinds, runs : sequence of ndarray, each of shape (n_trials,)
        For each subject, the kind and the run of each trial.
    pair : tuple
        The two kinds to compare. Trials of any other kind are ignored.

    Returns
    -------
    Contrast
        The comparison. If no run holds both kinds, it has the difference of the plain means and a
        p of NaN.
    """
    subjects, comparable = [], []
    for subject_values, kind, run in zip(values, kinds, runs, strict=True):
        is_first, is_second = kind == pair[0], kind == pair[1]
        trials = _Trials(subject_values, is_first, run).select(is_first | is_second)
        subjects.append(trials)
        mixed = in_mixed_runs(trials.is_first, trials.runs)
        if mixed.any():
            comparable.append(trials.select(mixed))

    if not comparable:
        first, second = _values_per_unit(subjects, one_subject=len(subjects) == 1)
        difference = mean_ignoring_nan(first) - mean_ignoring_nan(second)
        return Contrast(first, second, difference, np.full(np.shape(difference), np.nan))
    first, second = _values_per_unit(comparable, one_subject=len(subjects) == 1)
    if len(subjects) == 1:
        return Contrast(first, second, *welch_within_runs(*comparable[0]))
    differences = np.array([welch_within_runs(*trials)[0] for trials in comparable])
    return Contrast(first, second, mean_ignoring_nan(differences), one_sample_p(differences))


def _values_per_unit(
    subjects: Sequence[_Trials], *, one_subject: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return each kind's ``(n_units, ...)`` values: one subject's trials, or subjects' means."""
    first = [trials.values[trials.is_first] for trials in subjects]
    second = [trials.values[~trials.is_first] for trials in subjects]
    if one_subject:
        return first[0], second[0]
    return np.array([mean_ignoring_nan(x) for x in first]), np.array(
        [mean_ignoring_nan(x) for x in second]
    )


def anova_within_runs(values: np.ndarray, labels: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Test whether any of the classes differ, by an F-test in a model with a mean per run.

    Parameters
    ----------
    values : ndarray, shape (n_trials, n_columns)
        Each column is tested on its own. No value may be NaN.
    labels, runs : ndarray, shape (n_trials,)
        The class and the run of each trial.

    Returns
    -------
    ndarray, shape (n_columns,)
        The p-values, or NaN if no run holds two classes or no degree of freedom is left.
    """
    y = subtract_run_means(values, runs)
    design = subtract_run_means(labels[:, None] == np.unique(labels), runs)
    coefficients, _, model_df, _ = np.linalg.lstsq(design, y, rcond=1e-9)
    residual_df = len(y) - len(np.unique(runs)) - model_df
    if not model_df or residual_df < 1:
        return np.full(values.shape[1], np.nan)
    fitted = design @ coefficients
    model_variance = (fitted**2).sum(axis=0) / model_df
    residual_variance = ((y - fitted) ** 2).sum(axis=0) / residual_df
    return stats.f.sf(model_variance / residual_variance, model_df, residual_df)


def fisher_combined_p(p: np.ndarray) -> np.ndarray:
    """Combine the subjects' p-values by Fisher's method: −2 Σ ln p against χ² with 2n df.

    A small result shows an effect in at least one of these subjects, not in people at large.

    Parameters
    ----------
    p : ndarray, shape (n_subjects, n_columns)
        The p-values. NaN is ignored.

    Returns
    -------
    ndarray, shape (n_columns,)
        The combined p-values.
    """
    n_tested = np.isfinite(p).sum(axis=0)
    return stats.chi2.sf(-2 * np.nansum(np.log(np.maximum(p, 1e-300)), axis=0), 2 * n_tested)
