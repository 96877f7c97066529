"""The binomial statistics against SciPy's own test."""

import pytest
from scipy.stats import binomtest

from bci_online.paradigm.chance import accuracy_interval, binomial_p_value


@pytest.mark.parametrize(("k", "n", "guess"), [(0, 9, 0.5), (14, 20, 0.5), (12, 12, 0.25)])
@pytest.mark.parametrize("dispersion", [1, 2])
def test_p_and_interval_are_the_exact_ones_of_the_effective_trials(k, n, guess, dispersion):
    counts = (k * dispersion, n * dispersion)
    exact_p = binomtest(k, n, guess, alternative="greater").pvalue
    assert binomial_p_value(*counts, guess, dispersion) == pytest.approx(exact_p)
    assert accuracy_interval(*counts, dispersion) == pytest.approx(
        tuple(binomtest(k, n).proportion_ci())
    )
