"""How often the verdicts of ``analyze`` fire on noise.

Each scenario simulates one study and returns the share of its verdicts that fired. An ``effect``
of 0 is the null, and 1 plants a clear effect.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

from bci_online.analysis.neuro import contrasts, lrtc, trial_series
from bci_online.analysis.neuro.multifractal import median_split
from bci_online.analysis.neuro.significance import ALPHA, adjusted, nonzero_p
from bci_online.analysis.trials import BANDS_HZ, mean_of, shuffled_samples
from bci_online.decoding.features import dfa
from bci_online.dsp.filters import design

Rng = np.random.Generator
_SFREQ, _WINDOW = 100, 200
_BROAD, _ALPHA = (design(hz, _SFREQ, lrtc.FILTER_ORDER) for hz in (dfa.BAND_HZ, BANDS_HZ["mu"]))


def _noise(rng: Rng, lag_1: float, *shape: int) -> np.ndarray:
    """Of unit variance, and autocorrelated along the first axis."""
    white = rng.standard_normal((shape[0] + 50, *shape[1:]))
    return signal.lfilter([np.sqrt(1 - lag_1**2)], [1, -lag_1], white, axis=0)[50:]


def _any(p: np.ndarray) -> float:
    return float((adjusted(p) < ALPHA).any())


def _unbalanced_runs(
    rng: Rng, effect: float, n_columns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values, labels and runs. The runs that favour a class also lie higher."""
    runs = np.repeat(np.arange(4), 16)
    labels = np.concatenate([rng.permutation(16) < n for n in (0, 5, 8, 12)]).astype(int)
    shared = _noise(rng, 0.3, 64, 1)
    values = 0.7 * (shared + _noise(rng, 0.3, 64, n_columns))
    return values + (2 * runs + 2 * effect * labels)[:, None], labels, runs


def _classes(n_subjects: int, rng: Rng, effect: float) -> float:
    values, labels, runs = zip(
        *(_unbalanced_runs(rng, effect, 8) for _ in range(n_subjects)), strict=True
    )
    for v in values:
        v[rng.random(v.shape) < 0.1] = np.nan
    return _any(contrasts.contrast(values, labels, runs, (0, 1)).p)


def _sources(rng: Rng, effect: float) -> float:
    p = [contrasts.classes_differ_p(*_unbalanced_runs(rng, effect, 20)) for _ in range(4)]
    return _any(contrasts.combined_p(np.array(p)))


def _task_against_rest(n_subjects: int, rng: Rng, effect: float) -> float:
    """Rest and task alternate, and each period resembles the last."""
    periods = _noise(rng, 0.3, 80, n_subjects)
    change = periods[1::2] - periods[::2] + effect
    return float(nonzero_p(change[:, 0] if n_subjects == 1 else change.mean(axis=0)) < ALPHA)


def _performers(rng: Rng, effect: float) -> float:
    skill = rng.standard_normal(16)
    return float(median_split(rng.standard_normal(16) + 3 * effect * skill, skill)[1] < ALPHA)


def _day(rng: Rng, number: int, values: np.ndarray) -> trial_series.Day:
    kept = np.flatnonzero(rng.random(len(values)) > 0.2)
    return trial_series.Day(number, kept + 1, values[kept])


def _trend(per_day: bool, lag_1: float, spread: float, rng: Rng, effect: float) -> float:
    slopes = []
    for _ in range(8):
        per_trial, per_session = (effect + spread * rng.standard_normal(2)) * (0.05, 1)
        days = [
            _day(
                rng,
                n,
                _noise(rng, lag_1, 30) + per_trial * np.arange(30) + per_session * n + rng.normal(),
            )
            for n in (1, 2, 5)
        ]
        slopes.append(trial_series.day_slope(days) if per_day else trial_series.trial_slope(days))
    return float(trial_series.slope_test(np.array(slopes))["p"] < ALPHA)


def _accuracy_by_session(rng: Rng, effect: float) -> float:
    sessions = np.array([1, 2, 3, 5])
    own = 0.05 * effect + 0.02 * rng.standard_normal((8, 1))
    true = np.clip(rng.uniform(0.55, 0.8, (8, 1)) + own * (sessions - 3), 0, 1)
    slopes = [trial_series.slope(sessions, right / 40) for right in rng.binomial(40, true)]
    return float(trial_series.slope_test(np.array(slopes))["p"] < ALPHA)


def _autocorrelation(rng: Rng, effect: float) -> float:
    days = [_day(rng, 1, _noise(rng, 0.3 * effect, 30)) for _ in range(16)]
    r, low, high = trial_series.mean_autocorrelation(days)
    outside = (r < low) | (r > high)
    return float(outside[0] if effect else outside.mean())


def _told_from_rest(rng: Rng, effect: float) -> float:
    counts = [
        lrtc.told_apart(rng.standard_normal((30, 3)), rng.standard_normal((30, 3)) + effect)
        for _ in range(2)
    ]
    return float(lrtc.accuracy_test(counts)["p"] < ALPHA)


def _surrogates(rng: Rng, effect: float) -> float:
    x = _noise(rng, 0.7 * effect, 40 * _WINDOW, 3)
    real, shuffled = (
        lrtc.exponents(np.split(signal.sosfiltfilt(_BROAD, y, axis=0), 40)[::2], _SFREQ)
        for y in (x, shuffled_samples(x, np.ones(len(x), dtype=bool), rng))
    )
    return float(lrtc.surrogate_test(real, shuffled)["p"] < ALPHA)


def courses(rng: Rng, effect: float) -> np.ndarray:
    """One subject's r per site: from the same trials, and from separate ones.

    Alpha is strong, which is what biases the first r, and waxes and wanes at random.
    The effect makes it stronger, and less alike from trial to
    trial, after the cue.
    """
    n_trials, length = 16, 4 * _WINDOW
    shape = (length, n_trials, 3)
    after = effect * (np.arange(length) >= length / 2)[:, None, None]
    gain = np.exp(0.5 * _noise(rng, 0.98, *shape) + after * rng.normal(1, 0.8, shape[1:]))
    x = _noise(rng, 0.8, *shape) + 6 * gain * signal.sosfilt(
        _ALPHA, rng.standard_normal(shape), axis=0
    )
    starts = np.linspace(0, length - _WINDOW, len(lrtc.TIMES_S)).astype(int)
    broad, alpha = (
        [[y[s : s + _WINDOW, trial] for s in starts] for trial in range(n_trials)]
        for y in (signal.sosfiltfilt(sos, x, axis=0) for sos in (_BROAD, _ALPHA))
    )
    exponents = np.array([lrtc.exponents(windows, _SFREQ) for windows in broad])
    same = lrtc.correlations(mean_of(exponents), lrtc.envelope_exponents(alpha, _SFREQ))
    return np.array([same, lrtc.crossed_correlations(exponents, alpha, _SFREQ)])


def _courses_agree(rng: Rng, effect: float) -> float:
    # The simulated sites are independent, so each stands in for a subject.
    r = np.concatenate([courses(rng, effect)[1] for _ in range(2)])
    return float(nonzero_p(r) < ALPHA)


SCENARIOS: dict[str, Callable[[Rng, float], float]] = {
    "classes within runs, one subject": partial(_classes, 1),
    "classes within runs, six subjects": partial(_classes, 6),
    "source map": _sources,
    "task against rest, one subject": partial(_task_against_rest, 1),
    "task against rest, eight subjects": partial(_task_against_rest, 8),
    "high against low performers": _performers,
    "trend over trials, lag-1 correlation 0.3": partial(_trend, False, 0.3, 0),
    "trend over trials, own slopes vary": partial(_trend, False, 0.3, 0.5),
    "trend over days, own slopes vary": partial(_trend, True, 0.3, 0.5),
    "accuracy by session": _accuracy_by_session,
    "autocorrelation band": _autocorrelation,
    "task told from rest": _told_from_rest,
    "differs from shuffled": _surrogates,
    "r of broadband and alpha courses": _courses_agree,
}


def share(name: str, n_repeats: int, rng: Rng, effect: float = 0) -> float:
    """How often one verdict fires."""
    return float(np.mean([SCENARIOS[name](rng, effect) for _ in range(n_repeats)]))


def rates(n_repeats: int, rng: Rng) -> list[tuple[str, float, float]]:
    """Each verdict's name, level and share of false alarms."""
    return [(name, ALPHA, share(name, n_repeats, rng)) for name in SCENARIOS]
