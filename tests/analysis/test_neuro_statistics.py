"""The statistics of ``analyze``, on arrays."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bci_online.analysis.neuro import contrasts, trial_series
from bci_online.analysis.neuro.significance import with_fdr_columns
from bci_online.analysis.neuro.trends import session_numbers
from scripts.null_rates.analyses import SCENARIOS, share_significant

SLOW = {
    "r of broadband and alpha courses": 12,
    "task told from rest": 40,
    "differs from shuffled": 80,
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_false_alarms_stay_within_sampling_error_of_the_level(name):
    n = SLOW.get(name, 150)
    assert (
        share_significant(name, n, np.random.default_rng(0)) <= stats.binom.ppf(0.995, n, 0.05) / n
    )


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_planted_effect_is_found(name):
    assert (
        share_significant(name, 3 if name in SLOW else 10, np.random.default_rng(0), effect=1)
        >= 0.8
    )


def test_with_one_run_the_tests_are_welchs_and_fishers():
    values, labels = np.random.default_rng(0).standard_normal((20, 3)), np.arange(20) % 3
    runs, first = np.zeros(20), labels == 0
    welch = stats.ttest_ind(values[first], values[~first], equal_var=False)
    np.testing.assert_allclose(contrasts.welch_within_runs(values, first, runs)[1], welch.pvalue)
    anova = stats.f_oneway(*(values[labels == k] for k in range(3)))
    np.testing.assert_allclose(contrasts.anova_within_runs(values, labels, runs), anova.pvalue)


def test_a_table_is_significant_by_its_adjusted_p_and_untested_rows_do_not_count():
    rows = with_fdr_columns([{"p": p} for p in (0.01, 0.04, np.nan, 0.6)])
    np.testing.assert_allclose([row["fdr_p"] for row in rows], [0.03, 0.06, np.nan, 0.6])
    assert [row["significant"] for row in rows] == [True, False, False, False]


@pytest.mark.parametrize("n_subjects", [1, 4])
def test_one_class_per_run_gives_a_difference_but_no_test(n_subjects):
    labels = [np.repeat([0, 1], 10)] * n_subjects
    found = contrasts.contrast([5.0 * k for k in labels], labels, labels, (0, 1))
    assert found.difference == -5 and np.isnan(found.p)


def test_gaps_keep_the_real_numbers_of_trials_and_sessions():
    trials, numbers = np.array([1, 2, 20, 40]), session_numbers(["1", "2", "10"])
    days = [trial_series.Day(n, trials, 0.5 * trials + 3 * n) for n in numbers.values()]
    assert (trial_series.trial_slope(days), trial_series.day_slope(days)) == pytest.approx((0.5, 3))
    assert not trial_series.autocorrelation(days[0])[1:].any()
    assert session_numbers(["pre", "7"]) == {"pre": 1, "7": 2}


def test_computing_imports_no_drawing():
    # The source is read, because pyriemann loads matplotlib whatever we do.
    drawing = re.compile(r"^ *(from|import) .*\b(matplotlib|pages?|scalp|comparison)\b", re.M)
    modules = Path(trial_series.__file__).parent.glob("*.py")
    assert [m.name for m in modules if drawing.search(m.read_text("utf-8"))] == ["catalogue.py"]
