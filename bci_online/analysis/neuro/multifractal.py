"""Tests how multifractality and mu ERD at C3 and C4 depend on the task, after Prinsen (2024).

Three measures of each trial are compared. ``width`` is that of the singularity spectrum from
multifractal detrended fluctuation analysis (MFDFA): how differently small and large fluctuations
scale. ``width_change`` is the width in the task minus that at rest. ``erd_db`` is the
event-related desynchronisation, the change of 8–13 Hz power from rest to task in dB.
"""

from dataclasses import dataclass

import numpy as np

from bci_online.analysis.neuro.contrasts import Contrast, contrast
from bci_online.analysis.neuro.decodability import performance
from bci_online.analysis.neuro.measures import PERIODS, SITES
from bci_online.analysis.neuro.significance import Row, one_sample_p, welch_p
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.trials import mean_ignoring_nan
from bci_online.decoding.features.multifractal import ORDERS
from bci_online.dsp.fractal import singularity_spectrum

MIN_SUBJECTS_TO_SPLIT = 6
"""The number of subjects needed to compare high with low performers."""

# The values of the column "contrast" in the table of tests.
TASK_AGAINST_REST = "task − rest"
LATERALISATION = "lateralisation index"
HITS_AGAINST_MISSES = "hits − misses"
HIGH_AGAINST_LOW = "high − low performers"

_MEASURES = ("width", "width_change", "erd_db")


@dataclass(frozen=True)
class MultifractalResult:
    """The mean spectra, the tests and the values behind them.

    Attributes
    ----------
    spectrum_rows : list of dict
        For task and rest and each order ``q``: the Hurst exponent ``h``, the singularity strength
        ``alpha`` and the spectrum ``f``.
    lateralisation : dict of str to Contrast
        By measure, C3 − C4 in left-hand against right-hand trials. Empty without those classes.
    tests : list of dict
        A row per contrast and measure, corrected as one family. A contrast that the data cannot
        give has no rows.
    trial_rows : list of dict
        Every measure of every trial and site.
    """

    spectrum_rows: list[Row]
    lateralisation: dict[str, Contrast]
    tests: list[Row]
    trial_rows: list[Row]


def _spectrum_rows(study: Study) -> list[Row]:
    """Tabulate the singularity spectrum of H(q), averaged over sites, trials and subjects."""
    per_subject = [subject.measures.hurst.mean(axis=3) for subject in study.subjects]
    hurst = mean_ignoring_nan(study.per_unit(per_subject))
    alpha, spectrum = singularity_spectrum(ORDERS, hurst.T)
    return [
        {
            "period": PERIODS[period],
            "q": ORDERS[order],
            "h": float(exponent),
            "alpha": float(alpha[order, period]),
            "f": float(spectrum[order, period]),
        }
        for (period, order), exponent in np.ndenumerate(hurst)
    ]


def _test_row(contrast_name: str, measure: str, difference: np.ndarray, p: np.ndarray) -> Row:
    return {"contrast": contrast_name, "measure": measure, "difference": float(difference), "p": p}


def _mean_of_sites(study: Study, measure: str) -> list[np.ndarray]:
    """Return each subject's ``(n_trials,)`` values of a measure, averaged over C3 and C4."""
    return [subject.measures.values[measure].mean(axis=1) for subject in study.subjects]


def _task_against_rest(study: Study) -> list[Row]:
    rows = []
    for measure in ("width_change", "erd_db"):
        changes = study.per_unit(_mean_of_sites(study, measure))
        rows.append(
            _test_row(TASK_AGAINST_REST, measure, mean_ignoring_nan(changes), one_sample_p(changes))
        )
    return rows


def _left_against_right_hand(study: Study) -> dict[str, Contrast]:
    """Compare C3 − C4 between the two hands, if there are classes called left and right."""
    classes = [name.casefold() for name in study.classes]
    if not {"left", "right"} <= set(classes):
        return {}
    contrasts = {}
    for measure in ("erd_db", "width", "width_change"):
        c3_minus_c4 = [subject.measures.values[measure] @ (1, -1) for subject in study.subjects]
        contrasts[measure] = study.contrast(
            c3_minus_c4, classes.index("left"), classes.index("right")
        )
    return contrasts


def _hits_against_misses(study: Study) -> list[Row]:
    """Compare feedback trials that gave the correct command with those that gave a wrong one."""
    outcomes = [
        np.array([span.outcome for span in subject.trials.spans]) for subject in study.subjects
    ]
    if sum((outcome == "miss").sum() for outcome in outcomes) < 2:
        return []
    runs = [subject.trials.runs for subject in study.subjects]
    rows = []
    for measure in _MEASURES:
        result = contrast(_mean_of_sites(study, measure), outcomes, runs, ("hit", "miss"))
        rows.append(_test_row(HITS_AGAINST_MISSES, measure, result.difference, result.p))
    return rows


def median_split(values: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compare the subjects who score above the median with the others, by Welch's t-test.

    Parameters
    ----------
    values : ndarray, shape (n_subjects,)
        The measure to compare.
    scores : ndarray, shape (n_subjects,)
        Each subject's performance. Subjects with NaN are in neither group.

    Returns
    -------
    difference, p : ndarray, shape ()
        The mean of the high performers minus that of the others, and its two-sided p-value.
    """
    median = np.nanmedian(scores)
    high, low = values[scores > median], values[scores <= median]
    return mean_ignoring_nan(high) - mean_ignoring_nan(low), welch_p(high, low)


def _high_against_low_performers(study: Study) -> list[Row]:
    if len(study.subjects) < MIN_SUBJECTS_TO_SPLIT or study.hits_only:
        return []
    scores = np.array([performance(subject, study.config) for subject in study.subjects])
    if np.isfinite(scores).sum() < MIN_SUBJECTS_TO_SPLIT:
        return []
    rows = []
    for measure in _MEASURES:
        difference, p = median_split(study.per_unit(_mean_of_sites(study, measure)), scores)
        rows.append(_test_row(HIGH_AGAINST_LOW, measure, difference, p))
    return rows


def _trial_rows(study: Study) -> list[Row]:
    """Tabulate every measure, with a row per subject, trial and site."""
    rows = []
    for subject in study.subjects:
        numbers_in_session = subject.trial_numbers.tolist()
        measures = subject.measures.values
        for trial, span in enumerate(subject.trials.spans):
            rows += [
                {
                    "subject": subject.name,
                    "session": subject.sessions[span.run],
                    "trial": trial + 1,
                    "class": study.classes[span.label],
                    "outcome": span.outcome,
                    "channel": site,
                    **{name: float(values[trial, column]) for name, values in measures.items()},
                    "trial_in_session": numbers_in_session[trial],
                }
                for column, site in enumerate(SITES)
            ]
    return rows


def analyse_multifractality(study: Study) -> MultifractalResult:
    """Test task against rest, the hemispheres, hits against misses and high against low performers.

    Parameters
    ----------
    study : Study
        The subjects. Without C3 and C4, ``UnsupportedAnalysis`` is raised.

    Returns
    -------
    MultifractalResult
        The spectra, and those tests that the data allows.
    """
    rows = _task_against_rest(study)
    lateralisation = _left_against_right_hand(study)
    # The index of Doyle et al. (2005) is ipsilateral minus contralateral, averaged over both
    # hands. That is half the difference of C3 − C4 between the left and the right hand.
    rows += [
        _test_row(LATERALISATION, measure, result.difference / 2, result.p)
        for measure, result in lateralisation.items()
    ]
    rows += _hits_against_misses(study)
    rows += _high_against_low_performers(study)
    tests = study.correct_family([row for row in rows if not np.isnan(row["difference"])])
    return MultifractalResult(_spectrum_rows(study), lateralisation, tests, _trial_rows(study))
