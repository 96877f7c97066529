"""Tests how ERD, multifractal width and accuracy change over trials and days (Prinsen 2024).

``erd_db`` is the event-related desynchronisation of the mu rhythm. The width of the multifractal
spectrum is taken in the task (``width``), at rest (``width_rest``) and as their difference
(``width_change``). All are means of C3 and C4. A *day* is one session.

Each subject gives one least-squares slope per measure, and the slopes are tested over subjects.
The paper uses mixed models instead. With random intercepts alone, those find trends in noise when
trials are autocorrelated or the subjects' own slopes vary.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.analysis.neuro import trial_series
from bci_online.analysis.neuro.decodability import session_accuracy
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, SubjectData, UnsupportedAnalysis
from bci_online.analysis.neuro.trial_series import Day
from bci_online.dsp import fractal

MEASURES = ("erd_db", "width", "width_rest", "width_change")
MIN_TRIALS_PER_DAY = 14
"""A day with fewer clean trials is left out."""
MIN_TRIALS_FOR_DFA = 40
"""A day with fewer clean trials gets no scaling exponent across its trials."""
MIN_SUBJECTS_TO_TEST = 3
_Slopes = dict[tuple[str, str], dict[str, float]]
"""Each subject's slope, by the measure and by whether it is per "trial" or per "day"."""


@dataclass(frozen=True)
class TrendsResult:
    """What changes from trial to trial, and from day to day.

    Attributes
    ----------
    autocorrelations : dict of str to ndarray, each of shape (3, n_lags)
        By measure, the mean autocorrelation across trials, then the lower and the upper end of
        its 95 % band for independent trials.
    day_rows : list of dict
        Per measure, subject and day, the lag-1 autocorrelation and the scaling exponent.
    accuracy_rows : list of dict
        The cross-validated trial accuracy of each session, for subjects with two or more.
    slope_rows : list of dict
        Each subject's slopes.
    tests : list of dict
        The t-tests of the slopes over subjects, corrected as one family.
    """

    autocorrelations: dict[str, np.ndarray]
    day_rows: list[Row]
    accuracy_rows: list[Row]
    slope_rows: list[Row]
    tests: list[Row]


def session_numbers(sessions: Sequence[str]) -> dict[str, int]:
    """Place sessions on a time axis.

    Parameters
    ----------
    sessions : sequence of str
        The session label of each run, in order.

    Returns
    -------
    dict of str to int
        The number of each label. If all labels are numbers they stand for themselves, so that a
        missed session leaves a gap. Otherwise sessions count from 1.
    """
    labels = list(dict.fromkeys(sessions))
    if all(label.isdecimal() for label in labels):
        return {label: int(label) for label in labels}
    return {label: number for number, label in enumerate(labels, start=1)}


def _usable_days(subject: SubjectData, measure: str) -> dict[str, Day]:
    """Split a measure's clean trials by session, keeping the sessions that have enough."""
    values = subject.measures.values[measure].mean(axis=1)
    days = {}
    for session, number in session_numbers(subject.sessions).items():
        usable = (subject.trial_sessions == session) & np.isfinite(values)
        if usable.sum() >= MIN_TRIALS_PER_DAY:
            days[session] = Day(number, subject.trial_numbers[usable], values[usable])
    return days


def _day_row(measure: str, subject: SubjectData, session: str, day: Day) -> Row:
    """Describe how one day's trials depend on earlier ones, by autocorrelation and by DFA."""
    n_trials = len(day.values)
    exponent = None
    if n_trials >= MIN_TRIALS_FOR_DFA:
        scales = fractal.log_scales(4, min(52, n_trials / 4), 10)
        exponent = float(fractal.dfa(day.values[:, None], scales, order=2)[0])
    return {
        "measure": measure,
        "subject": subject.name,
        "day": list(dict.fromkeys(subject.sessions)).index(session) + 1,
        "trials": n_trials,
        "lag_1": float(trial_series.autocorrelation(day)[0]),
        "dfa": exponent,
        "session": session,
    }


def _accuracy_rows(study: Study, subject: SubjectData) -> list[Row]:
    """Cross-validate a decoder within each session, if the subject has more than one."""
    numbers = session_numbers(subject.sessions)
    if len(numbers) < 2:
        return []
    return [
        {
            "subject": subject.name,
            "session": session,
            "session_number": number,
            "trial_accuracy": session_accuracy(subject, session, study.config),
        }
        for session, number in numbers.items()
    ]


def _accuracy_slope(rows: Sequence[Row]) -> float:
    numbers = np.array([row["session_number"] for row in rows], dtype=float)
    return trial_series.slope(numbers, np.array([row["trial_accuracy"] for row in rows]))


def _tabulate_slopes(slopes: _Slopes) -> tuple[list[Row], list[Row]]:
    """Return a row per known slope, and an uncorrected test wherever enough subjects have one."""
    slope_rows, tests = [], []
    for (measure, per), by_subject in slopes.items():
        known = {name: slope for name, slope in by_subject.items() if np.isfinite(slope)}
        labels: Row = {"measure": measure, "per": per}
        slope_rows += [labels | {"subject": name, "slope": slope} for name, slope in known.items()]
        if len(known) >= MIN_SUBJECTS_TO_TEST:
            tests.append(labels | trial_series.slope_test(np.array(list(known.values()))))
    return slope_rows, tests


def analyse_trends(study: Study) -> TrendsResult:
    """Fit and test slopes over trials and days, and describe the dependence between trials.

    Parameters
    ----------
    study : Study
        The subjects.

    Returns
    -------
    TrendsResult
        The slopes and the autocorrelations. It has no tests with fewer than three subjects.

    Raises
    ------
    UnsupportedAnalysis
        If C3 or C4 is missing, or no slope can be fitted.
    """
    autocorrelations, day_rows, accuracy_rows = {}, [], []
    slopes: _Slopes = defaultdict(dict)
    for measure in MEASURES:
        days_of_all: list[Day] = []
        for subject in study.subjects:
            by_session = _usable_days(subject, measure)
            if not by_session:
                continue
            day_rows += [_day_row(measure, subject, name, day) for name, day in by_session.items()]
            days = list(by_session.values())
            days_of_all += days
            slopes[measure, "trial"][subject.name] = trial_series.trial_slope(days)
            slopes[measure, "day"][subject.name] = trial_series.day_slope(days)
        if days_of_all:
            autocorrelations[measure] = trial_series.mean_autocorrelation(days_of_all)
    for subject in study.subjects:
        if rows := _accuracy_rows(study, subject):
            accuracy_rows += rows
            slopes["trial_accuracy", "day"][subject.name] = _accuracy_slope(rows)

    slope_rows, tests = _tabulate_slopes(slopes)
    if not slope_rows:
        raise UnsupportedAnalysis(f"no session has {MIN_TRIALS_PER_DAY} clean trials")
    if study.hits_only:
        # A confidence interval amounts to a test, so it is withheld like the p-value.
        tests = [row | {"low": np.nan, "high": np.nan} for row in tests]
    return TrendsResult(
        autocorrelations, day_rows, accuracy_rows, slope_rows, study.correct_family(tests)
    )
