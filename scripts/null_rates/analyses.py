"""Simulates how often the statistical tests of ``analyze`` find an effect in noise.

A *scenario* simulates the data of one study, tests it with the functions that ``analyze`` uses,
and returns 1 if the result is significant and 0 if not. With an ``effect`` of 0 the null hypothesis
holds, and with 1 there is a clear effect that the test should find.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

from bci_online.analysis.neuro import contrasts, lrtc, trial_series
from bci_online.analysis.neuro.multifractal import median_split
from bci_online.analysis.neuro.significance import ALPHA, fdr_adjusted, one_sample_p
from bci_online.analysis.trials import BANDS_HZ, shuffled_samples
from bci_online.decoding.features import dfa
from bci_online.dsp.filters import design_bandpass

Rng = np.random.Generator
_SFREQ = 100
_WINDOW_SAMPLES = 200
_BROADBAND_SOS = design_bandpass(dfa.BAND_HZ, _SFREQ, lrtc.FILTER_ORDER)
_ALPHA_BAND_SOS = design_bandpass(BANDS_HZ["mu"], _SFREQ, lrtc.FILTER_ORDER)


def _ar1_noise(rng: Rng, lag_1: float, *shape: int) -> np.ndarray:
    """Draw noise of unit variance, with that lag-1 autocorrelation along its first axis."""
    n_discarded = 50
    white = rng.standard_normal((shape[0] + n_discarded, *shape[1:]))
    return signal.lfilter([np.sqrt(1 - lag_1**2)], [1, -lag_1], white, axis=0)[n_discarded:]


def _any_significant(p: np.ndarray) -> float:
    """Return 1 if any test of a family survives the correction for its false discovery rate."""
    return float((fdr_adjusted(p) < ALPHA).any())


def _unbalanced_runs(
    rng: Rng, effect: float, n_columns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw 64 trials' values, labels and runs. The runs with more of class 1 have higher values."""
    runs = np.repeat(np.arange(4), 16)
    labels = np.concatenate([rng.permutation(16) < n for n in (0, 5, 8, 12)]).astype(int)
    shared = _ar1_noise(rng, 0.3, 64, 1)
    values = 0.7 * (shared + _ar1_noise(rng, 0.3, 64, n_columns))
    return values + (2 * runs + 2 * effect * labels)[:, None], labels, runs


def _classes(n_subjects: int, rng: Rng, effect: float) -> float:
    """Compare two classes on eight channels, with unbalanced runs and a tenth of values missing."""
    subjects = [_unbalanced_runs(rng, effect, 8) for _ in range(n_subjects)]
    values, labels, runs = zip(*subjects, strict=True)
    for subject_values in values:
        subject_values[rng.random(subject_values.shape) < 0.1] = np.nan
    return _any_significant(contrasts.contrast(values, labels, runs, (0, 1)).p)


def _sources(rng: Rng, effect: float) -> float:
    """Test 20 source points in each of four subjects, and combine the subjects' p-values."""
    p = [contrasts.anova_within_runs(*_unbalanced_runs(rng, effect, 20)) for _ in range(4)]
    return _any_significant(contrasts.fisher_combined_p(np.array(p)))


def _task_against_rest(n_subjects: int, rng: Rng, effect: float) -> float:
    """Compare alternating periods of rest and task, each of which resembles the one before."""
    periods = _ar1_noise(rng, 0.3, 80, n_subjects)
    change = periods[1::2] - periods[::2] + effect
    per_unit = change[:, 0] if n_subjects == 1 else change.mean(axis=0)
    return float(one_sample_p(per_unit) < ALPHA)


def _high_against_low_performers(rng: Rng, effect: float) -> float:
    """Split 16 subjects at their median performance, and compare a measure between the halves."""
    scores = rng.standard_normal(16)
    _, p = median_split(rng.standard_normal(16) + 3 * effect * scores, scores)
    return float(p < ALPHA)


def _day_with_gaps(rng: Rng, number: int, values: np.ndarray) -> trial_series.Day:
    """Drop a fifth of a session's trials at random, as artifacts would."""
    kept = np.flatnonzero(rng.random(len(values)) > 0.2)
    return trial_series.Day(number, kept + 1, values[kept])


def _trend(
    fit_slope: Callable[[list[trial_series.Day]], float], spread: float, rng: Rng, effect: float
) -> float:
    """Test the slopes of eight subjects, whose true slopes scatter around the effect by spread."""
    slopes = []
    for _ in range(8):
        per_trial, per_session = (effect + spread * rng.standard_normal(2)) * (0.05, 1)
        days = []
        for number in (1, 2, 5):
            values = _ar1_noise(rng, 0.3, 30) + per_trial * np.arange(30) + per_session * number
            days.append(_day_with_gaps(rng, number, values + rng.normal()))
        slopes.append(fit_slope(days))
    return float(trial_series.slope_test(np.array(slopes))["p"] < ALPHA)


def _accuracy_by_session(rng: Rng, effect: float) -> float:
    """Test whether the accuracy of eight subjects changes over four sessions of 40 trials."""
    sessions = np.array([1, 2, 3, 5])
    true_slopes = 0.05 * effect + 0.02 * rng.standard_normal((8, 1))
    accuracy = np.clip(rng.uniform(0.55, 0.8, (8, 1)) + true_slopes * (sessions - 3), 0, 1)
    slopes = [trial_series.slope(sessions, n_right / 40) for n_right in rng.binomial(40, accuracy)]
    return float(trial_series.slope_test(np.array(slopes))["p"] < ALPHA)


def _autocorrelation(rng: Rng, effect: float) -> float:
    """Return the share of lags outside the chance band. With an effect, only lag 1 counts."""
    days = [_day_with_gaps(rng, 1, _ar1_noise(rng, 0.3 * effect, 30)) for _ in range(16)]
    r, low, high = trial_series.mean_autocorrelation(days)
    outside = (r < low) | (r > high)
    return float(outside[0] if effect else outside.mean())


def _task_classified_against_rest(rng: Rng, effect: float) -> float:
    """Test the cross-validated accuracy of two subjects with 30 trials each against guessing."""
    counts = []
    for _ in range(2):
        rest = rng.standard_normal((30, 3))
        task = rng.standard_normal((30, 3)) + effect
        counts.append(lrtc.classify_task_against_rest(rest, task))
    return float(lrtc.accuracy_test(counts)["p"] < ALPHA)


def _surrogates(rng: Rng, effect: float) -> float:
    """Compare the scaling exponents of noise with those of its shuffled samples."""

    def exponents(samples: np.ndarray) -> np.ndarray:
        windows = np.split(signal.sosfiltfilt(_BROADBAND_SOS, samples, axis=0), 40)
        return lrtc.broadband_exponents(windows[::2], _SFREQ)

    real = _ar1_noise(rng, 0.7 * effect, 40 * _WINDOW_SAMPLES, 3)
    shuffled = shuffled_samples(real, np.ones(len(real), dtype=bool), rng)
    return float(lrtc.surrogate_test(exponents(real), exponents(shuffled))["p"] < ALPHA)


def _course_correlations(rng: Rng, effect: float) -> np.ndarray:
    """Simulate one subject, and correlate the time courses of the broadband and alpha exponents.

    The alpha rhythm is strong and waxes and wanes at random, which would make courses of the same
    trials correlate. The effect makes it stronger after the cue, by a different factor in each
    trial.

    Returns
    -------
    ndarray, shape (n_sites,)
        Pearson's r between the courses of separate halves of the trials.
    """
    n_trials, length = 16, 4 * _WINDOW_SAMPLES
    shape = (length, n_trials, 3)
    effect_in_time = np.where(np.arange(length) >= length / 2, effect, 0)[:, None, None]
    waxing = 0.5 * _ar1_noise(rng, 0.98, *shape)
    alpha_gain = np.exp(waxing + effect_in_time * rng.normal(1, 0.8, shape[1:]))
    background = _ar1_noise(rng, 0.8, *shape)
    alpha = signal.sosfilt(_ALPHA_BAND_SOS, rng.standard_normal(shape), axis=0)
    eeg = background + 6 * alpha_gain * alpha
    starts = np.linspace(0, length - _WINDOW_SAMPLES, len(lrtc.TIMES_S)).astype(int)

    def windows_per_trial(sos: np.ndarray) -> list[list[np.ndarray]]:
        filtered = signal.sosfiltfilt(sos, eeg, axis=0)
        return [
            [filtered[start : start + _WINDOW_SAMPLES, trial] for start in starts]
            for trial in range(n_trials)
        ]

    exponents = np.array(
        [lrtc.broadband_exponents(trial, _SFREQ) for trial in windows_per_trial(_BROADBAND_SOS)]
    )
    return lrtc.split_half_correlations(exponents, windows_per_trial(_ALPHA_BAND_SOS), _SFREQ)


def _courses_agree(rng: Rng, effect: float) -> float:
    """Test over six subjects whether the broadband and the alpha exponent move together."""
    # The simulated sites are independent, so each stands in for a subject.
    r = np.concatenate([_course_correlations(rng, effect) for _ in range(2)])
    return float(one_sample_p(r) < ALPHA)


SCENARIOS: dict[str, Callable[[Rng, float], float]] = {
    "classes within runs, one subject": partial(_classes, 1),
    "classes within runs, six subjects": partial(_classes, 6),
    "source map": _sources,
    "task against rest, one subject": partial(_task_against_rest, 1),
    "task against rest, eight subjects": partial(_task_against_rest, 8),
    "high against low performers": _high_against_low_performers,
    "trend over trials, lag-1 correlation 0.3": partial(_trend, trial_series.trial_slope, 0),
    "trend over trials, own slopes vary": partial(_trend, trial_series.trial_slope, 0.5),
    "trend over days, own slopes vary": partial(_trend, trial_series.day_slope, 0.5),
    "accuracy by session": _accuracy_by_session,
    "autocorrelation band": _autocorrelation,
    "task told from rest": _task_classified_against_rest,
    "differs from shuffled": _surrogates,
    "r of broadband and alpha courses": _courses_agree,
}


def share_significant(name: str, n_repeats: int, rng: Rng, effect: float = 0) -> float:
    """Repeat one scenario, and count how often its test is significant.

    Parameters
    ----------
    name : str
        A key of ``SCENARIOS``.
    n_repeats : int
        The number of simulated studies.
    rng : numpy.random.Generator
        The source of all randomness.
    effect : float
        The size of the planted effect.

    Returns
    -------
    float
        The false-alarm rate if ``effect`` is 0, and otherwise the power.
    """
    return float(np.mean([SCENARIOS[name](rng, effect) for _ in range(n_repeats)]))


def rates(n_repeats: int, rng: Rng) -> list[tuple[str, float, float]]:
    """Measure the false-alarm rate of each of ``SCENARIOS``.

    Parameters
    ----------
    n_repeats : int
        The number of simulations for each scenario.
    rng : numpy.random.Generator
        The source of all randomness.

    Returns
    -------
    list of (str, float, float)
        For each, its name, its nominal level and its share of false alarms.
    """
    return [(name, ALPHA, share_significant(name, n_repeats, rng)) for name in SCENARIOS]
