"""The comparison of groups: its arithmetic, its error rate and its wording."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

from bci_online.analysis.learning.answer import Learning, describe_comparison
from bci_online.analysis.learning.outcomes import Measurement
from bci_online.analysis.learning.slopes import Slope, compare_groups, fit_slopes
from scripts.null_rates import learning
from scripts.null_rates.learning import OUTCOME, Design, simulated_slopes


def compare(slopes, groups="AB", *, primary=True):
    return compare_groups(slopes, groups, OUTCOME, primary=primary)


def study(*sizes, **options):
    return simulated_slopes(Design(sizes, **options), np.random.default_rng(0))


def test_complete_groups_of_one_size_get_welchs_test():
    slopes = study(8, 8, noise=(2, 1), gain=0.3)
    a, b = ([np.polyfit(s.visits, s.values, 1)[0] for s in slopes if s.group == g] for g in "AB")
    welch = scipy.stats.ttest_ind(a, b, equal_var=False)
    (comparison,) = compare(slopes)
    assert comparison.p == pytest.approx(welch.pvalue)
    assert comparison.interval == pytest.approx(tuple(welch.confidence_interval()))
    assert comparison.hedges_g == pytest.approx(welch.statistic / 2 * (1 - 3 / 55))


def test_a_visit_without_a_value_keeps_its_place():
    values = {4: 4.0, 1: 1.0, 2: None}
    (person,) = fit_slopes([Measurement("1", "A", k, OUTCOME, v) for k, v in values.items()])
    assert (person.visits, person.slope) == ((1, 4), 1)


def test_a_drop_out_counts_for_less_and_one_visit_for_nothing():
    slopes = study(8, 8)
    extra = [Slope("x", "A", OUTCOME, (1, 2), (0, 3)), Slope("y", "A", OUTCOME, (1,), (50,))]
    (before,), (after,) = compare(slopes), compare(slopes + extra)
    assert after.people == (9, 8)
    assert 0 < after.difference - before.difference < 0.3 * 3 / 9


@pytest.mark.parametrize("sizes", [(0, 0), (0, 3), (1, 1), (1, 6)])
def test_a_group_of_one_or_none_is_not_tested(sizes):
    result = Learning(OUTCOME, [], [], compare(study(*sizes)), [])
    (row,) = json.loads(json.dumps(result.comparisons_json(), allow_nan=False))
    assert row["p"] is row["interval"] is None
    assert (row["difference"] is None) == (0 in sizes)
    assert "cannot be compared" in result.answer()[0]


def test_only_the_primary_outcome_is_corrected_for_the_pairs():
    slopes = study(8, 8, 8, gain=0.5)
    ranked = sorted(compare(slopes, "ABC"), key=lambda c: c.p_uncorrected)
    assert ranked[0].p == pytest.approx(3 * ranked[0].p_uncorrected)
    assert ranked[0].p <= ranked[1].p <= ranked[2].p
    assert all(c.p == c.p_uncorrected for c in compare(slopes, "ABC", primary=False))


def test_the_answer_claims_no_more_than_was_shown():
    (found,) = compare(study(10, 10, gain=1), "BA")
    assert describe_comparison(found).startswith("Group A learnt more than group B")
    assert describe_comparison(replace(found, p=0.06)).startswith("It is not shown")
    assert "learnt" not in describe_comparison(replace(found, primary=False))
    assert "learnt" not in describe_comparison(replace(found, mean_slopes=(-2.0, -1.0)))


@pytest.mark.parametrize("name", learning.NULL_DESIGNS)
def test_studies_without_a_difference_keep_the_level(name):
    share = learning.share_found(learning.NULL_DESIGNS[name], 500, np.random.default_rng(1))
    assert share < 0.08  # three standard errors above 5 %


def test_planted_learning_is_found_despite_drop_outs():
    design = Design(gain=0.6, leaving=(0.15, 0.15))
    assert learning.share_found(design, 200, np.random.default_rng(1)) > 0.7


@pytest.mark.slow
def test_eeg_shows_the_persons_learning_and_not_the_decoders():
    rng = np.random.default_rng(1)
    pool = learning.simulated_pool(16, rng)
    *null_cases, planted = learning.EEG_CASES
    for case in null_cases:
        assert max(learning.shares_found_in_pool(pool, case, 6, 300, rng).values()) < 0.12, case
    assert min(learning.shares_found_in_pool(pool, planted, 6, 100, rng).values()) > 0.5
