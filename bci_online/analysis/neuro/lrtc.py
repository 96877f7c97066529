"""Follows long-range temporal correlation (LRTC) around the cue, after Wairagkar et al. (2021).

LRTC is measured by the scaling exponent of detrended fluctuation analysis (DFA), which is larger
when slow fluctuations weigh more. It is computed at C3, Cz and C4 in 2 s windows that slide from
rest into the task, once for the broadband EEG (0.5–45 Hz) and once for the envelope of the alpha
band. A *course* is an exponent as a function of the time from the cue.

The tests ask whether the broadband exponent changes in the task, whether it tells task from rest
in single trials, whether the two courses agree, and whether the EEG differs from shuffled samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bci_online.analysis.neuro.significance import Row, one_sample_p
from bci_online.analysis.neuro.study import Study, SubjectData
from bci_online.analysis.trials import BANDS_HZ, mean_ignoring_nan
from bci_online.decoding.features import dfa
from bci_online.dsp import fractal
from bci_online.paradigm.chance import CV_DISPERSION, binomial_p_value

SITES = ("C3", "Cz", "C4")
TIMES_S = np.arange(-2, 4.01, 0.25)
"""When each 2 s window ends, from the cue. Up to 0 it holds only rest, and from 2 only task."""
MIN_ENVELOPE_TRIALS = 16
"""The number of clean trials that must be joined to give an alpha-envelope exponent."""
FILTER_ORDER = 4
_REST_INDEX = int(np.argmax(TIMES_S == 0))
_IS_TASK_TIME = TIMES_S >= dfa.LENGTH_S
_SURROGATE_INDICES = {"rest": _REST_INDEX, "task": int(np.argmax(TIMES_S == 3))}
"""The two places in ``TIMES_S`` at which the EEG is compared with shuffled samples."""
_ENVELOPE_BOXES_S = (2, 8)
"""The shortest and the longest DFA box for the alpha envelope."""
_N_FOLDS = 5
Windows = Sequence[np.ndarray | None]
"""Windows of signal, each ``(n_samples, n_sites)``, or None where one is unusable."""


@dataclass(frozen=True)
class LrtcResult:
    """The mean courses, and three tables of tests that are each corrected as one family.

    Attributes
    ----------
    broadband : ndarray, shape (n_classes, n_times, n_sites)
        The broadband exponent at each of ``TIMES_S``.
    envelope : ndarray, shape (n_times, n_sites)
        The alpha-envelope exponent, of all classes together.
    course_rows : list of dict
        The same courses as a table, with a row per class, time and site.
    site_tests : list of dict
        Per site, task against rest, and the correlation of the two courses.
    accuracy_tests : list of dict
        Per time after the cue, how well single windows are told from rest.
    surrogate_tests : list of dict
        Per subject, at rest and in the task, the exponents against those of shuffled samples.
    """

    broadband: np.ndarray
    envelope: np.ndarray
    course_rows: list[Row]
    site_tests: list[Row]
    accuracy_tests: list[Row]
    surrogate_tests: list[Row]


def _sliding_windows(
    subject: SubjectData, band_hz: tuple[float, float], shuffle: np.random.Generator | None = None
) -> list[Windows]:
    """Cut each trial's window for each of ``TIMES_S``, from shuffled samples if ``shuffle``."""
    trials, columns = subject.trials, subject.columns(*SITES)
    length = round(dfa.LENGTH_S * trials.sfreq)
    ends_from_cue = (TIMES_S * trials.sfreq).round().astype(int)
    per_trial: list[Windows] = []
    for span, eeg in trials.band_passed(band_hz, FILTER_ORDER, shuffle):
        windows: list[np.ndarray | None] = []
        for end in (span.cue + ends_from_cue).tolist():
            # A window must reach neither into the previous trial's task nor past this one's.
            if span.previous_task_stop + length <= end <= span.task.stop:
                window = eeg[end - length : end, columns]
                windows.append(None if np.isnan(window).any() else window)
            else:
                windows.append(None)
        per_trial.append(windows)
    return per_trial


def broadband_exponents(windows: Windows, sfreq: float) -> np.ndarray:
    """Compute the DFA exponent of each window and site, under a Hann taper.

    Parameters
    ----------
    windows : sequence of ndarray or None
        Each ``(n_samples, n_sites)``, all of the same length. None stands for an unusable one.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray, shape (n_windows, n_sites)
        The exponents, NaN for unusable windows.
    """
    exponents = np.full((len(windows), len(SITES)), np.nan)
    usable = {index: window for index, window in enumerate(windows) if window is not None}
    if usable:
        side_by_side = np.hstack(list(usable.values()))
        exponents[list(usable)] = dfa.hann_exponents(side_by_side, sfreq).reshape(-1, len(SITES))
    return exponents


def envelope_exponents(
    alpha: Sequence[Windows], sfreq: float, min_trials: int = MIN_ENVELOPE_TRIALS
) -> np.ndarray:
    """Compute the course of the DFA exponent of the alpha band's Hilbert envelope.

    The envelope changes too slowly for one window to give an exponent. At each time, the
    envelopes of all trials are therefore joined end to end.

    Parameters
    ----------
    alpha : sequence of Windows
        For each trial, its alpha-band ``(n_samples, n_sites)`` window at each of ``TIMES_S``.
    sfreq : float
        The sampling rate in Hz.
    min_trials : int
        The number of usable windows that a time needs.

    Returns
    -------
    ndarray, shape (n_times, n_sites)
        The exponents, NaN at times with too few usable windows.
    """
    exponents = np.full((len(TIMES_S), len(SITES)), np.nan)
    scales = fractal.log_scales(_ENVELOPE_BOXES_S[0] * sfreq, _ENVELOPE_BOXES_S[1] * sfreq, 15)
    for index, windows in enumerate(zip(*alpha, strict=True)):
        usable = [window for window in windows if window is not None]
        if len(usable) >= min_trials:
            envelopes = np.abs(signal.hilbert(np.array(usable), axis=1))
            exponents[index] = fractal.dfa(envelopes.reshape(-1, len(SITES)), scales)
    return exponents


def course_correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Correlate two courses at each site.

    Parameters
    ----------
    first, second : ndarray, shape (n_times, n_sites)
        The courses. Times at which either is NaN are left out.

    Returns
    -------
    ndarray, shape (n_sites,)
        Pearson's r, or NaN if fewer than four times are left.
    """
    return np.array(
        [
            np.corrcoef(x[known], y[known])[0, 1] if known.sum() > 3 else np.nan
            for x, y, known in zip(first.T, second.T, ~np.isnan(first + second).T, strict=True)
        ]
    )


def split_half_correlations(
    broadband: np.ndarray, alpha: Sequence[Windows], sfreq: float
) -> np.ndarray:
    """Correlate the broadband course of half the trials with the alpha course of the other half.

    A chance burst of alpha moves both exponents, so courses of the same trials would correlate
    through their shared noise alone.

    Parameters
    ----------
    broadband : ndarray, shape (n_trials, n_times, n_sites)
        The broadband exponents of one subject.
    alpha : sequence of Windows
        For each of the same trials, its alpha-band window at each time.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray, shape (n_sites,)
        Pearson's r, averaged over both ways of pairing the earlier and the later half.
    """
    middle = len(broadband) // 2
    early, late = slice(middle), slice(middle, None)
    correlations = []
    for half, other_half in ((early, late), (late, early)):
        envelope = envelope_exponents(alpha[other_half], sfreq, MIN_ENVELOPE_TRIALS // 2)
        correlations.append(course_correlations(mean_ignoring_nan(broadband[half]), envelope))
    return mean_ignoring_nan(np.array(correlations))


def classify_task_against_rest(rest: np.ndarray, task: np.ndarray) -> tuple[int, int]:
    """Cross-validate a linear discriminant that tells task windows from rest windows.

    There are five folds, and a trial's two windows are always held out together.

    Parameters
    ----------
    rest, task : ndarray, shape (n_trials, n_sites)
        The exponents of each trial's two windows. Trials with any NaN are left out.

    Returns
    -------
    n_right, n_windows : int
        How many held-out windows were classified correctly, and how many there were. Both are 0
        if there are fewer trials than folds.
    """
    pairs = np.stack((rest, task), axis=1)
    pairs = pairs[~np.isnan(pairs).any(axis=(1, 2))]
    if len(pairs) < _N_FOLDS:
        return 0, 0
    features = pairs.reshape(-1, pairs.shape[2])
    trial, is_task = np.divmod(np.arange(len(features)), 2)
    n_right = 0
    for fold in range(_N_FOLDS):
        held_out = trial % _N_FOLDS == fold
        model = LinearDiscriminantAnalysis().fit(features[~held_out], is_task[~held_out])
        n_right += int((model.predict(features[held_out]) == is_task[held_out]).sum())
    return n_right, len(features)


def accuracy_test(counts: Sequence[tuple[int, int]]) -> Row:
    """Test the pooled windows of all subjects against guessing.

    The test is a one-sided binomial test, widened for the extra variance of cross-validated counts.

    Parameters
    ----------
    counts : sequence of (int, int)
        For each subject, the number of correctly classified windows and of all windows.

    Returns
    -------
    dict
        The totals ``windows`` and ``right``, the mean ``accuracy`` over subjects, and ``p``.
    """
    n_right, n_windows = np.sum(counts, axis=0).tolist()
    accuracies = np.array([right / total if total else np.nan for right, total in counts])
    return {
        "windows": n_windows,
        "right": n_right,
        "accuracy": float(mean_ignoring_nan(accuracies)),
        "p": binomial_p_value(n_right, n_windows, 0.5, CV_DISPERSION) if n_windows else np.nan,
    }


def surrogate_test(real: np.ndarray, shuffled: np.ndarray) -> Row:
    """Compare one subject's exponents with those of surrogates, by a paired t-test over trials.

    A difference shows that the EEG is not white noise. It does not show long memory.

    Parameters
    ----------
    real, shuffled : ndarray, shape (n_trials, n_sites)
        The exponents of the EEG, and of its samples after shuffling and then the same filter.

    Returns
    -------
    dict
        The two means, ``exponent`` and ``shuffled``, then two empty columns and ``p``.
    """
    return {
        "exponent": float(mean_ignoring_nan(real.mean(axis=1))),
        "shuffled": float(mean_ignoring_nan(shuffled.mean(axis=1))),
        # The paper's two checks for long memory cannot be made in 2 s windows. Their columns stay
        # because users' scripts may read them.
        "arfima_share": None,
        "ml_dfa_shape": None,
        "p": one_sample_p((real - shuffled).mean(axis=1)),
    }


def _surrogate_rows(
    subject: SubjectData, broadband: np.ndarray, rng: np.random.Generator
) -> list[Row]:
    """Test one subject's ``(n_trials, n_times, n_sites)`` exponents at rest and in the task."""
    surrogates = _sliding_windows(subject, dfa.BAND_HZ, rng)
    rows = []
    for period, index in _SURROGATE_INDICES.items():
        real = broadband[:, index]
        if np.isfinite(real[:, 0]).sum() > 1:
            windows = [trial[index] for trial in surrogates]
            shuffled = broadband_exponents(windows, subject.trials.sfreq)
            rows.append(
                {"subject": subject.name, "period": period} | surrogate_test(real, shuffled)
            )
    return rows


def _site_rows(measure: str, values: np.ndarray, *, tested: bool = True) -> list[Row]:
    """Give each site's mean of ``(n_units, n_sites)`` values, and its t-test against zero."""
    means = mean_ignoring_nan(values)
    p = one_sample_p(values) if tested else np.full(len(SITES), np.nan)
    return [
        {"measure": measure, "channel": site, "mean": float(means[column]), "p": p[column]}
        for column, site in enumerate(SITES)
    ]


def _accuracy_rows(broadband: Sequence[np.ndarray]) -> dict[int, Row]:
    """Test task against rest at each time after the cue. The keys are places in ``TIMES_S``."""
    rows = {}
    for index in range(_REST_INDEX + 1, len(TIMES_S)):
        counts = [
            classify_task_against_rest(exponents[:, _REST_INDEX], exponents[:, index])
            for exponents in broadband
        ]
        rows[index] = {"time_s": float(TIMES_S[index])} | accuracy_test(counts)
    return rows


def _course_rows(
    classes: Sequence[str], broadband: np.ndarray, envelope: np.ndarray, accuracy: dict[int, Row]
) -> list[Row]:
    """Lay the mean courses out as a table, with a row per class, time and site."""
    return [
        {
            "class": classes[label],
            "time_s": float(TIMES_S[index]),
            "channel": SITES[column],
            "broadband": float(exponent),
            "alpha_envelope": float(envelope[index, column]),
            "accuracy": accuracy[index]["accuracy"] if index in accuracy else np.nan,
        }
        for (label, index, column), exponent in np.ndenumerate(broadband)
    ]


def analyse_lrtc(study: Study) -> LrtcResult:
    """Compute the courses of both exponents, and make all the tests.

    Parameters
    ----------
    study : Study
        The subjects. Without C3, Cz and C4, or without 2 s of rest before the cues,
        ``UnsupportedAnalysis`` is raised.

    Returns
    -------
    LrtcResult
        The courses and the tests. The shuffling is seeded, so the results repeat.
    """
    study.subjects[0].columns(*SITES)  # raises if one is missing
    study.require_rest()
    rng = np.random.default_rng(0)
    broadband, envelopes, same_trials_r, split_half_r, surrogate_rows = [], [], [], [], []
    for subject in study.subjects:
        sfreq = subject.trials.sfreq
        alpha = _sliding_windows(subject, BANDS_HZ["mu"])
        exponents = np.array(
            [broadband_exponents(trial, sfreq) for trial in _sliding_windows(subject, dfa.BAND_HZ)]
        )
        envelope = envelope_exponents(alpha, sfreq)
        broadband.append(exponents)
        envelopes.append(envelope)
        same_trials_r.append(course_correlations(mean_ignoring_nan(exponents), envelope))
        split_half_r.append(split_half_correlations(exponents, alpha, sfreq))
        surrogate_rows += _surrogate_rows(subject, exponents, rng)

    task_minus_rest = study.per_unit(
        [mean_ignoring_nan(x[:, _IS_TASK_TIME], axis=1) - x[:, _REST_INDEX] for x in broadband]
    )
    site_rows = [
        *_site_rows("broadband, task − rest", task_minus_rest),
        *_site_rows("r of broadband and alpha courses", np.array(same_trials_r), tested=False),
        *_site_rows("r of the courses, from separate trials", np.array(split_half_r)),
    ]
    accuracy_rows = _accuracy_rows(broadband)
    mean_broadband = study.class_means(broadband)
    mean_envelope = mean_ignoring_nan(np.array(envelopes))
    return LrtcResult(
        broadband=mean_broadband,
        envelope=mean_envelope,
        course_rows=_course_rows(study.classes, mean_broadband, mean_envelope, accuracy_rows),
        site_tests=study.correct_family(site_rows),
        accuracy_tests=study.correct_family(list(accuracy_rows.values())),
        surrogate_tests=study.correct_family(surrogate_rows),
    )
